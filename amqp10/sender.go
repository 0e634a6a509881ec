package amqp10

import (
	"math"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A sender is our end of a link that the client receives on. It takes messages
// from its source as far as credit and the session window go.
type sender struct {
	*link
	source         source
	presettled     bool
	maxMessageSize uint64 // the client's; zero means none

	deliveryCount uint32
	credit        uint32
	drain, echo   bool // the client waits for a flow

	credited  bool                  // the client has sent link credit
	announced wire10.Optional[bool] // the last rabbitmq:active that it was sent

	overdue   bool        // some deliveries have timed out, and the client is not told yet
	unsettled int         // of the session's
	held      []departure // taken, but stopped by the session window or a crowded outbox
	oversized int         // the size of a message that the client cannot take

	acceptances []*acceptance // some of which may be done
}

// A source is the node behind a sender. It wakes the link when it has messages.
type source interface {
	setCredit(n int)
	pending() bool
	// take passes at most limit messages to the sender's deliver.
	take(limit int)
	// drain gives up the credit, unless there are messages to take first.
	drain() (drained bool)
	available() int
	// active reports whether the link is served, and whether its client is told.
	active() (active, announce bool)
	// overdue reports whether a lease has timed out since the last call.
	overdue() bool
	// err is not nil once the node is gone.
	err() error
	close(s broker.Settlement)
}

func (l *link) attachSender(p, reply *wire10.Attach) (err error) {
	s := &sender{link: l, maxMessageSize: p.MaxMessageSize, deliveryCount: reply.InitialDeliveryCount.Value}
	reply.MaxMessageSize = p.MaxMessageSize
	if !reply.SenderSettleMode.Set {
		reply.SenderSettleMode = wire10.Some(wire10.SendUnsettled)
	}
	if p.Source == nil {
		return invalidField("the attach has no source")
	}
	if err := checkSource(p.Source); err != nil {
		return err
	}
	if p.Source.Address == address.Management && !p.Source.Dynamic {
		s.source, err = attachResponses(s, p, reply)
	} else {
		s.source, err = attachConsumer(s, p, reply)
	}
	if err == nil {
		s.presettled = reply.SenderSettleMode.Value == wire10.SendSettled
		l.role = s
	}
	return err
}

func (s *sender) receiveFlow(p wire10.Flow) {
	c := s.session.conn
	if p.Properties.Get("txn-id") != nil {
		s.detach(notImplemented("transactional acquisition"))
		return
	}
	if p.LinkCredit.Set {
		s.credited = true
		if c.requeues {
			c.commit() // what was given back is first in line for the new credit
		}
		s.credit = c.remaining(p.LinkCredit.Value, p.DeliveryCount, s.deliveryCount)
		s.source.setCredit(int(min(s.credit, math.MaxInt32)))
	}
	s.drain, s.echo = p.Drain, s.echo || p.Echo
	if _, news := s.activity(); s.drain || s.echo || news {
		s.Wake()
	}
}

func (s *sender) run() {
	if err := s.source.err(); err != nil {
		s.detach(translate(err))
		return
	}
	s.sendHeld()
	// A held delivery has no id yet by which it could be taken back.
	if s.overdue = s.source.overdue() || s.overdue; s.overdue && len(s.held) == 0 {
		s.overdue = false
		s.releaseOverdue()
	}
	if s.mayTake() {
		s.source.take(int(min(s.credit, s.session.peerWindow, math.MaxInt32)))
	}
	if s.oversized > 0 {
		s.session.end(wire10.Errorf(wire10.CondMessageSizeExceeded,
			"a message of %d bytes exceeds the link's max-message-size of %d", s.oversized, s.maxMessageSize))
		return
	}
	switch {
	case len(s.held) > 0:
		if s.session.peerWindow > 0 {
			s.Wake()
		} else {
			s.Suspend()
		}
		return // a flow must not overtake the transfers that it counts
	case s.credit == 0 || !s.source.pending():
	case s.mayTake():
		s.Wake()
	default:
		s.Suspend()
	}
	s.answerFlow()
}

func (s *sender) mayTake() bool {
	return s.session.peerWindow > 0 && len(s.held) == 0 && s.session.conn.mayHoldMore()
}

// activity reports whether the link is served, and whether the client is yet to
// learn of that.
func (s *sender) activity() (active, news bool) {
	active, announce := s.source.active()
	return active, announce && s.credited && s.announced != wire10.Some(active)
}

func (s *sender) answerFlow() {
	drained := s.drain && s.source.drain()
	active, news := s.activity()
	if !drained && !s.echo && !news {
		return
	}
	var properties wire10.Fields
	if news {
		s.announced = wire10.Some(active)
		properties = wire10.EncodeFields(wire10.Map{{Key: wire10.Symbol("rabbitmq:active"), Value: active}})
	}
	if drained {
		s.deliveryCount += s.credit
		s.credit, s.drain = 0, false
	}
	s.echo = false
	s.session.sendFlow(wire10.Flow{
		Handle:        wire10.Some(s.handle),
		DeliveryCount: wire10.Some(s.deliveryCount),
		LinkCredit:    wire10.Some(s.credit),
		Available:     wire10.Some(uint32(min(uint64(s.source.available()), math.MaxUint32))),
		Drain:         drained,
		Properties:    properties,
	})
}
