package amqp091

import (
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// A holdup is why a connection's input is left unread.
type holdup uint8

const (
	notHeldUp holdup = iota
	byAlarm
	byIntake // It waits for room in the broker's memory account.
)

// holdUnfinished counts n more bytes towards the connection's limit and the broker's.
// They count even if that fails, until the failing channel gives them back.
func (ch *channel) holdUnfinished(n int) error {
	c := ch.conn
	c.unfinishedBytes += n
	if c.unfinishedBytes > listener.MaxUnfinishedBytes {
		const forRoutes = 1 << 20
		largest := c.options.Broker.MaxMessageBytes() + int(c.tuned.FrameMax) + forRoutes
		if c.unfinishedBytes > largest {
			return raise(wire091.PreconditionFailed, "the connection's unfinished messages and open transactions exceed the limit of %d bytes",
				max(listener.MaxUnfinishedBytes, largest))
		}
	}
	work := budget.Messages
	if ch.tx != nil {
		work = budget.Transactions
	}
	wait, err := c.share.Grow(c.unfinishedBytes, work)
	if err != nil {
		return raise(wire091.PreconditionFailed, "%v", err)
	}
	if wait {
		c.pause(byIntake)
	}
	return nil
}

// pause leaves the frames after the present one unread.
func (c *connection) pause(cause holdup) {
	c.holdup = cause
	// Even a peer that has turned heartbeats off must accept one.
	c.socket.Pause([]byte(wire091.HeartbeatFrame))
}

func (c *connection) resume() {
	c.holdup = notHeldUp
	c.socket.Resume()
}

// resumeIfClear ends a pause whose cause is gone.
func (c *connection) resumeIfClear() {
	switch c.holdup {
	case byAlarm:
		c.unblockIfClear()
	case byIntake:
		if !c.share.Waiting() {
			c.resume()
		}
	}
}
