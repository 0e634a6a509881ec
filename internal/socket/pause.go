package socket

import "time"

// The probes of a paused connection begin often and become rare.
const (
	firstProbe  = 100 * time.Millisecond
	rarestProbe = 5 * time.Second
)

// Pause leaves the peer's input unread until Resume or Close. Call it from Receive.
// That time does not count as the peer's silence.
//
// Only a write can show that an unread peer has gone, so probe is sent now and
// then. It must be a frame that the peer ignores.
func (c *Conn) Pause(probe []byte) { c.probe = probe }

// Paused reports whether Pause is in force.
func (c *Conn) Paused() bool { return c.probe != nil && !c.closing }

// Resume ends a Pause. What Receive left is offered again.
func (c *Conn) Resume() {
	c.probe = nil
	signal(c.room)
}

func (c *Conn) awaitResume() {
	interval := firstProbe
	due := time.NewTimer(interval)
	defer due.Stop()
	for paused := true; paused; {
		select {
		case <-c.room:
		case <-due.C:
			c.locked(c.sendProbe)
			interval = min(2*interval, rarestProbe)
			due.Reset(interval)
		}
		c.locked(func() { paused = c.Paused() })
	}
}

func (c *Conn) sendProbe() {
	if c.Paused() && c.out == nil {
		out := c.Outbox()
		out.Bytes = append(out.Bytes, c.probe...)
		c.Wake()
	}
}
