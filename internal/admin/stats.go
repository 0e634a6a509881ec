package admin

import (
	"cmp"

	"github.com/carbonmq/carbonmq/broker"
)

// traffic is the numbers of a queue, an exchange, a virtual host or the whole broker. Those
// that an object does not have are zero.
type traffic struct {
	published                 uint64
	queue                     broker.QueueCounts
	exchange                  broker.ExchangeCounts
	outcomes                  broker.PublishOutcomes
	backloggedMillis          uint64
	ready, unsettled, waiting int
}

func (t *traffic) reading() reading {
	q := &t.queue
	return reading{
		published:          int64(t.published),
		delivered:          int64(q.Delivered),
		consumed:           int64(q.Delivered - q.ConsumedPresettled - q.Got - q.GotPresettled),
		consumedPresettled: int64(q.ConsumedPresettled),
		got:                int64(q.Got),
		gotPresettled:      int64(q.GotPresettled),
		emptyGets:          int64(q.EmptyGets),
		acknowledged:       int64(q.Acknowledged - q.AcknowledgedPresettled),
		redelivered:        int64(q.Redelivered),
		unroutable:         int64(t.exchange.Unroutable),
		unmatchedKeys:      int64(t.exchange.UnmatchedKeys),
		copies:             int64(t.exchange.Copies),
		confirmed:          int64(t.outcomes.Confirmed),
		returned:           int64(t.outcomes.Returned),
		dropped:            int64(t.outcomes.Dropped),
		backloggedMillis:   int64(t.backloggedMillis),
		allMessages:        int64(t.ready + t.unsettled + t.waiting),
		readyMessages:      int64(t.ready),
		unsettledMessages:  int64(t.unsettled),
	}
}

// measure sets the numbers beside those of earlier requests, which gives their rates.
func (c *call) measure(key rateKey, t traffic) *trend {
	measured := c.rates.observe(key, c.Clock.Now(), t.reading())
	measured.samplesOfLevels = cmp.Or(c.query.Get("lengths_age"), "0") != "0"
	measured.samplesOfCounters = cmp.Or(c.query.Get("msg_rates_age"), "0") != "0"
	return measured
}

// depth is how many messages one queue holds, or several.
type depth struct {
	Messages              int64   `json:"messages"` // with those that wait out a retry delay
	MessagesDetails       details `json:"messages_details"`
	Ready                 int64   `json:"messages_ready"`
	ReadyDetails          details `json:"messages_ready_details"`
	Unacknowledged        int64   `json:"messages_unacknowledged"`
	UnacknowledgedDetails details `json:"messages_unacknowledged_details"`
}

func (t *trend) depth() (d depth) {
	d.Messages, d.MessagesDetails = t.of(allMessages)
	d.Ready, d.ReadyDetails = t.of(readyMessages)
	d.Unacknowledged, d.UnacknowledgedDetails = t.of(unsettledMessages)
	return d
}

type queueStats struct {
	Publish             int64   `json:"publish"`
	PublishDetails      details `json:"publish_details"`
	DeliverGet          int64   `json:"deliver_get"` // This is the sum of the next four.
	DeliverGetDetails   details `json:"deliver_get_details"`
	Deliver             int64   `json:"deliver"`
	DeliverDetails      details `json:"deliver_details"`
	DeliverNoAck        int64   `json:"deliver_no_ack"`
	DeliverNoAckDetails details `json:"deliver_no_ack_details"`
	Get                 int64   `json:"get"`
	GetDetails          details `json:"get_details"`
	GetNoAck            int64   `json:"get_no_ack"`
	GetNoAckDetails     details `json:"get_no_ack_details"`
	GetEmpty            int64   `json:"get_empty"`
	GetEmptyDetails     details `json:"get_empty_details"`
	Ack                 int64   `json:"ack"`
	AckDetails          details `json:"ack_details"`
	Redeliver           int64   `json:"redeliver"`
	RedeliverDetails    details `json:"redeliver_details"`
}

func (t *trend) queueStats() (s queueStats) {
	s.Publish, s.PublishDetails = t.of(published)
	s.DeliverGet, s.DeliverGetDetails = t.of(delivered)
	s.Deliver, s.DeliverDetails = t.of(consumed)
	s.DeliverNoAck, s.DeliverNoAckDetails = t.of(consumedPresettled)
	s.Get, s.GetDetails = t.of(got)
	s.GetNoAck, s.GetNoAckDetails = t.of(gotPresettled)
	s.GetEmpty, s.GetEmptyDetails = t.of(emptyGets)
	s.Ack, s.AckDetails = t.of(acknowledged)
	s.Redeliver, s.RedeliverDetails = t.of(redelivered)
	return s
}

type missStats struct {
	Unroutable           int64   `json:"unroutable"`
	UnroutableDetails    details `json:"unroutable_details"`
	UnmatchedKeys        int64   `json:"unmatched_keys"`
	UnmatchedKeysDetails details `json:"unmatched_keys_details"`
}

func (t *trend) missStats() (s missStats) {
	s.Unroutable, s.UnroutableDetails = t.of(unroutable)
	s.UnmatchedKeys, s.UnmatchedKeysDetails = t.of(unmatchedKeys)
	return s
}

type exchangeStats struct {
	PublishIn         int64   `json:"publish_in"`
	PublishInDetails  details `json:"publish_in_details"`
	PublishOut        int64   `json:"publish_out"`
	PublishOutDetails details `json:"publish_out_details"`
	missStats
}

func (t *trend) exchangeStats() exchangeStats {
	s := exchangeStats{missStats: t.missStats()}
	s.PublishIn, s.PublishInDetails = t.of(published)
	s.PublishOut, s.PublishOutDetails = t.of(copies)
	return s
}

type totalStats struct {
	queueStats
	missStats
	Confirm        int64   `json:"confirm"`
	ConfirmDetails details `json:"confirm_details"`
	Return         int64   `json:"return_unroutable"`
	ReturnDetails  details `json:"return_unroutable_details"`
	Drop           int64   `json:"drop_unroutable"`
	DropDetails    details `json:"drop_unroutable_details"`
}

func (c *call) measureTotals(key rateKey, totals broker.Totals) (depth, totalStats) {
	t := c.measure(key, traffic{
		published: totals.ExchangeCounts.Published, queue: totals.QueueCounts, exchange: totals.ExchangeCounts, outcomes: totals.Outcomes,
		ready: totals.Ready, unsettled: totals.Unsettled, waiting: totals.Waiting,
	})
	s := totalStats{queueStats: t.queueStats(), missStats: t.missStats()}
	s.Confirm, s.ConfirmDetails = t.of(confirmed)
	s.Return, s.ReturnDetails = t.of(returned)
	s.Drop, s.DropDetails = t.of(dropped)
	return t.depth(), s
}

// utilisation is the share of the time since an earlier request during which the consumers
// had room for every message. Without such a request it says whether they have now.
func (t *trend) utilisation(consumers int) float64 {
	span := t.latest.at.Sub(t.older.at)
	switch {
	case consumers == 0:
		return 0
	case span >= shortestSpan:
		return max(1-float64(t.change(backloggedMillis))/float64(span.Milliseconds()), 0)
	case t.latest.reading[readyMessages] > 0:
		return 0
	default:
		return 1
	}
}
