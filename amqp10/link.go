package amqp10

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A link stays in its session until the client detaches it, even if we did
// first: frames for it may be on their way.
type link struct {
	*socket.Task // runs the role

	session *session
	handle  uint32
	role    role // nil once the link is released, or if it was refused

	deliveries linkDeliveries // A receiver has none.

	temporaryQueue string // The dynamic node or subscription that ends with the link, if any.

	cause       *wire10.Error // why we detach
	unconfirmed int           // publishes whose outcomes precede our detach
	silent      bool          // nothing more may be sent for it
}

// A role is our end of a link: a receiver or a sender.
type role interface {
	receiveFlow(p wire10.Flow)
	// run sends what the link has to send. It follows a Wake.
	run()
	// release gives back all that the link holds; open leases end with s.
	release(s broker.Settlement)
}

func (s *session) receiveAttach(p *wire10.Attach) {
	switch {
	case p.Handle > s.handleMax:
		s.conn.close(wire10.Errorf(wire10.CondFramingError, "handle %d exceeds the handle-max of %d", p.Handle, s.handleMax))
		return
	case s.links[p.Handle] != nil:
		s.conn.close(wire10.Errorf(wire10.CondHandleInUse, "handle %d is in use", p.Handle))
		return
	}
	l := &link{session: s, handle: p.Handle}
	l.Task = s.conn.socket.NewTask(l.runRole)
	s.links[p.Handle] = l
	reply := &wire10.Attach{
		Name: p.Name, Handle: p.Handle, Role: !p.Role,
		SenderSettleMode: p.SenderSettleMode, ReceiverSettleMode: p.ReceiverSettleMode,
	}
	if reply.Role == wire10.RoleSender {
		reply.InitialDeliveryCount = wire10.Some(s.conn.options.firstSerial)
	}

	// Some clients notice a refusal only if both termini are null.
	refusal := *reply
	err := l.attach(p, reply)
	if err != nil {
		reply = &refusal
		l.deleteTemporaryQueue()
	}
	if broker.CodeOf(err) == broker.AccessRefused {
		s.conn.options.Log.Info().Err(err).Uint16("channel", s.channel).Msg("refusing an AMQP 1.0 link")
	}
	switch {
	case !s.conn.fits(reply):
		s.conn.close(wire10.Errorf(wire10.CondFrameSizeTooSmall,
			"the answer to an attach exceeds the client's max-frame-size of %d", s.conn.peerFrameBytes))
	case err != nil:
		s.conn.send(s.channel, reply)
		l.detach(translate(err))
	default:
		s.conn.send(s.channel, reply)
		l.role.run()
	}
}

func (l *link) runRole() {
	if l.role != nil {
		l.role.run()
	}
}

// attach gives the link its role and completes the reply.
func (l *link) attach(p, reply *wire10.Attach) error {
	switch {
	case p.IncompleteUnsettled || len(p.Unsettled.Map()) > 0:
		return notImplemented("resuming links")
	case p.Role == wire10.RoleSender:
		return l.attachReceiver(p, reply)
	default:
		return l.attachSender(p, reply)
	}
}

func (s *session) receiveDetach(p *wire10.Detach) {
	l := s.linkFor(p.Handle)
	if l == nil {
		return
	}
	l.release(broker.Settlement{Outcome: broker.Abandon})
	l.sendDetach(p.Closed || l.cause != nil)
	delete(s.links, p.Handle)
}

// detach ends the link from our side. The frame waits for the outcomes of the
// messages that came before.
func (l *link) detach(cause *wire10.Error) {
	c := l.session.conn
	c.options.Log.Debug().Err(cause).Uint32("handle", l.handle).Msg("detaching an AMQP 1.0 link")
	c.commit()
	l.release(broker.Settlement{Outcome: broker.Abandon})
	if l.cause = cause; l.unconfirmed == 0 {
		l.sendDetach(true)
	}
}

func (l *link) sendDetach(closed bool) {
	if c := l.session.conn; !l.silent {
		l.silent = true
		c.send(l.session.channel, &wire10.Detach{Handle: l.handle, Closed: closed, Error: c.shorten(l.cause)})
	}
}

func (l *link) release(s broker.Settlement) {
	if r := l.role; r != nil {
		l.role = nil
		l.End()
		r.release(s)
		l.deleteTemporaryQueue()
	}
}
