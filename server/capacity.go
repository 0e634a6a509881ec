package server

import (
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	// leastReservedFiles covers the segments that storage keeps open, its other
	// files and the listeners.
	leastReservedFiles  = 96
	leastClientFiles    = 8
	mostHTTPConnections = 1024
	// defaultConnections applies where the file limit would allow more.
	defaultConnections = 100_000

	refusalLogInterval = 10 * time.Second
)

// shareFiles divides the process's file limit, so that clients cannot take the
// journal's descriptors, nor AMQP clients those that an operator needs for HTTP.
func shareFiles(limit, wanted int) (amqp, http int, err error) {
	clients := limit - max(leastReservedFiles, limit/16)
	if clients < leastClientFiles {
		return 0, 0, fmt.Errorf("the process may open only %d files: raise ulimit -n to %d or more", limit, leastReservedFiles+leastClientFiles)
	}
	http = min(clients/4, mostHTTPConnections)
	amqp = clients - http
	switch {
	case wanted > amqp:
		return 0, 0, fmt.Errorf("connection limit is %d, but the limit of %d open files leaves room for %d: lower it, or raise ulimit -n", wanted, limit, amqp)
	case wanted > 0:
		return wanted, http, nil
	}
	return min(amqp, defaultConnections), http, nil
}

// A capacity counts the connections of one kind.
type capacity struct {
	slots    chan struct{}
	refusals zerolog.Logger
}

func newCapacity(kind string, limit int, log zerolog.Logger) *capacity {
	log = log.With().Str("protocol", kind).Int("limit", limit).Logger()
	return &capacity{make(chan struct{}, limit), log.Sample(&zerolog.BurstSampler{Burst: 1, Period: refusalLogInterval})}
}

func (c *capacity) take() bool {
	select {
	case c.slots <- struct{}{}:
		return true
	default:
		c.refusals.Warn().Msg("refusing connections: the connection limit is reached")
		return false
	}
}

func (c *capacity) release() { <-c.slots }

// A boundedListener hangs up on clients beyond its capacity. Left in the
// backlog, they would wait without learning that they should try elsewhere.
type boundedListener struct {
	*net.TCPListener
	capacity *capacity
}

func (l boundedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if l.capacity.take() {
			return &countedConn{patientConn: patientConn{TCPConn: conn}, capacity: l.capacity}, nil
		}
		_ = conn.Close() // nothing was written
	}
}

// A countedConn holds a slot until it is closed.
type countedConn struct {
	patientConn

	mu       sync.Mutex
	capacity *capacity // nil once closed
}

// moveTo reports false, and changes nothing, if other is full or c is closed.
func (c *countedConn) moveTo(other *capacity) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.capacity == nil || !other.take() {
		return false
	}
	c.capacity.release()
	c.capacity = other
	return true
}

func (c *countedConn) Close() error {
	err := c.TCPConn.Close()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.capacity != nil {
		c.capacity.release()
		c.capacity = nil
	}
	return err
}
