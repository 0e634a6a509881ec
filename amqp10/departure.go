package amqp10

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A departure is a delivery to the client. It is head and then body or, if the message
// is large, a stream from the body that all its deliveries share.
type departure struct {
	head, body  []byte
	stream      *budget.Stream
	streamBytes int // that are not in the outbox yet
	lease       broker.Lease
	begun       bool // its first frame is sent
}

func (d *departure) size() int { return len(d.head) + len(d.body) + d.streamBytes }

// An acceptance takes a large presettled message out of its queue. That has to wait
// until the writer has read the stream, which may have to go back to the journal.
type acceptance struct {
	run  func() // Any goroutine may call it, and more than once.
	done atomic.Bool
}

func (c *consumer) take(limit int) {
	conn := c.sender.session.conn
	c.queue.Take(limit, func(d *broker.Delivery) {
		if d.Large() {
			stream := d.Stream(d.Message.SplitAMQP10(d.Attempts)...)
			c.sender.deliver(departure{stream: stream, streamBytes: stream.Len(), lease: d.Lease})
			return
		}
		var body []byte
		conn.head, body = d.Message.AppendAMQP10(conn.head[:0], d.Attempts)
		c.sender.deliver(departure{head: conn.head, body: body, lease: d.Lease})
	})
	if cap(conn.head) > keptHeadBytes {
		conn.head = nil
	}
}

// deliver sends a message, and holds what cannot be sent yet: a small one as a copy.
func (s *sender) deliver(d departure) {
	if s.oversized == 0 && s.maxMessageSize > 0 && uint64(d.size()) > s.maxMessageSize {
		s.oversized = d.size()
	}
	if s.oversized > 0 {
		s.abandon(&d)
		return // the session is about to end, and the lease with it
	}
	s.credit--
	s.deliveryCount++
	if len(s.held) > 0 || !s.transmit(&d) {
		d.head, d.body = nil, slices.Concat(d.head, d.body)
		s.held = append(s.held, d)
		s.session.conn.countHeld(&d, d.size())
	}
}

func (s *sender) sendHeld() {
	for len(s.held) > 0 {
		d := &s.held[0]
		before := d.size()
		complete := s.transmit(d)
		s.session.conn.countHeld(d, d.size()-before)
		if !complete {
			return
		}
		*d = departure{}
		s.held = s.held[1:]
	}
}

// dropDepartures forgets the deliveries that have not left. It comes before the
// source is closed, which would requeue the presettled ones that are being written.
func (s *sender) dropDepartures() {
	for i := range s.held {
		d := &s.held[i]
		s.session.conn.countHeld(d, -d.size())
		s.abandon(d)
	}
	for _, a := range s.acceptances {
		a.run()
	}
	s.held, s.acceptances = nil, nil
}

func (s *sender) abandon(d *departure) {
	if d.stream != nil {
		s.session.conn.socket.Finish(d.stream)
	}
}

// transmit sends frames while the window is open, and reports whether the last
// one is out. A delivery gets its id with its first frame, so that those which
// never leave make no gap in the ids.
func (s *sender) transmit(d *departure) (complete bool) {
	session := s.session
	for session.peerWindow > 0 {
		if d.stream != nil && session.conn.socket.Crowded() {
			return false // With small frames, their outlines alone would take megabytes.
		}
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
		if d.stream != nil {
			d.streamBytes = session.streamTransfer(&p, d.stream, d.streamBytes)
		} else {
			d.head, d.body = session.sendTransfer(&p, d.head, d.body)
		}
		if !p.More {
			s.complete(d)
			return true
		}
	}
	return false
}

// complete follows a delivery's last frame. A presettled message is not accepted any
// sooner, since one that never leaves must stay in its queue.
func (s *sender) complete(d *departure) {
	c := s.session.conn
	if d.stream == nil {
		if s.presettled {
			c.batch.Settle(d.lease, broker.Settlement{Outcome: broker.Accept})
		}
		return
	}
	if s.presettled {
		d.stream.OnClose(s.newAcceptance(d.lease).run)
	}
	c.socket.Finish(d.stream)
}

func (s *sender) newAcceptance(lease broker.Lease) *acceptance {
	batch := s.session.conn.client.NewBatch()
	a := new(acceptance)
	a.run = sync.OnceFunc(func() {
		batch.Settle(lease, broker.Settlement{Outcome: broker.Accept})
		batch.Commit()
		a.done.Store(true)
	})
	s.acceptances = slices.DeleteFunc(s.acceptances, func(old *acceptance) bool { return old.done.Load() })
	s.acceptances = append(s.acceptances, a)
	return a
}
