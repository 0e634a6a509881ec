package broker_test

import (
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func (f *fixture) wantQueue(name string, exists bool) {
	f.t.Helper()
	if _, err := f.Queue(name); (err == nil) != exists {
		f.t.Fatalf("queue %s: got %v, want it to exist: %t", name, err, exists)
	}
}

func TestUnusedQueueExpires(t *testing.T) {
	const almost = 999 * time.Millisecond
	f := start(t)
	arguments := table{"x-expires": 1000}
	f.queue("q", arguments)
	f.restart()
	for _, use := range []func(){
		func() { f.queue("q", arguments) },
		func() { _, _ = f.Get("q", true, func(*broker.Delivery, int) {}) },
		func() {
			c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
			f.clock.Advance(time.Hour)
			c.Close(release)
		},
	} {
		f.clock.Advance(almost)
		f.wantQueue("q", true)
		use()
	}
	f.clock.Advance(almost)
	f.fill("q", "publishing is no use")
	f.clock.Advance(time.Millisecond)
	f.wantQueue("q", false)
}

func TestLifetimesHoldForBothQueueTypes(t *testing.T) {
	for _, queueType := range []string{"classic", "quorum"} {
		f := start(t)
		arguments, owner := table{"x-queue-type": queueType}, f.connect()
		mine, _, err := owner.DeclareQueue(broker.QueueSpec{Exclusive: true, Arguments: arguments})
		must(t, err)
		_, err = f.Consume(broker.ConsumerSpec{Queue: mine.Name})
		wantCode(t, err, broker.Locked)
		owner.Close()
		f.wantQueue(mine.Name, false)

		_, _, err = f.DeclareQueue(broker.QueueSpec{Name: "q", Durable: true, AutoDelete: true, Arguments: arguments})
		must(t, err)
		_, err = f.Get("q", true, func(*broker.Delivery, int) {})
		must(t, err)
		first, second := f.consumer(broker.ConsumerSpec{Queue: "q"}, 0), f.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		first.Close(release)
		f.wantQueue("q", true)
		second.Cancel()
		f.wantQueue("q", false)
	}
}

func TestDirectRepliesAreNeverKept(t *testing.T) {
	f := start(t)
	c, err := f.connect().ConsumeReplies(broker.ConsumerSpec{Presettled: true, Waker: make(signal)})
	must(t, err)
	name := c.QueueName()
	c.SetCredit(1)
	f.fill(name, "in time", "no credit")
	c.SetCredit(5)
	f.want(f.take(c), "in time")
	_, err = f.Consume(broker.ConsumerSpec{Queue: name})
	wantCode(t, err, broker.Reserved)
	if len(f.Queues()) != 0 {
		t.Fatal("the reply queue is listed")
	}
	c.Close(release)
	f.wantQueue(name, false)
	if routed, err := f.NewBatch().Publish(f.scan(to(name, "too late"))); err != nil || !routed {
		t.Fatalf("a late reply counts as unroutable: %v", err)
	}
}

func TestSingleActiveConsumer(t *testing.T) {
	for queueType, want := range map[string][2][]string{
		"classic": {{"b", "c"}, nil},
		"quorum":  {nil, {"b", "c"}}, // here a higher priority takes over
	} {
		f := start(t)
		f.queue("q", table{"x-queue-type": queueType, "x-single-active-consumer": true})
		old := f.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		f.fill("q", "a")
		held := f.want(f.take(old), "a")
		urgent := f.consumer(broker.ConsumerSpec{Queue: "q", Priority: 1}, 10)
		f.fill("q", "b")
		f.want(f.take(urgent))
		f.settle(accept, held...)
		f.fill("q", "c")
		f.want(f.take(old), want[0]...)
		f.want(f.take(urgent), want[1]...)
		old.Close(release)
		if active, announce := urgent.Active(); !active || !announce {
			t.Fatalf("%s: the last consumer is not active", queueType)
		}
		f.want(f.take(urgent), want[0]...)
	}
}

func TestOverdueMessagesAreTakenBack(t *testing.T) {
	for _, ends := range []bool{false, true} {
		f := start(t)
		f.queue("q", table{"x-consumer-timeout": 1000})
		f.fill("q", "old")
		c := f.consumer(broker.ConsumerSpec{Queue: "q", EndOnTimeout: ends}, 2)
		old := f.take(c)[0]
		f.clock.Advance(500 * time.Millisecond)
		f.fill("q", "young")
		young := f.take(c)[0]
		f.clock.Advance(501 * time.Millisecond)
		if !c.Overdue() || !old.lease.Overdue() || young.lease.Overdue() || (c.Err() != nil) != ends {
			t.Fatalf("old: %t, young: %t, error: %v", old.lease.Overdue(), young.lease.Overdue(), c.Err())
		}
		f.settle(accept, old, young)
		if m := f.expect("q", "old")[0]; m.Header.DeliveryCount != 0 {
			t.Fatal("a timeout counts as a failure")
		}
	}
}

func TestClosingConsumersMessagesGoFirst(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", "delivered", "set aside")
	leaving := f.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
	leaving.Take(1, func(*broker.Delivery) {})
	staying := f.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
	leaving.Close(release)
	f.want(f.take(staying), "delivered", "set aside")
}

func TestBurstOfDirectRepliesArrivesWhole(t *testing.T) {
	f := start(t)
	c, err := f.ConsumeReplies(broker.ConsumerSpec{Presettled: true, Waker: make(signal)})
	must(t, err)
	c.SetCredit(broker.Unlimited)
	f.send(slices.Repeat([]*draft{to(c.QueueName(), "reply")}, 5000)...)
	if got := f.take(c); len(got) != 5000 {
		t.Fatalf("%d replies arrived", len(got))
	}
}

func TestTransactionWithAnOverdueLeaseFails(t *testing.T) {
	f := start(t)
	f.queue("q", table{"x-consumer-timeout": 1000})
	f.fill("q", "request")
	tx := f.NewBatch()
	tx.Settle(f.take(f.consumer(broker.ConsumerSpec{Queue: "q"}, 1))[0].lease, accept)
	must(t, second(tx.Publish(f.scan(to("q", "result")))))
	f.clock.Advance(2 * time.Second)
	wantCode(t, second(tx.CommitAll()), broker.TimedOut)
	f.expect("q", "request")
}
