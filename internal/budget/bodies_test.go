package budget

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

const bodyBytes = 1<<20 + 123

// A store has bodies one after the other, and counts what is read of them.
type store struct {
	bytes []byte
	read  atomic.Int64
}

func newStore(bodies int) *store {
	s := &store{bytes: make([]byte, bodies*bodyBytes)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.bytes) // It never fails.
	return s
}

func (s *store) ReadAt(dst []byte, position uint64) error {
	s.read.Add(int64(copy(dst, s.bytes[position:])))
	return nil
}

func (s *store) body(i int) []byte { return s.bytes[i*bodyBytes:][:bodyBytes] }

func (s *store) extent(i int) Extent {
	return Extent{s, uint64(i * bodyBytes), bodyBytes, crc32.Checksum(s.body(i), castagnoli)}
}

func roomFor(bodies int) *Bodies { return &NewAccount(4 * int64(bodies) * bodyBytes).Bodies }

func pin(t *testing.T, c *Bodies, x Extent) *Body {
	t.Helper()
	b, err := c.Pin(x)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// open returns a stream of the body between a head and a tail of its own.
func open(t *testing.T, c *Bodies, x Extent) *Stream {
	t.Helper()
	b := pin(t, c, x)
	defer b.Unpin()
	return b.Open([]byte("head"), nil, b.Bytes()[5:], []byte("tail"))
}

func wantStream(t *testing.T, s *Stream, body []byte) {
	t.Helper()
	defer s.Close()
	var got []byte
	for s.Len() > 0 {
		var err error
		if got, err = s.Append(got, min(s.Len(), 70_001)); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(got, slices.Concat([]byte("head"), body[5:], []byte("tail"))) {
		t.Fatal("the stream gave other bytes")
	}
}

func wantEmpty(t *testing.T, c *Bodies) {
	t.Helper()
	if c.used != 0 || len(c.all) != 0 || c.evictable.Len() != 0 {
		t.Fatalf("%d bytes and %d bodies are left", c.used, len(c.all))
	}
}

func TestBodyIsReadOnceForAllItsStreams(t *testing.T) {
	s, c := newStore(1), roomFor(1)
	streams := make([]*Stream, 20)
	var opening sync.WaitGroup
	for i := range streams {
		opening.Go(func() { streams[i] = open(t, c, s.extent(0)) })
	}
	opening.Wait()
	for _, stream := range streams {
		wantStream(t, stream, s.body(0))
	}
	if read := s.read.Load(); read != bodyBytes {
		t.Fatalf("%d bytes were read for a body of %d", read, bodyBytes)
	}
	wantEmpty(t, c)
}

func TestUnreadStreamsStayWithinTheLimitAndGoOnFromTheSource(t *testing.T) {
	const bodies = 6
	s, c := newStore(bodies), roomFor(2)
	var streams []*Stream
	for i := range bodies {
		streams = append(streams, open(t, c, s.extent(i)))
		if c.used > 2*bodyBytes {
			t.Fatalf("%d bodies take %d bytes", i+1, c.used)
		}
	}
	for i, stream := range streams {
		wantStream(t, stream, s.body(i))
	}
	wantEmpty(t, c)
}

func TestWrongBytesAreNeverGiven(t *testing.T) {
	s, c := newStore(1), roomFor(1)
	x := s.extent(0)
	stream := open(t, c, x)
	c.Shed()
	s.bytes[bodyBytes-1]++
	if _, err := stream.Append(nil, stream.Len()); !errors.Is(err, ErrChecksum) {
		t.Errorf("reading an evicted body: %v", err)
	}
	if _, err := c.Pin(x); !errors.Is(err, ErrChecksum) {
		t.Errorf("loading: %v", err)
	}
	stream.Close()
	wantEmpty(t, c)
}

func TestLoadsWaitForPinsInOrderEvenIfTheyExceedTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := newStore(4), &NewAccount(1).Bodies
		held := pin(t, c, s.extent(0))
		pinned := make(chan *Body, 3)
		for i := 1; i < 4; i++ {
			go func() { pinned <- pin(t, c, s.extent(i)) }()
			synctest.Wait()
		}
		for i := 1; i < 4; i++ {
			synctest.Wait()
			if len(pinned) > 0 {
				t.Fatal("a body was loaded without room")
			}
			held.Unpin()
			held = <-pinned
			if !bytes.Equal(held.Bytes(), s.body(i)) {
				t.Fatalf("body %d was passed over", i)
			}
		}
		held.Unpin()
		wantEmpty(t, c)
	})
}
