package amqp10

import (
	"maps"
	"math"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

const (
	// incomingWindow is reopened as soon as half of it is used, so a client
	// cannot overrun it. Link credit and the socket are what hold one back.
	incomingWindow = 1 << 16
	outgoingWindow = math.MaxUint32
)

// A session answers on the client's own channel number, and its links on the
// client's handles, so we need not allocate either.
type session struct {
	conn      *connection
	channel   uint16
	listing   *broker.Channel // nil if the broker refused the session
	handleMax uint32
	ended     bool // by us; frames are ignored until the client's end

	links map[uint32]*link
	pairs map[string]*linkPair

	nextIncomingID uint32
	incomingWindow uint32
	nextOutgoingID uint32
	peerWindow     uint32 // transfer frames that we may still send

	// nextDelivery never wraps; its low half is the next delivery id. It starts
	// at 2^32 or more, so that every id stands for some earlier number.
	nextDelivery uint64
	unsettled    sessionDeliveries
	lastRevoked  uint64 // the highest delivery that was taken back from the client
}

func (c *connection) receiveBegin(channel uint16, p *wire10.Begin) {
	switch {
	case c.sessions[channel] != nil:
		c.close(wire10.Errorf(wire10.CondIllegalState, "channel %d has a session already", channel))
	case p.RemoteChannel.Set:
		c.close(wire10.Errorf(wire10.CondIllegalState, "begin has a remote-channel, but the broker began no session"))
	default:
		s := &session{
			conn:           c,
			channel:        channel,
			handleMax:      min(p.HandleMax, listener.MaxLinks-1),
			links:          map[uint32]*link{},
			nextIncomingID: p.NextOutgoingID,
			incomingWindow: incomingWindow,
			nextOutgoingID: c.options.firstSerial,
			peerWindow:     p.IncomingWindow,
			nextDelivery:   1<<32 | uint64(c.options.firstSerial),
		}
		c.sessions[channel] = s
		c.send(channel, &wire10.Begin{
			RemoteChannel:  wire10.Some(channel),
			NextOutgoingID: s.nextOutgoingID,
			IncomingWindow: incomingWindow,
			OutgoingWindow: outgoingWindow,
			HandleMax:      s.handleMax,
		})
		var err error
		if s.listing, err = c.client.OpenChannel(int(channel), s.describe); err != nil {
			s.end(translate(err))
		}
	}
}

// describe runs on an operator's goroutine.
func (s *session) describe() (state broker.ChannelState) {
	s.conn.socket.Inspect(func() {
		state.Unacknowledged = s.unsettled.Len()
		for _, l := range s.links {
			state.Unconfirmed += l.unconfirmed
			if r, ok := l.role.(*receiver); ok {
				_, coordinates := r.target.(*coordinator)
				state.Transactional = state.Transactional || coordinates
				state.Confirm = state.Confirm || r.publishes() && r.settleMode != wire10.SendSettled
			}
		}
	})
	return state
}

func (c *connection) receiveEnd(channel uint16) {
	if s := c.sessionFor(channel, nil); s != nil {
		s.end(nil)
	}
	delete(c.sessions, channel)
}

func (s *session) end(cause *wire10.Error) {
	if s.ended {
		return
	}
	if cause != nil {
		s.conn.options.Log.Info().Err(cause).Uint16("channel", s.channel).Msg("ending an AMQP 1.0 session")
	}
	s.conn.commit()
	releaseSessions(s)
	s.conn.send(s.channel, &wire10.End{Error: s.conn.shorten(cause)})
}

// release ends the session of a closing connection, and all of its others with it.
func (s *session) release() {
	if !s.ended {
		releaseSessions(slices.Collect(maps.Values(s.conn.sessions))...)
	}
}

// releaseSessions gives back all that the sessions hold. Their consumers close together, or
// one would be served, and give back in its turn, what another has given back.
func releaseSessions(sessions ...*session) {
	// This comes first, so that no transaction has a delivery left to give back by itself.
	for _, s := range sessions {
		s.ended = true
		for number, u := range s.unsettled.All() {
			s.revoke(number, u, errLinkEnded)
		}
	}
	failed := broker.Settlement{Outcome: broker.Requeue, Failed: true}
	var consumers []*broker.Consumer
	for _, s := range sessions {
		consumers = s.appendConsumers(consumers)
	}
	broker.CloseConsumers(consumers, failed)
	for _, s := range sessions {
		for _, l := range s.links {
			l.silent = true
			l.release(failed)
		}
		s.links = nil
		if s.listing != nil {
			s.listing.Close()
		}
	}
}

// appendConsumers also readies each one's link for the consumer's close.
func (s *session) appendConsumers(consumers []*broker.Consumer) []*broker.Consumer {
	for _, l := range s.links {
		sender, sends := l.role.(*sender)
		if !sends {
			continue
		}
		if c, consumes := sender.source.(*consumer); consumes {
			sender.dropDepartures()
			consumers = append(consumers, c.queue)
		}
	}
	return consumers
}

// linkFor returns the link that is to handle a frame, or nil if none is.
func (s *session) linkFor(handle uint32) *link {
	l := s.links[handle]
	if l == nil {
		s.end(wire10.Errorf(wire10.CondUnattachedHandle, "no link is attached with handle %d", handle))
	}
	return l
}

func (s *session) receiveFlow(p *wire10.Flow) {
	s.nextIncomingID = p.NextOutgoingID
	wasShut := s.peerWindow == 0
	s.peerWindow = s.conn.remaining(p.IncomingWindow, p.NextIncomingID, s.nextOutgoingID)
	if wasShut && s.peerWindow > 0 {
		s.conn.socket.ResumeTasks()
	}
	if !p.Handle.Set {
		if p.Echo {
			s.sendFlow(wire10.Flow{})
		}
	} else if l := s.linkFor(p.Handle.Value); l != nil && l.role != nil {
		l.role.receiveFlow(*p)
	}
}

// remaining is what is left of a window or of credit that the client granted
// when it had counted to seen, now that we have counted to sent. A client that
// has not heard from us yet leaves seen out.
func (c *connection) remaining(granted uint32, seen wire10.Optional[uint32], sent uint32) uint32 {
	if !seen.Set {
		seen.Value = c.options.firstSerial
	}
	underWay := int64(int32(sent - seen.Value))
	return uint32(min(max(int64(granted)-underWay, 0), math.MaxUint32))
}

func (s *session) receiveTransfer(p *wire10.Transfer, payload []byte) {
	if s.conn.stopping != nil {
		return // or a busy publisher would never let the stop finish
	}
	s.nextIncomingID++
	if s.incomingWindow--; s.incomingWindow <= incomingWindow/2 {
		s.sendFlow(wire10.Flow{})
	}
	if l := s.linkFor(p.Handle); l != nil {
		switch role := l.role.(type) {
		case *receiver:
			role.receiveTransfer(p, payload)
			return
		case *sender:
			l.detach(wire10.Errorf(wire10.CondIllegalState, "transfer on a link where the client is the receiver"))
		}
	}
	s.conn.failTransaction(&p.State, errWorkLost)
}
