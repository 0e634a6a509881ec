package cluster

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

// A frame is: length of the body(4) | kind(1) | body.
type frameKind uint8

const (
	frameHello   frameKind = iota + 1 // JSON; the first in each direction
	framePing                         // empty
	frameReport                       // JSON
	frameRaft                         // group | Raft's message
	frameRequest                      // call | home | term | request
	frameBorrow                       // call | what snapshot.go describes
	frameReply                        // call | outcome | reply
	frameNotice
)

const (
	frameHeaderBytes = 5
	maxHelloBytes    = 64 << 10
	// maxFrameBytes holds the largest message, transaction or import.
	maxFrameBytes = 1 << 30
	// congestedBytes in the queue make a link drop what Raft will send again.
	congestedBytes = 64 << 20
	// recordBytes is the most that TLS puts in one record.
	recordBytes = 16 << 10

	pingInterval = 250 * time.Millisecond
	// silence ends a link.
	silence = 1500 * time.Millisecond
)

var errSilent = errors.New("it has fallen silent")

// A link is one connection between two nodes. Requests go the way that it was dialled.
type link struct {
	raw    *wire
	secure net.Conn
	ctx    context.Context
	end    context.CancelCauseFunc
	wake   chan struct{}

	mu       sync.Mutex
	queue    [][]byte
	queued   int
	calls    map[uint64]chan<- []byte
	lastCall uint64
}

func newLink(ctx context.Context, raw net.Conn) *link {
	l := &link{raw: &wire{Conn: raw}, wake: make(chan struct{}, 1), calls: map[uint64]chan<- []byte{}}
	l.ctx, l.end = context.WithCancelCause(ctx)
	// Closing TLS in good order would wait for a peer that may be gone.
	context.AfterFunc(l.ctx, func() { _ = raw.Close() })
	return l
}

func frameHead(kind frameKind, bodyBytes int, fields ...uint64) []byte {
	head := make([]byte, frameHeaderBytes, 32)
	for _, field := range fields {
		head = binary.AppendUvarint(head, field)
	}
	binary.BigEndian.PutUint32(head, uint32(len(head)-frameHeaderBytes+bodyBytes))
	head[4] = byte(kind)
	return head
}

// send queues a frame, whose body is the fields and then the rest. It never blocks, and
// keeps rest.
func (l *link) send(kind frameKind, rest []byte, fields ...uint64) (queued bool) {
	head := frameHead(kind, len(rest), fields...)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil || kind == frameRaft && l.queued > congestedBytes {
		return false
	}
	l.queue, l.queued = append(l.queue, head, rest), l.queued+len(head)+len(rest)
	if l.queued > 2*maxFrameBytes {
		l.end(errors.New("it does not keep up with what is sent to it"))
	}
	signal(l.wake)
	return true
}

// run passes frames to receive, which may keep them, until the link ends.
func (l *link) run(receive func(frameKind, []byte) error) error {
	l.raw.open()
	var writer sync.WaitGroup
	writer.Go(func() { l.end(l.writeLoop()) })
	defer writer.Wait()
	for {
		kind, body, err := readFrame(l.secure, maxFrameBytes)
		if err == nil && kind != framePing {
			err = receive(kind, body)
		}
		if err != nil {
			l.end(err)
			return context.Cause(l.ctx)
		}
	}
}

func (l *link) writeLoop() error {
	out := bufio.NewWriterSize(l.secure, recordBytes)
	ping := time.NewTicker(pingInterval)
	defer ping.Stop()
	var batch [][]byte
	for {
		select {
		case <-l.ctx.Done():
			return nil
		case <-ping.C:
			l.send(framePing, nil)
		case <-l.wake:
		}
		l.mu.Lock()
		batch, l.queue, l.queued = l.queue, batch[:0], 0
		l.mu.Unlock()
		l.raw.cork()
		for _, part := range batch {
			_, _ = out.Write(part) // Flush has the error
		}
		clear(batch)
		if err := cmp.Or(out.Flush(), l.raw.uncork()); err != nil {
			return err
		}
	}
}

// readFrame takes memory only as the bytes arrive.
func readFrame(r io.Reader, limit int) (kind frameKind, body []byte, err error) {
	var head [frameHeaderBytes]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return 0, nil, err
	}
	announced := binary.BigEndian.Uint32(head[:])
	if announced > uint32(limit) {
		return 0, nil, fmt.Errorf("a frame of %d bytes; the limit is %d", announced, limit)
	}
	for size := int(announced); err == nil && len(body) < size; {
		have := len(body)
		more := min(size-have, max(have, 2<<20))
		body = slices.Grow(body, more)[:have+more]
		_, err = io.ReadFull(r, body[have:])
	}
	return frameKind(head[4]), body, err
}
