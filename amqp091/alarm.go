package amqp091

import (
	"encoding/binary"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

func beginsPublish(f wire091.Frame) bool {
	return f.Type == wire091.FrameMethod && len(f.Payload) >= 4 &&
		wire091.MethodID(binary.BigEndian.Uint32(f.Payload)) == wire091.IDBasicPublish
}

func (c *connection) followAlarm() {
	c.alarm = c.client.Alarm()
	if c.alarm == broker.NoAlarm {
		c.leeway.Renew()
	}
}

// mayFinish reports whether a publish on a channel is read during an alarm, because
// unfinished work of any channel, or a commit that settles deliveries, may be behind it.
func (c *connection) mayFinish(number uint16) bool {
	ch := c.channel(number)
	if ch != nil && ch.state != active {
		return true // It is discarded, and the client may read our close only once it has written.
	}
	if c.leeway.Spent() {
		return false
	}
	return c.unfinishedBytes > 0 || (ch != nil && ch.tx != nil && ch.unacked.Len() > 0)
}

// failUnfinished closes the channels whose work would hold memory while the connection
// is blocked. There are such only if its leeway is spent.
func (c *connection) failUnfinished() {
	for _, ch := range c.channels {
		if ch.arrival.heldBytes > 0 || (ch.tx != nil && ch.tx.heldBytes > 0) {
			ch.fail(wire091.IDBasicPublish, raise(wire091.PreconditionFailed, "%s", listener.LeewaySpent))
		}
	}
}

// block leaves a publish unread, and with it all that follows: the protocol has no
// way to hold back less.
func (c *connection) block() {
	c.failUnfinished()
	c.options.Log.Info().Str("reason", string(c.alarm)).Msg("holding back an AMQP 0-9-1 publisher")
	if c.blockedNotify {
		c.send(0, &wire091.ConnectionBlocked{Reason: string(c.alarm)})
	}
	c.pause(byAlarm)
}

func (c *connection) unblockIfClear() {
	if c.client.Alarm() != broker.NoAlarm {
		return
	}
	if c.blockedNotify {
		c.send(0, &wire091.ConnectionUnblocked{})
	}
	c.resume()
}
