package amqp091

import (
	"encoding/binary"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

func beginsPublish(f wire091.Frame) bool {
	return f.Type == wire091.FrameMethod && len(f.Payload) >= 4 &&
		wire091.MethodID(binary.BigEndian.Uint32(f.Payload)) == wire091.IDBasicPublish
}

// block leaves a publish unread, and with it all that follows: the protocol has no
// way to hold back less.
func (c *connection) block() {
	c.options.Log.Info().Str("reason", string(c.alarm)).Msg("holding back an AMQP 0-9-1 publisher")
	if c.blockedNotify {
		c.send(0, &wire091.ConnectionBlocked{Reason: string(c.alarm)})
	}
	// Even a peer that has turned heartbeats off must accept one.
	c.socket.Pause([]byte(wire091.HeartbeatFrame))
}

func (c *connection) unblockIfClear() {
	if !c.socket.Paused() || c.client.Alarm() != broker.NoAlarm {
		return
	}
	if c.blockedNotify {
		c.send(0, &wire091.ConnectionUnblocked{})
	}
	c.socket.Resume()
}
