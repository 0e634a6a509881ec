// Package socket runs a client connection for a protocol that does no I/O of
// its own.
//
// A connection has two goroutines. The reader hands the protocol everything
// that one read brought. The writer lets the protocol add to the outbox, takes
// the outbox, and writes it without holding the lock; whatever gathers
// meanwhile is the next batch.
//
// One lock guards the outbox and all of the protocol's state. It is taken
// before any lock of the broker, which therefore may call nothing but Wake.
package socket

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	// closeGrace is how long a connection may take to finish its work and
	// write its last frames once it is to end.
	closeGrace = 5 * time.Second
	// linger is how long the peer has to hang up after our last frame. Closing
	// with input unread would send a reset, which can overtake that frame.
	linger = time.Second
)

// Causes for Protocol.Stop, beside that of the context.
var (
	ErrHandshakeTimeout = errors.New("the handshake was not finished in time")
	ErrIdleTimeout      = errors.New("nothing was received within the idle timeout")
)

// A Protocol is the state of one connection. Its methods are called with the
// connection's lock held, and after Conn.Close only Release is.
type Protocol interface {
	// Receive handles the whole frames that data starts with and returns their
	// length; the rest is offered again when more has arrived. The buffer grows
	// to hold that rest, so Receive must refuse a frame by its announced size.
	// It may return early when Conn.Congested or Paused, and must not retain data.
	Receive(data []byte) (consumed int)
	// Produce follows a Wake. It adds to the outbox until that is Full, in
	// which case it is called again after the write.
	Produce()
	// Stop asks the protocol to say goodbye and call Conn.Close, now or from a
	// later Produce. If it takes too long, the connection is cut.
	Stop(cause error)
	// Release is the last call. It gives back all that the connection holds.
	Release()
}

// A Conn is a network connection with its buffers and timers. Apart from Run,
// Wake and Inspect, its methods are for use inside those of the Protocol.
type Conn struct {
	net  net.Conn
	log  zerolog.Logger
	wake chan struct{} // holds at most one pending call of Produce
	room chan struct{} // tells a waiting reader to look again

	inputEnded chan struct{}

	mu       sync.Mutex
	protocol Protocol
	out      *Outbox  // nil while there is nothing to write
	finished []Source // to be closed after the next write
	closing  bool
	patient  bool   // set before closing, and never after
	probe    []byte // nil unless paused
	schedule schedule
	cut      *time.Timer // closes net if the ending takes too long

	writing   sync.Mutex // keeps a heartbeat out of the middle of a batch
	lastWrite time.Time
	heartbeat *time.Timer // set by Established; nil again when the connection has ended

	// The reader's own.
	in          readBuffer
	handshakeBy time.Time // zero once established
	idleTimeout time.Duration
	lastRead    time.Time

	handshakeTimeout time.Duration
	overtimeEnd      time.Time // Where a deadline that was noticed late has been moved to.
}

// New prepares a connection that has handshakeTimeout to call Established.
func New(conn net.Conn, log zerolog.Logger, handshakeTimeout time.Duration) *Conn {
	return &Conn{
		net:         conn,
		log:         log,
		wake:        make(chan struct{}, 1),
		room:        make(chan struct{}, 1),
		inputEnded:  make(chan struct{}),
		handshakeBy: time.Now().Add(handshakeTimeout),

		handshakeTimeout: handshakeTimeout,
	}
}

// Run serves the connection until it has ended and the protocol is released.
// The protocol first receives preface, which the caller has read already.
// The end of ctx leads to Protocol.Stop with the context's cause.
func (c *Conn) Run(ctx context.Context, protocol Protocol, preface []byte) {
	c.protocol = protocol
	var writer sync.WaitGroup
	writer.Go(c.writeLoop)
	forget := context.AfterFunc(ctx, func() { c.stop(context.Cause(ctx)) })

	c.readLoop(preface)
	close(c.inputEnded)

	forget()
	c.locked(func() {
		c.Close()
		protocol.Release()
	})
	writer.Wait()
	closeAll(c.finished) // The writer may have ended before the protocol did.
	c.hangUp()
	c.cut.Stop()
	c.stopHeartbeat()
}

// Wake has Produce called soon. It never blocks and takes no lock.
func (c *Conn) Wake() { signal(c.wake) }

// Inspect lets another goroutine read the protocol's state.
func (c *Conn) Inspect(read func()) { c.locked(read) }

// Close ends the connection once the outbox is written. Input is discarded
// from here on.
func (c *Conn) Close() {
	c.closing = true
	c.startGrace()
	signal(c.room)
	c.Wake()
}

// LetPeerHangUp keeps the Close that follows from ending our side of the stream
// before the peer ends its own, or has had a second to.
func (c *Conn) LetPeerHangUp() { c.patient = true }

// Closing reports whether Close was called.
func (c *Conn) Closing() bool { return c.closing }

func (c *Conn) stop(cause error) {
	c.locked(func() {
		if !c.closing {
			c.startGrace()
			c.protocol.Stop(cause)
			c.Wake()
		}
	})
}

func (c *Conn) startGrace() {
	if c.cut == nil {
		c.cut = time.AfterFunc(closeGrace, c.abort)
	}
}

// abort ends the connection without writing what is left.
func (c *Conn) abort() {
	c.hangUp()
	c.locked(c.Close)
}

func (c *Conn) hangUp() {
	_ = c.net.Close() // several paths end here, and only the first can succeed
}

// locked calls f under the lock. A panic in it costs this connection only.
func (c *Conn) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer func() {
		if fault := recover(); fault != nil {
			c.log.Error().Str("panic", fmt.Sprint(fault)).Bytes("stack", debug.Stack()).
				Msg("closing a connection after an internal error")
			c.out = nil // it may end in half a frame
			c.Close()
		}
	}()
	f()
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
