package amqp091

import (
	"errors"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// closeOkTimeout is how long a client has to answer connection.close.
const closeOkTimeout = time.Second

// Stop implements socket.Protocol.
func (c *connection) Stop(cause error) {
	switch {
	case c.phase == refusingLogin || c.phase == awaitingCloseOk:
		c.close(c.refusal)
	case errors.Is(cause, socket.ErrHandshakeTimeout):
		c.fail(0, raise(wire091.ConnectionForced, "no connection.open within the handshake timeout of %v", c.options.HandshakeTimeout))
	case errors.Is(cause, socket.ErrIdleTimeout):
		// The specification wants no close frame here.
		c.options.Log.Warn().Uint16("heartbeat_seconds", c.tuned.HeartbeatSeconds).Msg("closing an AMQP 0-9-1 connection that missed two heartbeats")
		c.close(nil)
	default:
		c.stopping = raise(wire091.ConnectionForced, "%s", listener.StopReason(cause))
		if c.phase != opened {
			c.sendClose(replyTo(0, c.stopping))
		}
	}
}

func (c *connection) fail(method wire091.MethodID, err error) {
	reply := replyTo(method, err)
	c.options.Log.Warn().Str("error", reply.Text).Msg("closing an AMQP 0-9-1 connection")
	c.sendClose(reply)
}

// sendClose goes on reading where it can, because a close that crosses ours is
// owed an answer. A fault in the handshake gets no negotiated close.
func (c *connection) sendClose(reply wire091.Reply) {
	switch m := (&wire091.ConnectionClose{Reply: reply}); {
	case c.phase == awaitingCloseOk:
	case c.phase != opened || c.socket.Paused():
		c.close(m)
	default:
		c.sendLast(m)
		c.phase = awaitingCloseOk
		c.delay.Start(closeOkTimeout, func() {
			c.socket.Wake()
			c.stop(nil) // for a writer that is stuck
		})
	}
}

func (c *connection) receiveWhileClosing(f wire091.Frame) {
	if f.Type != wire091.FrameMethod || f.Channel != 0 {
		return
	}
	_, m, _ := c.codec.Decode(f.Payload) // what cannot be read is discarded with the rest
	switch m.(type) {
	case *wire091.ConnectionClose:
		c.answerClose()
	case *wire091.ConnectionCloseOk:
		c.close(nil)
	}
}

func (c *connection) answerClose() {
	// Clients report a failure if the end of the stream races the close-ok.
	c.socket.LetPeerHangUp()
	c.close(&wire091.ConnectionCloseOk{})
}

// close ends the connection with a last method, or nil.
func (c *connection) close(last wire091.Method) {
	c.sendLast(last)
	c.socket.Close()
}

// sendLast gives all back before the client can read the method.
func (c *connection) sendLast(m wire091.Method) {
	c.commit()
	c.Release()
	if m != nil {
		c.send(0, m)
	}
}

// Release implements socket.Protocol.
func (c *connection) Release() {
	c.delay.Stop()
	client := c.client
	if client == nil {
		return
	}
	c.client = nil
	c.batch.Discard() // only a panic leaves something in it
	var consumers []*broker.Consumer
	for _, ch := range c.channels {
		consumers = ch.letGo(consumers)
	}
	broker.CloseConsumers(consumers, channelEnded)
	client.Close()
	c.options.Log.Debug().Msg("AMQP 0-9-1 connection closed")
}
