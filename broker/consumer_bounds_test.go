package broker_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func TestSharedPrefetchGetsBackWhatAQueueTakesAway(t *testing.T) {
	for name, takeAway := range map[string]func(s stage){
		"deletion": func(s stage) { must(s.t, second(s.DeleteQueue("first", broker.DeleteIf{}))) },
		"displacement": func(s stage) {
			s.other.consumer(broker.ConsumerSpec{Queue: "first", Priority: 1}, 10)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onEachStage(t, func(s stage) {
				var shared broker.SharedPrefetch
				shared.SetLimit(1)
				s.queue("first", table{"x-queue-type": "quorum", "x-single-active-consumer": true})
				s.queue("second", nil)
				s.consumer(broker.ConsumerSpec{Queue: "first", Shared: &shared}, broker.Unlimited)
				c := s.consumer(broker.ConsumerSpec{Queue: "second", Shared: &shared}, broker.Unlimited)
				s.fill("first", "set aside")
				s.fill("second", "m")
				takeAway(s)
				s.want(s.arrived(c), "m")
			})
		})
	}
}

type wakeCounter struct{ atomic.Int64 }

func (w *wakeCounter) Wake() { w.Add(1) }

func TestSharedPrefetchWakesOnlyTheConsumerWhoseTurnItIs(t *testing.T) {
	onEachStage(t, func(s stage) {
		var shared broker.SharedPrefetch
		shared.SetLimit(1)
		queues := names("q", 20)
		s.define(queues, nil)
		var wakes wakeCounter
		var consumers []*broker.Consumer
		for _, q := range queues {
			s.fill(q, q, q)
			c, err := s.Consume(broker.ConsumerSpec{Queue: q, Shared: &shared, Waker: &wakes})
			must(s.t, err)
			c.SetCredit(broker.Unlimited)
			consumers = append(consumers, c)
		}
		wakes.Store(0)
		var all []string
		for range 2 * len(queues) {
			s.pass(20 * time.Millisecond)
			var got []received
			for _, c := range consumers {
				got = append(got, s.take(c)...)
			}
			if len(got) != 1 {
				s.t.Fatalf("got %q after %q", bodies(got), all)
			}
			s.settle(accept, got...)
			all = append(all, got[0].body)
		}
		if !slices.Contains(all[:len(queues)+1], queues[len(queues)-1]) || wakes.Load() > 3*int64(len(all)) {
			s.t.Fatalf("%d wakes for the deliveries %q", wakes.Load(), all)
		}
	})
}

// backlogs makes queues with that many messages each. They are not durable, which spares a
// cluster the replication.
func (s stage) backlogs(count, messages int) []string {
	queues := names("q", count)
	for _, q := range queues {
		must(s.t, third(s.DeclareQueue(broker.QueueSpec{Name: q})))
		s.bind("amq.fanout", q, "")
	}
	batch, m := s.NewBatch(), s.scan(via("amq.fanout", "", "").transient())
	for range messages {
		must(s.t, second(batch.Publish(m)))
	}
	batch.Commit()
	return queues
}

// hoard takes all that a consumer is given, without decoding it.
func (s stage) hoard(c *broker.Consumer) (leases []broker.Lease) {
	for s.pass(20 * time.Millisecond); c.Pending(); s.pass(time.Millisecond) {
		c.Take(broker.Unlimited, func(d *broker.Delivery) { leases = append(leases, d.Lease) })
	}
	return leases
}

func TestConnectionHoldsABoundedNumberOfMessagesAndStarvesNoConsumer(t *testing.T) {
	const bound, modest, copies = 200_000, 256, 60_000
	onEachStage(t, func(s stage) {
		queues := s.backlogs(5, copies)
		batch := s.NewBatch()
		var consumers []*broker.Consumer
		var held [][]broker.Lease
		for i, want := range []int{copies, copies, copies, bound - 3*copies, modest} {
			consumers = append(consumers, s.consumer(broker.ConsumerSpec{Queue: queues[i]}, broker.Unlimited))
			held = append(held, s.hoard(consumers[i]))
			if len(held[i]) != want {
				s.t.Fatalf("consumer %d holds %d messages, want %d", i, len(held[i]), want)
			}
		}
		batch.Settle(held[4][0], accept)
		batch.Commit()
		if more := len(s.hoard(consumers[4])); more != 1 {
			s.t.Fatalf("one settlement brought %d messages", more)
		}
		for _, lease := range held[0] {
			batch.Settle(lease, accept)
		}
		batch.Commit()
		if more := len(s.hoard(consumers[3])); more != copies-len(held[3]) {
			s.t.Fatalf("a waiting consumer got %d more messages", more)
		}
	})
}

func TestWhatIsSetAsideForAConnectionIsBounded(t *testing.T) {
	const consumers, bound = 400, 250_000
	onEachStage(t, func(s stage) {
		queues := s.backlogs(10, 27_000)
		for i := range consumers {
			c := s.consumer(broker.ConsumerSpec{Queue: queues[i%len(queues)], Presettled: true}, broker.Unlimited)
			if !c.Pending() {
				s.t.Fatalf("consumer %d gets nothing", i)
			}
		}
		out := 0
		for _, info := range s.Queues() {
			out += info.Unsettled
		}
		if out > bound+consumers {
			s.t.Fatalf("%d messages are set aside", out)
		}
	})
}

func TestEmptiedConsumerGivesItsBuffersBack(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, broker.Unlimited)
	f.send(slices.Repeat([]*draft{to("q", "m")}, 2000)...)
	f.settle(accept, f.take(c)...)
	if inbox, leases := c.BufferSlots(); inbox > 16 || leases > 16 {
		t.Fatalf("it keeps room for %d messages and %d leases", inbox, leases)
	}
}
