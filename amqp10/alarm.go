package amqp10

import "github.com/carbonmq/carbonmq/broker"

// followAlarm has the publishing links look at their credit when an alarm has
// begun or ended. The session window stays open, since the management node and
// the coordinator share it.
func (c *connection) followAlarm() {
	alarmed := c.client.Alarm() != broker.NoAlarm
	if alarmed == c.alarmed {
		return
	}
	c.alarmed = alarmed
	for _, s := range c.sessions {
		for _, l := range s.links {
			if r, ok := l.role.(*receiver); ok && r.publishes() {
				r.Wake()
			}
		}
	}
}

// revokeCredit takes back what the client has not used, as far as we know.
func (r *receiver) revokeCredit() {
	if r.credit > 0 && r.overdraft == 0 {
		r.credit, r.overdraft = 0, 1
		r.sendFlow()
	}
}

// overdraw finds credit for a delivery that crossed the revocation on the wire.
//
// Some clients take a limit that they have passed for an endless one. So the limit
// moves ahead in doubling steps, until it is beyond all that is under way.
func (r *receiver) overdraw() bool {
	if r.overdraft == 0 || r.overdraft > publisherCredit {
		return false
	}
	r.credit = r.overdraft
	r.overdraft *= 2
	r.sendFlow()
	return true
}
