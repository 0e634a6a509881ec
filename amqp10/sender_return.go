package amqp10

import (
	"math"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/window"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// linkDeliveries are a link's part of its session's unsettled deliveries. They spare a link
// the pass over those of all the others.
type linkDeliveries struct {
	numbers window.Window[struct{}]
	// Those up to overdueThrough are back in their queue. They are kept only to see when the
	// client has settled them all, since the link gets nothing until then.
	overdueThrough uint64
	overdue        int
	settledOverdue bool // The client has settled some of them, and the queue is yet to be told.
}

// sessionDeliveries are the unsettled deliveries of a session, by number.
type sessionDeliveries struct{ window.Window[unsettled] }

// Append enters a delivery with its link too.
func (d *sessionDeliveries) Append(number uint64, u unsettled) {
	d.Window.Append(number, u)
	u.sender.deliveries.numbers.Add(number)
}

// forget drops a delivery. That invalidates u, and the pointers to all other deliveries.
func (s *session) forget(number uint64, u *unsettled) {
	d := &u.sender.deliveries
	if number <= d.overdueThrough {
		d.overdue--
	}
	d.numbers.Remove(number)
	d.numbers.Shrink()
	u.sender.unsettled--
	s.unsettled.Remove(number)
	s.unsettled.Shrink()
}

// revoke forgets a delivery that goes back to its queue without the client's say.
func (s *session) revoke(number uint64, u *unsettled, reason error) {
	s.lastRevoked = max(s.lastRevoked, number)
	u.withdraw(reason)
	s.forget(number, u)
}

// settleIfOverdue takes any outcome for a delivery that its queue has taken back, and reports
// whether it was one.
func (s *session) settleIfOverdue(number uint64, u *unsettled) bool {
	sender := u.sender
	if number > sender.deliveries.overdueThrough {
		return false
	}
	s.forget(number, u)
	sender.deliveries.settledOverdue = true
	sender.Wake()
	return true
}

// releaseOverdue tells the client which deliveries the queue has taken back, and the queue how
// many of them the client has yet to settle.
func (s *sender) releaseOverdue() {
	session, d := s.session, &s.deliveries
	for number := range d.numbers.Range(d.overdueThrough+1, math.MaxUint64) {
		u := session.unsettled.Get(number)
		if !u.lease.Overdue() {
			break // Leases time out in order.
		}
		if u.retirement == nil || !u.retirement.settled {
			session.sendDisposition(wire10.Disposition{
				Role: wire10.RoleSender, First: uint32(number), Last: uint32(number), State: wire10.DeliveryState{Code: wire10.DescReleased},
			})
		}
		if u.retirement != nil { // The client has stated its outcome, and owes no other.
			session.revoke(number, u, errOverdue)
			continue
		}
		session.lastRevoked = max(session.lastRevoked, number)
		d.overdueThrough = number
		d.overdue++
	}
	d.settledOverdue = false
	if c, ok := s.source.(*consumer); ok && !c.queue.SetOverdue(d.overdue) {
		s.revokeThrough(d.overdueThrough, errOverdue)
	}
}

func (s *sender) revokeThrough(last uint64, reason error) {
	for number := range s.deliveries.numbers.Range(0, last) {
		s.session.revoke(number, s.session.unsettled.Get(number), reason)
	}
}

func (s *sender) release(with broker.Settlement) {
	s.revokeThrough(math.MaxUint64, errLinkEnded)
	s.dropDepartures()
	s.source.close(with)
}
