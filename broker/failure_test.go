package broker_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

// A tripwire is a Waker that panics once it is armed. The broker wakes a consumer under the
// lock of its queue.
type tripwire struct{ armed atomic.Bool }

func (w *tripwire) Wake() {
	if w.armed.Swap(false) {
		panic("tripped")
	}
}

// recovering runs work as a listener does, which outlives a panic.
func recovering(t *testing.T, work func()) {
	defer func() {
		if recover() == nil {
			t.Error("there was no panic")
		}
	}()
	work()
}

func TestPanicUnderAQueuesLockFailsTheNode(t *testing.T) {
	for name, work := range map[string]func(*fixture, *broker.Consumer){
		"in a commit": func(f *fixture, _ *broker.Consumer) { f.send(via("amq.fanout", "", "second")) },
		"in a transaction": func(f *fixture, _ *broker.Consumer) {
			b := f.NewBatch()
			_, _ = b.Publish(f.scan(via("amq.fanout", "", "second")))
			_, _ = b.CommitAll()
		},
		"with new credit": func(_ *fixture, c *broker.Consumer) { c.SetCredit(1) },
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.fanOut(3)
			wire := new(tripwire)
			c, err := f.Consume(broker.ConsumerSpec{Queue: "q1", Waker: wire})
			must(t, err)
			if name == "with new credit" {
				f.fill("q1", "waiting")
			} else {
				c.SetCredit(1)
			}
			f.fill("q2", "accepted")
			wire.armed.Store(true)
			recovering(t, func() { work(f, c) })

			<-f.broker.Failed()
			if err := f.broker.Health(); err == nil || !strings.Contains(err.Error(), "tripped") {
				t.Fatalf("health is %v", err)
			}
			if infos := f.Queues(); len(infos) != 3 { // This takes every queue's lock.
				t.Fatalf("%d queues", len(infos))
			}
			c.Close(release)
			if f.broker.Close() == nil {
				t.Fatal("the queues were saved")
			}
			must(t, f.open())
			if got := bodies(f.drain("q2", accept)); len(got) == 0 || got[0] != "accepted" {
				t.Fatalf("after a restart the queue has %q", got)
			}
		})
	}
}

func TestPanicWhileTakingFailsTheNode(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	wire := new(tripwire)
	c, err := f.Consume(broker.ConsumerSpec{Queue: "q", Waker: wire})
	must(t, err)
	c.SetCredit(broker.Unlimited)
	f.send(slices.Repeat([]*draft{to("q", strings.Repeat(".", 50_000))}, 10)...)
	wire.armed.Store(true) // A Take that leaves messages behind wakes the consumer again.
	recovering(t, func() { f.take(c) })
	if _, err := f.Queue("q"); err != nil || f.broker.Health() == nil {
		t.Fatalf("the queue gives %v, and health is %v", err, f.broker.Health())
	}
}

func TestPanicInACommitFailsANodeOfACluster(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		f.queue("q", nil)
		f.fill("q", "accepted")
		leader, others := c.leaderOf("q")
		recovering(t, func() { c.node(leader).PanicInCommit("q") })
		<-c.node(leader).Failed()
		_ = c.stop(leader) // It reports the failure.

		f = c.client(others[0])
		consumer := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
		f.want(c.receive(f, consumer, 1), "accepted")
		consumer.Close(accept)
	})
}
