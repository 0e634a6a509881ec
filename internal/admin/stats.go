package admin

import "github.com/carbonmq/carbonmq/broker"

// depth is how many messages one queue holds, or several.
type depth struct {
	Messages              int     `json:"messages"` // with those that wait out a retry delay
	MessagesDetails       details `json:"messages_details"`
	Ready                 int     `json:"messages_ready"`
	ReadyDetails          details `json:"messages_ready_details"`
	Unacknowledged        int     `json:"messages_unacknowledged"`
	UnacknowledgedDetails details `json:"messages_unacknowledged_details"`
}

type queueStats struct {
	Publish           uint64  `json:"publish"`
	PublishDetails    details `json:"publish_details"`
	DeliverGet        uint64  `json:"deliver_get"`
	DeliverGetDetails details `json:"deliver_get_details"`
	Ack               uint64  `json:"ack"`
	AckDetails        details `json:"ack_details"`
	Redeliver         uint64  `json:"redeliver"`
	RedeliverDetails  details `json:"redeliver_details"`
}

type missStats struct {
	Unroutable           uint64  `json:"unroutable"`
	UnroutableDetails    details `json:"unroutable_details"`
	UnmatchedKeys        uint64  `json:"unmatched_keys"`
	UnmatchedKeysDetails details `json:"unmatched_keys_details"`
}

// traffic is the numbers of a queue, an exchange or a whole node.
type traffic struct {
	published                 uint64
	queue                     broker.QueueCounts
	exchange                  broker.ExchangeCounts
	ready, unsettled, waiting int
}

// measure gives each number its rate.
func (c *call) measure(key rateKey, t traffic) (depth, queueStats, missStats) {
	q, x, all := t.queue, t.exchange, t.ready+t.unsettled+t.waiting
	rates := c.rates.observe(key, c.Clock.Now(), reading{
		counters: [...]uint64{t.published, q.Delivered, q.Acknowledged, q.Redelivered, x.Unroutable, x.UnmatchedKeys},
		levels:   [...]int{all, t.ready, t.unsettled},
	})
	counters, levels := rates.counters, rates.levels
	return depth{all, levels[0], t.ready, levels[1], t.unsettled, levels[2]},
		queueStats{t.published, counters[0], q.Delivered, counters[1], q.Acknowledged, counters[2], q.Redelivered, counters[3]},
		missStats{x.Unroutable, counters[4], x.UnmatchedKeys, counters[5]}
}

type totalStats struct {
	queueStats
	missStats
}

func (c *call) measureTotals(key rateKey, t broker.Totals) (depth, totalStats) {
	depth, stats, misses := c.measure(key, traffic{
		published: t.ExchangeCounts.Published, queue: t.QueueCounts, exchange: t.ExchangeCounts,
		ready: t.Ready, unsettled: t.Unsettled, waiting: t.Waiting,
	})
	return depth, totalStats{stats, misses}
}
