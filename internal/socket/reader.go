package socket

import (
	"errors"
	"os"
	"time"
)

const (
	// trimInterval is how often a grown read buffer has to prove its use.
	trimInterval = time.Second
	// stallTimeout ends a peer that leaves a congested outbox unread.
	stallTimeout = time.Minute
)

func (c *Conn) readLoop(preface []byte) {
	c.in.preload(preface)
	c.armDeadline()
	c.receive()
	for {
		size := c.in.size()
		space := c.in.space()
		if c.in.size() != size {
			c.armDeadline()
		}
		n, err := c.net.Read(space)
		if n > 0 {
			c.in.filled(n)
			c.receive()
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.checkTimeouts()
		} else if err != nil {
			return
		}
	}
}

// receive offers the buffered input to the protocol, waiting whenever the
// replies pile up or the protocol pauses.
func (c *Conn) receive() {
	for {
		var congested, paused bool
		c.locked(func() {
			if !c.closing {
				c.in.discard(c.protocol.Receive(c.in.unread()))
			}
			if c.closing {
				c.in.discard(len(c.in.unread()))
			}
			if c.out != nil {
				c.Wake()
			}
			congested, paused = c.Congested(), c.Paused()
		})
		switch {
		case paused:
			c.awaitResume()
		case congested:
			c.awaitRoom()
		default:
			c.lastRead = time.Now() // the time spent on our side is not the peer's silence
			return
		}
	}
}

func (c *Conn) awaitRoom() {
	due := time.Now().Add(stallTimeout)
	stalled := time.NewTimer(stallTimeout)
	defer stalled.Stop()
	for congested := true; congested; {
		select {
		case <-c.room:
		case <-stalled.C:
			if late := time.Since(due); late >= LeastOvertime {
				due = time.Now().Add(Overtime(late, stallTimeout))
				stalled.Reset(time.Until(due))
				break
			}
			c.log.Warn().Msg("closing a connection whose client sends but does not read")
			c.abort()
		}
		c.locked(func() { congested = c.Congested() })
	}
}

// armDeadline sets the read deadline to the next moment at which something may
// be due. Reads do not move it, so a busy connection touches no timer.
func (c *Conn) armDeadline() {
	next := c.deadline()
	if c.in.grown() {
		if trim := time.Now().Add(trimInterval); next.IsZero() || trim.Before(next) {
			next = trim
		}
	}
	_ = c.net.SetReadDeadline(next) // on a closed connection the read fails too
}

func (c *Conn) checkTimeouts() {
	switch {
	case !c.overdue(time.Now()):
	case !c.handshakeBy.IsZero():
		c.handshakeBy = time.Time{}
		c.stop(ErrHandshakeTimeout)
	default:
		c.idleTimeout = 0
		c.stop(ErrIdleTimeout)
	}
	c.in.trim()
	c.armDeadline()
}
