package amqp10

import (
	"math"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

// unsettled is a delivery to the client whose outcome has not taken effect.
type unsettled struct {
	sender     *sender
	lease      broker.Lease
	retirement *retirement // nil unless a transaction holds its outcome
}

func (s *session) receiveDisposition(p *wire10.Disposition) {
	if p.Role == wire10.RoleSender { // we keep nothing of a publish once it has its outcome
		return
	}
	outcome := p.State
	if outcome.Transactional() {
		outcome = outcome.Outcome()
	}
	settlement, err := settlementOf(&outcome)
	span := p.Last - p.First
	if span > math.MaxInt32 {
		err = invalidField("disposition has last %d before first %d", p.Last, p.First)
	}
	first := s.nextDelivery - uint64(uint32(s.nextDelivery)-p.First)
	last := first + uint64(span)
	switch {
	case err != nil:
		s.conn.failTransaction(&p.State, err)
		s.end(translate(err))
	case !p.Settled && !outcome.Terminal():
	case p.State.Transactional():
		s.retire(first, last, parseTxnID(p.State.TxnID), retirement{session: s, code: outcome.Code, settlement: settlement, settled: p.Settled})
	default:
		s.settle(first, last, settlement, outcome.Terminal())
		if !p.Settled {
			outcome.Error, outcome.MessageAnnotations = nil, nil
			s.sendDisposition(wire10.Disposition{Role: wire10.RoleSender, First: p.First, Last: p.Last, Settled: true, State: outcome})
		}
	}
}

// settle applies an outcome. The default one, which the client has not stated,
// yields to what it has stated in a transaction.
func (s *session) settle(first, last uint64, settlement broker.Settlement, stated bool) {
	for number, u := range s.unsettled.Range(first, last) {
		if s.settleIfOverdue(number, u) {
			continue
		}
		if r := u.retirement; r != nil && (r.settled || !stated) {
			r.settled = true
			continue
		}
		u.withdraw(errSuperseded)
		s.conn.batch.Settle(u.lease, settlement)
		s.forget(number, u)
	}
	s.conn.requeues = s.conn.requeues || settlement.Outcome == broker.Requeue
}

// retire is settle within a transaction.
func (s *session) retire(first, last uint64, id txnID, with retirement) {
	t := s.conn.transactions[id]
	if t == nil {
		for _, u := range s.unsettled.Range(first, last) {
			u.sender.detach(errUnknownTransaction) // which takes the link's others out of the range
		}
		return
	}
	missing := last - first + 1
	for number, u := range s.unsettled.Range(first, last) {
		if s.settleIfOverdue(number, u) {
			continue
		}
		missing--
		if r := u.retirement; r != nil && (r.settled || with.code == 0) {
			r.settled = true
			continue
		}
		with.number = number
		t.retire(u, with)
	}
	if missing > 0 && first <= s.lastRevoked {
		t.fail(errRevoked)
	}
	// Failing would free nothing, since it keeps the deliveries until the discharge.
	if cause := s.conn.checkRoom(0); cause != nil {
		t.coordinator.detach(cause)
	}
}

func settlementOf(state *wire10.DeliveryState) (broker.Settlement, error) {
	switch state.Code {
	case wire10.DescAccepted:
		return broker.Settlement{Outcome: broker.Accept}, nil
	case wire10.DescRejected:
		return broker.Settlement{Outcome: broker.Reject, Failed: true}, nil
	case wire10.DescModified:
		return modification(state)
	}
	// Released, or no outcome: our sources default to released.
	return broker.Settlement{Outcome: broker.Requeue}, nil
}

func modification(state *wire10.DeliveryState) (s broker.Settlement, err error) {
	s = broker.Settlement{Outcome: broker.Requeue, Failed: state.DeliveryFailed}
	if s.Annotations, err = message.ParseAnnotations(state.MessageAnnotations); err != nil {
		return s, err
	}
	if state.UndeliverableHere {
		s.Outcome = broker.Reject
	} else if due := state.MessageAnnotations.Get(annotationDeliveryTime); due != nil {
		s.NotBefore, err = deliveryTime(due)
	}
	return s, err
}

// deliveryTime never returns zero, which to the broker is no time at all.
func deliveryTime(value any) (millis int64, err error) {
	if timestamp, ok := value.(time.Time); ok {
		value = timestamp.UnixMilli()
	}
	millis, ok := message.Integer(value)
	if !ok {
		return 0, invalidField("the annotation 'x-opt-delivery-time' must be a timestamp, or a long of milliseconds since 1970")
	}
	return max(millis, 1), nil
}
