package amqp10

import (
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/management"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

const (
	// requestCredit bounds the requests of a pair whose responses have not left.
	requestCredit = 8
	// maxPairNameBytes bounds the link name and the address that a pair keeps.
	maxPairNameBytes = 1024
)

var pairedProperties = wire10.EncodeFields(wire10.Map{{Key: wire10.Symbol("paired"), Value: true}})

// A linkPair is two links of one name that carry requests to the management
// node and its responses back. Either may come first.
type linkPair struct {
	session   *session
	name      string
	client    string // the address at the client's end of both links
	requests  *receiver
	responses *sender
	waiting   [][]byte // responses without a link or credit
}

// The halves of a pair, as the target and the source of their links.
type (
	requestHalf  struct{ *linkPair }
	responseHalf struct{ *linkPair }
)

func attachRequests(r *receiver, p, reply *wire10.Attach) (target, error) {
	var client string
	if p.Source != nil {
		client = p.Source.Address
	}
	pair, err := r.session.pairFor(p, client)
	if err != nil {
		return nil, err
	}
	pair.requests, reply.Properties = r, pairedProperties
	return requestHalf{pair}, nil
}

func attachResponses(s *sender, p, reply *wire10.Attach) (source, error) {
	var client string
	if p.Target != nil {
		client = p.Target.Address
	}
	pair, err := s.session.pairFor(p, client)
	if err != nil {
		return nil, err
	}
	pair.responses = s
	reply.Source = &wire10.Source{Terminus: addressOnly(&p.Source.Terminus)}
	reply.Target, reply.Properties = p.Target, pairedProperties
	reply.SenderSettleMode = wire10.Some(wire10.SendSettled)
	return responseHalf{pair}, nil
}

// pairFor finds or starts the pair that has room for the link.
func (s *session) pairFor(p *wire10.Attach, client string) (*linkPair, error) {
	switch pair := s.pairs[p.Name]; {
	case p.Properties.Get("paired") != true:
		return nil, invalidField("a link to the management node needs the property 'paired' set to true")
	case max(len(p.Name), len(client)) > maxPairNameBytes:
		return nil, invalidField("the name or address of a link pair exceeds the limit of %d bytes", maxPairNameBytes)
	case pair == nil:
		if s.pairs == nil {
			s.pairs = map[string]*linkPair{}
		}
		s.pairs[p.Name] = &linkPair{session: s, name: p.Name, client: client}
	case p.Role == wire10.RoleSender && pair.requests != nil, p.Role == wire10.RoleReceiver && pair.responses != nil:
		return nil, wire10.Errorf(wire10.CondPreconditionFailed, "this half of link pair '%s' is attached already", p.Name)
	case pair.client != client:
		return nil, wire10.Errorf(wire10.CondPreconditionFailed,
			"the halves of link pair '%s' have different addresses: '%s' and '%s'", p.Name, pair.client, client)
	}
	return s.pairs[p.Name], nil
}

func (p *linkPair) shift() []byte {
	response := p.waiting[0]
	p.waiting = slices.Delete(p.waiting, 0, 1)
	p.session.conn.waitingBytes -= len(response)
	return response
}

func (p *linkPair) dropIfEmpty() {
	if p.requests == nil && p.responses == nil {
		for len(p.waiting) > 0 {
			p.shift()
		}
		delete(p.session.pairs, p.name)
	}
}

func (h requestHalf) receive(a *arrival) {
	c := h.session.conn
	if c.waitingBytes >= listener.MaxUnfinishedBytes {
		h.requests.detach(wire10.Errorf(wire10.CondResourceLimitExceeded,
			"the management responses that wait for credit exceed the limit of %d bytes", listener.MaxUnfinishedBytes))
		return
	}
	c.commit() // the request sees what the client published and settled before it
	response, err := management.Handle(c.client, a.message)
	if err != nil {
		h.session.end(translate(err))
		return
	}
	if !a.settled {
		h.requests.answer(a, wire10.DeliveryState{Code: wire10.DescAccepted})
	}
	h.waiting = append(h.waiting, response)
	c.waitingBytes += len(response)
	if h.responses != nil {
		h.responses.Wake()
	}
}

func (h requestHalf) credit() uint32 { return uint32(max(requestCredit-len(h.waiting), 0)) }
func (h requestHalf) err() error     { return nil }

func (h requestHalf) close() {
	h.requests = nil
	h.dropIfEmpty()
}

func (h responseHalf) take(limit int) {
	for range min(limit, len(h.waiting)) {
		h.responses.deliver(departure{body: h.shift()})
		if h.requests != nil {
			h.requests.Wake()
		}
	}
}

func (h responseHalf) setCredit(int)  { h.responses.Wake() }
func (h responseHalf) pending() bool  { return len(h.waiting) > 0 }
func (h responseHalf) drain() bool    { return !h.pending() || h.responses.credit == 0 }
func (h responseHalf) available() int { return len(h.waiting) }
func (h responseHalf) err() error     { return nil }
func (h responseHalf) overdue() bool  { return false }

func (h responseHalf) active() (active, announce bool) { return true, false }

func (h responseHalf) close(broker.Settlement) {
	h.responses = nil
	h.dropIfEmpty()
}
