package admin

import (
	"cmp"
	"math"

	"github.com/carbonmq/carbonmq/broker"
)

var ackModes = map[string]broker.Settlement{
	"ack_requeue_true":     {Outcome: broker.Requeue},
	"ack_requeue_false":    {Outcome: broker.Accept},
	"reject_requeue_true":  {Outcome: broker.Requeue, Failed: true},
	"reject_requeue_false": {Outcome: broker.Reject},
}

func getMessages(c *call) error {
	body := struct {
		Count    integer `json:"count"`
		AckMode  string  `json:"ackmode"`
		Encoding string  `json:"encoding"`
		Truncate integer `json:"truncate"`
	}{Count: 1, Truncate: math.MaxInt32}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	settlement, ok := ackModes[body.AckMode]
	if !ok {
		return badRequest("ackmode must be ack_requeue_true, ack_requeue_false, reject_requeue_true or reject_requeue_false")
	}
	if body.Count < 1 {
		return badRequest("count must be at least 1")
	}
	messages, err := newCollector(body.Encoding, int(min(body.Truncate, math.MaxInt32)))
	if err != nil {
		return err
	}
	// All are settled at the end, or a requeued message would be the next one again.
	var leases []broker.Lease
	for got := true; got && err == nil && integer(len(leases)) < body.Count && !messages.done(); {
		got, err = c.client.Get(c.param("queue"), false, func(d *broker.Delivery, ready int) {
			messages.add(&d.Message, d.Attempts).Behind = ready
			leases = append(leases, d.Lease)
		})
	}
	if err = cmp.Or(err, messages.err); err != nil {
		settlement = broker.Settlement{Outcome: broker.Requeue} // nobody will see them
	}
	batch := c.client.NewBatch()
	for _, lease := range leases {
		batch.Settle(lease, settlement)
	}
	receipt, _ := batch.Commit()
	if err != nil {
		return err
	}
	return c.sendWhenSafe(receipt, messages.items)
}
