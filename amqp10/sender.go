package amqp10

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/listener"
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
	held      []departure // taken, but stopped by the session window
	oversized int         // the size of a message that the client cannot take
}

// A departure is a delivery to the client: head, then body.
type departure struct {
	head, body []byte
	lease      broker.Lease
	begun      bool // its first frame is sent
}

func (d *departure) size() int { return len(d.head) + len(d.body) }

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
	switch {
	case p.Source == nil:
		return invalidField("the attach has no source")
	case p.Source.Address == address.Management && !p.Source.Dynamic:
		s.source, err = attachResponses(s, p, reply)
	default:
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
		s.Suspend()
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
	return s.session.peerWindow > 0 && s.session.conn.leavingBytes < listener.MaxUnfinishedBytes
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

// deliver sends a message, and holds a copy of what the window has no room for.
func (s *sender) deliver(d departure) {
	if s.oversized == 0 && s.maxMessageSize > 0 && uint64(d.size()) > s.maxMessageSize {
		s.oversized = d.size()
	}
	if s.oversized > 0 {
		return // the session is about to end, and the lease with it
	}
	s.credit--
	s.deliveryCount++
	if !s.transmit(&d) {
		d.head, d.body = nil, slices.Concat(d.head, d.body)
		s.held = append(s.held, d)
		s.session.conn.leavingBytes += d.size()
	}
}

func (s *sender) sendHeld() {
	for len(s.held) > 0 && s.session.peerWindow > 0 {
		d := &s.held[0]
		before := d.size()
		if s.transmit(d) {
			*d = departure{}
			s.held = s.held[1:]
		}
		s.unhold(before - d.size())
	}
}

// dropDepartures forgets the deliveries that have not left. It comes before the
// source is closed.
func (s *sender) dropDepartures() {
	for i := range s.held {
		s.unhold(s.held[i].size())
	}
	s.held = nil
}

func (s *sender) unhold(bytes int) {
	c := s.session.conn
	if c.leavingBytes >= listener.MaxUnfinishedBytes && c.leavingBytes-bytes < listener.MaxUnfinishedBytes {
		c.socket.ResumeTasks()
	}
	c.leavingBytes -= bytes
}

// transmit sends frames while the window is open, and reports whether the last
// one is out. A delivery gets its id with its first frame, so that those which
// never leave make no gap in the ids.
func (s *sender) transmit(d *departure) (complete bool) {
	session := s.session
	for session.peerWindow > 0 {
		var tag [4]byte
		p := wire10.Transfer{Handle: s.handle, Settled: s.presettled}
		if !d.begun {
			d.begun = true
			id := uint32(session.nextDelivery)
			binary.BigEndian.PutUint32(tag[:], id)
			p.DeliveryID, p.DeliveryTag, p.MessageFormat = wire10.Some(id), tag[:], wire10.Some[uint32](0)
			if !s.presettled {
				session.unsettled.Append(session.nextDelivery, unsettled{sender: s, lease: d.lease})
				s.unsettled++
			}
			session.nextDelivery++
		}
		if d.head, d.body = session.sendTransfer(&p, d.head, d.body); !p.More {
			// Not before now: a message that never leaves must stay in its queue.
			if s.presettled {
				session.conn.batch.Settle(d.lease, broker.Settlement{Outcome: broker.Accept})
			}
			return true
		}
	}
	return false
}

func (c *consumer) take(limit int) {
	conn := c.sender.session.conn
	c.queue.Take(limit, func(d *broker.Delivery) {
		var body []byte
		conn.head, body = d.Message.AppendAMQP10(conn.head[:0], d.Attempts)
		c.sender.deliver(departure{head: conn.head, body: body, lease: d.Lease})
	})
	if cap(conn.head) > keptHeadBytes {
		conn.head = nil
	}
}
