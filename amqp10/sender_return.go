package amqp10

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// releaseOverdue tells the client which deliveries the queue has taken back. We
// forget them at once, since a client that hangs would never settle them.
func (s *sender) releaseOverdue() {
	for number, u := range s.session.unsettled.All() {
		if u.sender != s {
			continue
		}
		if !u.lease.Overdue() {
			break // leases time out in order
		}
		if u.retirement == nil || !u.retirement.settled {
			s.session.sendDisposition(wire10.Disposition{
				Role: wire10.RoleSender, First: uint32(number), Last: uint32(number), State: wire10.DeliveryState{Code: wire10.DescReleased},
			})
		}
		s.session.revoke(number, u, errOverdue)
	}
}

func (s *sender) release(with broker.Settlement) {
	for number, u := range s.session.unsettled.All() {
		if s.unsettled == 0 {
			break
		}
		if u.sender == s {
			s.session.revoke(number, u, errLinkEnded)
		}
	}
	s.dropDepartures()
	s.source.close(with)
}
