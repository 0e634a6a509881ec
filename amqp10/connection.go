package amqp10

import (
	"context"
	"errors"
	"net"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

// A connection is the socket.Protocol of AMQP 1.0.
type connection struct {
	options Options
	stop    context.CancelCauseFunc // leads to Stop
	network net.Conn                // the socket does all I/O on it
	socket  *socket.Conn

	handshake
	peerFrameBytes uint32
	channelMax     uint16 // zero before the open
	sessions       map[uint16]*session
	stopping       *wire10.Error // sent with close once all publishes are confirmed

	client   *broker.Client // nil unless the connection is open
	batch    *broker.Batch  // empty whenever the lock is free
	requeues bool           // the batch gives messages back to their queues
	confirms confirms

	alarm   broker.Alarm // as of this read
	alarmed bool         // publishers get no credit
	leeway  listener.Leeway

	transactions map[txnID]*transaction // declared and not yet discharged
	lastTxnID    txnID

	transactionBytes int // of the work in transactions
	arrivingBytes    int // of messages whose last frame has not come
	leavingBytes     int // of messages that wait for a session window
	copiedBytes      int // of those of them that are held as copies
	waitingBytes     int // of management responses that wait for credit

	share budget.Share // covers transactionBytes and arrivingBytes

	// Scratch space for one message.
	scanner message.Scanner
	message message.Message
	head    []byte
}

// Receive implements socket.Protocol. What the frames publish and settle is
// committed together.
func (c *connection) Receive(data []byte) (consumed int) {
	if c.client != nil {
		c.followAlarm()
	}
	for !c.socket.Closing() && !c.socket.Congested() && !c.socket.Paused() {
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
	c.share.Shrink(c.unfinishedBytes())
	if c.client != nil && c.alarm != broker.NoAlarm {
		c.followAlarm() // The frames may have begun or finished a transaction.
	}
	// These point into data, and would keep an outgrown read buffer alive.
	c.message = message.Message{}
	c.scanner.To, c.scanner.Subject = nil, nil
	return consumed
}

// receiveNext handles one header or frame and returns its size, or 0 if it is
// not complete.
func (c *connection) receiveNext(data []byte) int {
	limit := uint32(listener.HandshakeFrameBytes)
	switch c.phase {
	case awaitingHeader, awaitingAMQPHeader:
		return c.receiveHeader(data)
	case refusingLogin:
		return len(data)
	case opened:
		limit = c.options.MaxFrameBytes
	}
	f, size, err := wire10.NextFrame(data, limit)
	switch {
	case err != nil:
		c.close(wire10.Errorf(wire10.CondFramingError, "%v", err))
	case f.Type == wire10.FrameAMQP && f.Channel > c.channelMax:
		c.close(wire10.Errorf(wire10.CondFramingError, "channel %d exceeds the channel-max of %d", f.Channel, c.channelMax))
	case f.Type == wire10.FrameSASL && len(f.Body) == 0:
		c.close(wire10.Errorf(wire10.CondFramingError, "empty SASL frame"))
	case len(f.Body) == 0: // a heartbeat, or no whole frame yet
	case f.Type != c.phase.frameType():
		c.close(wire10.Errorf(wire10.CondFramingError, "unexpected frame of type %d", f.Type))
	case c.phase != opened:
		c.receiveHandshake(f)
	default:
		c.receiveFrame(f)
	}
	return size
}

// receiveFrame decodes the three busy performatives on the stack.
func (c *connection) receiveFrame(f wire10.Frame) {
	var d wire10.Decoder
	d.Begin(f.Body)
	switch d.Descriptor() {
	case wire10.DescTransfer:
		var p wire10.Transfer
		p.Decode(&d)
		if s := c.sessionFor(f.Channel, d.Err()); s != nil {
			s.receiveTransfer(&p, d.Rest())
		} else {
			c.failTransaction(&p.State, errWorkLost)
		}
	case wire10.DescDisposition:
		var p wire10.Disposition
		p.Decode(&d)
		if s := c.sessionFor(f.Channel, d.Err()); s != nil {
			s.receiveDisposition(&p)
		} else {
			c.failTransaction(&p.State, errWorkLost)
		}
	case wire10.DescFlow:
		var p wire10.Flow
		p.Decode(&d)
		if s := c.sessionFor(f.Channel, d.Err()); s != nil {
			s.receiveFlow(&p)
		}
	default:
		c.receiveControl(f)
	}
}

// receiveControl handles the frames that begin and end things. They see the
// effect of all frames before them.
func (c *connection) receiveControl(f wire10.Frame) {
	c.commit()
	if c.socket.Closing() {
		return
	}
	p, _, err := wire10.DecodePerformative(f.Body)
	switch p := p.(type) {
	case nil:
		c.close(decodeError(err))
	case *wire10.Begin:
		c.receiveBegin(f.Channel, p)
	case *wire10.Attach:
		if s := c.sessionFor(f.Channel, nil); s != nil {
			s.receiveAttach(p)
		}
	case *wire10.Detach:
		if s := c.sessionFor(f.Channel, nil); s != nil {
			s.receiveDetach(p)
		}
	case *wire10.End:
		c.receiveEnd(f.Channel)
	case *wire10.Close:
		c.close(nil)
	default:
		c.close(wire10.Errorf(wire10.CondIllegalState, "the connection is open already"))
	}
}

// sessionFor returns the session that is to handle a frame, or nil if none is.
func (c *connection) sessionFor(channel uint16, decodeErr error) *session {
	switch s := c.sessions[channel]; {
	case decodeErr != nil:
		c.close(decodeError(decodeErr))
	case s == nil:
		c.close(wire10.Errorf(wire10.CondIllegalState, "no session has begun on channel %d", channel))
	case !s.ended:
		return s
	}
	return nil
}

// Produce implements socket.Protocol.
func (c *connection) Produce() {
	if c.phase != opened {
		c.continueHandshake()
		return
	}
	c.confirm()
	if c.stopping == nil {
		c.followAlarm()
		c.socket.RunTasks()
		c.commit()
		c.followShare()
	} else if c.confirms.deliveries == 0 {
		c.close(c.stopping)
	}
}

// Stop implements socket.Protocol.
func (c *connection) Stop(cause error) {
	switch {
	case errors.Is(cause, socket.ErrHandshakeTimeout):
		c.close(wire10.Errorf(wire10.CondResourceLimitExceeded, "no open within the handshake timeout of %v", c.options.HandshakeTimeout))
	case errors.Is(cause, socket.ErrIdleTimeout):
		c.close(wire10.Errorf(wire10.CondResourceLimitExceeded, "no frame within twice the idle-time-out of %v", c.options.IdleTimeout))
	default:
		if c.stopping = wire10.Errorf(wire10.CondConnectionForced, "Connection forced: %s", listener.StopReason(cause)); c.phase != opened {
			c.close(c.stopping)
		}
	}
}

// close ends the connection, with a close frame if the handshake has come far
// enough for one. All is given back before the client can read that frame.
func (c *connection) close(cause *wire10.Error) {
	if c.socket.Closing() {
		return
	}
	if cause != nil && cause != c.stopping {
		c.options.Log.Warn().Err(cause).Msg("closing an AMQP 1.0 connection")
	}
	c.commit()
	c.Release()
	switch c.phase {
	case awaitingOpen:
		c.sendOpen() // a close has to follow an open
		fallthrough
	case opened:
		c.send(0, &wire10.Close{Error: c.shorten(cause)})
	case refusingLogin:
		c.sendSASL(&wire10.SASLOutcome{Code: wire10.SASLAuthFailed})
	}
	c.socket.Close()
}

// Release implements socket.Protocol.
func (c *connection) Release() {
	c.penalty.Stop()
	client := c.client
	if client == nil {
		return
	}
	c.client = nil
	c.batch.Discard() // only a panic leaves something in it
	for _, s := range c.sessions {
		s.release()
	}
	client.Close()
	c.options.Log.Debug().Msg("AMQP 1.0 connection closed")
}
