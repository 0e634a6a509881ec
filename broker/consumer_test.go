package broker_test

import (
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func TestConsumersOfTheHighestPriorityTakeTurns(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	low := f.consumer(broker.ConsumerSpec{Queue: "q", Priority: -1}, 10)
	first := f.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
	second := f.consumer(broker.ConsumerSpec{Queue: "q", Prefetch: 1}, 10)
	f.fill("q", "a", "b", "c", "d", "e")
	f.want(f.take(first), "a", "c")
	held := f.want(f.take(second), "b")
	f.want(f.take(low), "d", "e")
	f.settle(accept, held...)
	f.fill("q", "f")
	f.want(f.take(second), "f")
}

func TestLoweredCreditGivesBackUnseenMessages(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", "a", "b", "c")
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
	c.SetCredit(1)
	f.want(f.take(c), "a")
	if got := f.expect("q", "b", "c"); !got[0].Header.FirstAcquirer {
		t.Fatal("a message that was never sent counts as redelivered")
	}
}

func TestSecondSettlementIsPassedOver(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", "m")
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	got := f.take(c)
	f.settle(release, got...)
	other := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	f.take(other)
	f.settle(accept, got...)
	other.Close(release)
	f.expect("q", "m")
}

func TestFailuresAreCountedAcrossARestart(t *testing.T) {
	for queueType, want := range map[string]uint32{"classic": 2, "quorum": 1} {
		f := start(t)
		f.queue("q", table{"x-queue-type": queueType})
		f.fill("q", "m")
		f.drain("q", fail)
		f.drain("q", release)
		f.drain("q", broker.Settlement{Outcome: broker.Abandon})
		f.cutPower()
		if h := f.expect("q", "m")[0].Header; h.DeliveryCount != want || h.FirstAcquirer {
			t.Errorf("%s: header %+v, want %d failures", queueType, h, want)
		}
	}
}

func TestDeletionEndsConsumersAndWatches(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", "held", "set aside")
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	held := f.take(c)
	c.SetCredit(1)
	watch, err := f.WatchQueue("q", make(signal))
	must(t, err)
	_, err = f.DeleteQueue("q", broker.DeleteIf{Unused: true})
	wantCode(t, err, broker.InUse)
	_, err = f.DeleteQueue("q", broker.DeleteIf{})
	must(t, err)
	wantCode(t, c.Err(), broker.Deleted)
	wantCode(t, watch.Err(), broker.Deleted)
	f.want(f.take(c))
	f.settle(release, held...)
	c.Close(release)
}

func TestSharedPrefetchServesItsQueuesInTurn(t *testing.T) {
	f := start(t)
	var shared broker.SharedPrefetch
	shared.SetLimit(1)
	var consumers []*broker.Consumer
	for _, q := range []string{"a", "b"} {
		f.queue(q, nil)
		f.fill(q, q+"1", q+"2", q+"3")
		consumers = append(consumers, f.consumer(broker.ConsumerSpec{Queue: q, Shared: &shared}, broker.Unlimited))
	}
	for _, want := range []string{"a1", "a2", "b1", "a3", "b2", "b3"} {
		f.settle(accept, f.want(append(f.take(consumers[0]), f.take(consumers[1])...), want)...)
	}
}
