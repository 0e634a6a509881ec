package broker

import (
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/storage"
)

// PublishOutcomes count what publishers were told.
type PublishOutcomes struct {
	Confirmed uint64
	Returned  uint64 // These reached no queue, and the publisher was told so.
	Dropped   uint64 // These reached no queue, and the publisher had not asked to be told.
}

type outcomeCounters struct{ confirmed, returned, dropped atomic.Uint64 }

// CountOutcomes adds to the totals of the client's virtual host. Only a front end knows what
// its publishers ask to be told. It should count confirms once for a batch.
func (c *Client) CountOutcomes(o PublishOutcomes) {
	counters := &c.vhost.outcomes
	if o.Confirmed > 0 {
		counters.confirmed.Add(o.Confirmed)
	}
	if o.Returned > 0 {
		counters.returned.Add(o.Returned)
	}
	if o.Dropped > 0 {
		counters.dropped.Add(o.Dropped)
	}
}

func (o *PublishOutcomes) add(counters *outcomeCounters) {
	o.Confirmed += counters.confirmed.Load()
	o.Returned += counters.returned.Load()
	o.Dropped += counters.dropped.Load()
}

// countDeliveries needs the queue's lock.
func (c *Consumer) countDeliveries(count int) {
	counts, n := &c.queue.counts, uint64(count)
	counts.Delivered += n
	isGet := c.cancelled // Only the holder of a get is given messages while it is no consumer.
	switch {
	case isGet && c.spec.Presettled:
		counts.GotPresettled += n
	case isGet:
		counts.Got += n
	case c.spec.Presettled:
		counts.ConsumedPresettled += n
	}
}

// A stopwatch adds up the time during which something is so. It is told the time, so that
// it costs the path of a message no look at the clock.
type stopwatch struct {
	running bool
	since   storage.Millis
	total   storage.Millis // This is without the present run.
}

func (s *stopwatch) set(running bool, now storage.Millis) {
	if running != s.running {
		s.total = s.millis(now)
		s.running, s.since = running, now
	}
}

func (s *stopwatch) millis(now storage.Millis) storage.Millis {
	if !s.running {
		return s.total
	}
	return s.total + max(now-s.since, 0)
}

func (s *stopwatch) elapsed(now storage.Millis) time.Duration {
	return time.Duration(s.millis(now)) * time.Millisecond
}
