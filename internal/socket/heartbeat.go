package socket

import (
	"math"
	"time"
)

// Liveness is how two peers have agreed to show that they are still there.
type Liveness struct {
	// IdleTimeout is the silence after which the protocol is stopped with
	// ErrIdleTimeout. Zero means never.
	IdleTimeout time.Duration
	// Heartbeat is written whenever nothing else was for HeartbeatInterval.
	// An interval of zero means never.
	Heartbeat         []byte
	HeartbeatInterval time.Duration
}

// Established ends the handshake. It is called once, from Receive.
func (c *Conn) Established(l Liveness) {
	c.handshakeBy, c.idleTimeout, c.lastRead = time.Time{}, l.IdleTimeout, time.Now()
	c.overtimeEnd = time.Time{}
	c.armDeadline()
	if l.HeartbeatInterval > 0 {
		// The timer must not fire before beat can find it.
		c.heartbeat = time.AfterFunc(math.MaxInt64, func() { c.beat(l) })
		c.heartbeat.Reset(l.HeartbeatInterval)
	}
}

// beat bypasses the outbox and its lock, so that the peer hears from us even
// while the protocol waits for the disk.
func (c *Conn) beat(l Liveness) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.heartbeat == nil {
		return
	}
	wait := l.HeartbeatInterval - time.Since(c.lastWrite)
	if wait <= 0 {
		if _, err := c.net.Write(l.Heartbeat); err != nil {
			return // the reader meets the same fault
		}
		wait = l.HeartbeatInterval
	}
	c.heartbeat.Reset(wait)
}

func (c *Conn) stopHeartbeat() {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.heartbeat != nil {
		c.heartbeat.Stop()
		c.heartbeat = nil
	}
}
