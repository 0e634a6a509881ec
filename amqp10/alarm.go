package amqp10

import (
	"errors"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
)

var errLeewaySpent = errors.New(listener.LeewaySpent)

// followAlarm has the publishing links look at their credit when an alarm has
// begun or ended. The session window stays open, since the management node and
// the coordinator share it.
func (c *connection) followAlarm() {
	c.alarm = c.client.Alarm()
	if c.alarm == broker.NoAlarm {
		c.leeway.Renew()
	} else if c.leeway.Spent() {
		c.failBegunTransactions()
	}
	alarmed := c.alarm != broker.NoAlarm && !c.mayFinish()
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

// mayFinish reports whether the connection keeps its credit during an alarm: a
// transaction has work in it, or could settle a delivery. Many clients always have one
// declared, so that alone is not enough. A message that has begun needs no credit.
func (c *connection) mayFinish() bool {
	if len(c.transactions) == 0 || c.leeway.Spent() {
		return false
	}
	if c.transactionBytes > 0 {
		return true
	}
	for _, s := range c.sessions {
		if s.unsettled.Len() > 0 {
			return true
		}
	}
	return false
}

func (c *connection) failBegunTransactions() {
	for _, t := range c.transactions {
		if t.countedBytes > 0 {
			t.fail(errLeewaySpent)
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
