package amqp091

import (
	"context"
	"net"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// A connection is the socket.Protocol of AMQP 0-9-1.
type connection struct {
	options Options
	stop    context.CancelCauseFunc // leads to Stop
	network net.Conn                // the socket does all I/O on it
	socket  *socket.Conn
	codec   wire091.Codec

	handshake
	channels map[uint16]*channel
	recent   *channel // saves most frames the look-up
	stopping error    // sent with close once all publishes are confirmed

	client   *broker.Client // nil unless the connection is open
	batch    *broker.Batch  // empty whenever the lock is free
	confirms confirms
	alarm    broker.Alarm // as of this read
	leeway   listener.Leeway
	holdup   holdup

	unfinishedBytes int          // of messages that lack frames, and of open transactions
	share           budget.Share // covers unfinishedBytes
	unackedGets     int

	// Scratch space for one message.
	scanner    message.Scanner091
	message    message.Message
	properties []byte
	deliver    wire091.BasicDeliver
	ack        wire091.BasicAck
}

// Receive implements socket.Protocol. What the frames publish and settle is
// committed together.
func (c *connection) Receive(data []byte) (consumed int) {
	if c.phase == starting {
		c.sendStart()
	} else if c.client != nil {
		c.followAlarm()
	}
	for !c.socket.Closing() && !c.socket.Congested() && c.holdup == notHeldUp {
		n := c.receiveNext(data[consumed:])
		if n == 0 {
			break
		}
		consumed += n
		if c.client != nil && c.batch.Bytes() >= listener.FullBatchBytes {
			c.commit()
			c.followAlarm()
		}
	}
	c.commit()
	c.share.Shrink(c.unfinishedBytes)
	// These point into data, and would keep an outgrown read buffer alive.
	c.message, c.scanner.ReplyTo = message.Message{}, nil
	c.codec.Forget()
	return consumed
}

// receiveNext handles one frame and returns its size, or 0 if it has to wait.
func (c *connection) receiveNext(data []byte) int {
	limit := uint32(listener.HandshakeFrameBytes)
	switch c.phase {
	case refusingLogin:
		return len(data)
	case opened, awaitingCloseOk:
		// Some clients take frame-max for the size of the payload alone.
		limit = c.tuned.FrameMax
	}
	f, size, err := wire091.NextFrame(data, limit)
	switch {
	case err != nil:
		c.fail(0, err)
		c.close(nil) // no later frame can be found
	case c.phase == awaitingCloseOk:
		c.receiveWhileClosing(f)
	case c.alarm != broker.NoAlarm && beginsPublish(f) && !c.mayFinish(f.Channel):
		c.block()
		return 0
	case size > 0:
		c.receiveFrame(f)
	}
	return size
}

func (c *connection) receiveFrame(f wire091.Frame) {
	ch := c.channel(f.Channel)
	var id wire091.MethodID
	var err error
	switch {
	case f.Type == wire091.FrameMethod:
		var m wire091.Method
		if id, m, err = c.codec.Decode(f.Payload); err != nil {
			break
		}
		if ch != nil {
			err = ch.receiveMethod(id, m)
		} else {
			err = c.receiveMethod(f.Channel, id, m)
		}
	case f.Type == wire091.FrameHeartbeat:
		if f.Channel != 0 {
			err = raise(wire091.UnexpectedFrame, "heartbeat on channel %d", f.Channel)
		}
	case ch != nil:
		id, err = wire091.IDBasicPublish, ch.receiveContent(f)
	case f.Channel == 0:
		err = raise(wire091.UnexpectedFrame, "content on channel 0")
	default:
		err = raise(wire091.ChannelError, "content on channel %d, which is not open", f.Channel)
	}
	switch {
	case err == nil:
	case ch != nil && translate(err).code.Soft():
		ch.fail(id, err)
	default:
		c.fail(id, err)
	}
}

func (c *connection) channel(number uint16) *channel {
	if c.recent == nil || c.recent.number != number {
		c.recent = c.channels[number]
	}
	return c.recent
}

// receiveMethod handles a method that belongs to no open channel.
func (c *connection) receiveMethod(number uint16, id wire091.MethodID, m wire091.Method) error {
	if number != 0 {
		return c.openChannel(number, id, m)
	}
	if _, ok := m.(*wire091.ConnectionClose); ok {
		c.answerClose()
		return nil
	}
	if c.phase != opened {
		return c.receiveHandshake(id, m)
	}
	switch m.(type) {
	case *wire091.ConnectionUpdateSecret: // a login never expires, so there is nothing to renew
		c.send(0, &wire091.ConnectionUpdateSecretOk{})
	case *wire091.ConnectionBlocked, *wire091.ConnectionUnblocked: // a client need only stop reading
	default:
		if id.Class() != wire091.ClassConnection {
			return raise(wire091.ChannelError, "%v on channel 0", id)
		}
		return raise(wire091.CommandInvalid, "unexpected %v on an open connection", id)
	}
	return nil
}

func (c *connection) send(channel uint16, m wire091.Method) {
	out := c.socket.Outbox()
	out.Bytes = c.codec.Append(out.Bytes, channel, m)
}

// Produce implements socket.Protocol.
func (c *connection) Produce() {
	if c.phase != opened {
		if c.delay.Over() {
			c.close(c.refusal)
		}
		return
	}
	c.confirm()
	if c.stopping == nil {
		c.socket.RunTasks()
		c.share.Shrink(c.unfinishedBytes)
		c.resumeIfClear()
	} else if len(c.confirms.waiting) == 0 {
		c.sendClose(replyTo(0, c.stopping))
	}
}
