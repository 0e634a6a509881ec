package broker_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func TestCachedRouteFollowsTheBindings(t *testing.T) {
	f := start(t)
	f.queue("old", nil)
	f.queue("new", nil)
	f.bind("amq.direct", "old", "k")
	b := f.NewBatch()
	publish := func(body string) {
		_, err := b.Publish(f.scan(via("amq.direct", "k", body)))
		must(t, err)
	}
	publish("first")
	publish("second")
	f.bind("amq.direct", "new", "k")
	publish("third")
	b.Commit()
	must(t, f.Unbind(broker.Binding{Source: "amq.direct", Destination: "old", Key: "k"}))
	publish("fourth")
	b.Commit()
	f.expect("old", "first", "second", "third")
	f.expect("new", "third", "fourth")
}

func TestQueueDeletedBeforeTheCommit(t *testing.T) {
	f := start(t)
	f.queue("gone", nil)
	f.queue("kept", nil)
	b := f.NewBatch()
	for _, d := range []*draft{to("gone", "alone"), to("gone", "copied").with("x-cc", []string{"kept"})} {
		_, err := b.Publish(f.scan(d))
		must(t, err)
	}
	_, err := f.DeleteQueue("gone", broker.DeleteIf{})
	must(t, err)
	f.queue("gone", nil)
	if _, got := b.Commit(); !slices.Equal(got, []broker.Verdict{{Kind: broker.Unrouted}, {Kind: broker.Taken}}) {
		t.Fatalf("verdicts %v", got)
	}
	f.cutPower()
	f.expect("gone")
	f.expect("kept", "copied")
}

func TestFullQueueRefusesWithinOneBatch(t *testing.T) {
	f := start(t)
	f.queue("q", table{"x-max-length": int8(1), "x-overflow": "reject-publish"})
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
	got := f.send(to("q", "a"), to("q", "b"), to("q", "c"), to("q", "d"))
	if !slices.Equal(got, []broker.VerdictKind{broker.Taken, broker.Taken, broker.Taken, broker.QueueFull}) {
		t.Fatalf("verdicts %v", got)
	}
	f.want(f.take(c), "a", "b")
	f.expect("q", "c")
}

func TestUnmatchedKeysAreCounted(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.bind("amq.topic", "q", "a.*")
	f.send(via("amq.topic", "a.b", "").with("x-cc", []string{"b", "c"}), via("amq.topic", "d", ""))
	info, err := f.Exchange("amq.topic")
	must(t, err)
	if info.Published != 2 || info.Unroutable != 1 || info.UnmatchedKeys != 3 {
		t.Fatalf("counts %+v", info)
	}
}

func TestHeldMessageIsNeverEarly(t *testing.T) {
	const year = 365 * 24 * time.Hour
	f := start(t)
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.queue("q", nil)
	f.bind("later", "q", "")
	f.send(via("later", "", "m").with("x-delay", year.Milliseconds()))
	f.cutPower()
	f.clock.Advance(year - time.Millisecond)
	f.expect("q")
	f.clock.Advance(2 * time.Millisecond)
	f.cutPower()
	f.clock.Advance(time.Minute)
	f.expect("q", "m")
}

func TestPathsThroughDelayedExchangesGiveOneCopy(t *testing.T) {
	f := start(t)
	for _, name := range []string{"both ways", "two delays"} {
		f.queue(name, nil)
	}
	f.bind("amq.fanout", "both ways", "")
	for _, name := range []string{"one", "two"} {
		f.exchange(name, "x-delayed-message", table{"x-delayed-type": "fanout"})
		f.bindExchange("amq.fanout", name, "")
		f.bindExchange(name, "amq.fanout", "")
		f.bind(name, "both ways", "")
		f.bind(name, "two delays", "")
	}
	f.send(via("amq.fanout", "", "m").with("x-delay", 1000))
	f.expect("both ways", "m")
	f.expect("two delays")
	f.clock.Advance(time.Hour)
	f.expect("both ways")
	f.expect("two delays", "m")
}

func TestConcurrentFanOutKeepsEachPublishersOrder(t *testing.T) {
	const publishers, each = 4, 300
	f := start(t)
	queues := []string{"a", "b", "c"}
	for _, q := range queues {
		f.queue(q, nil)
	}
	var running sync.WaitGroup
	for p := range publishers {
		b := f.connect().NewBatch()
		running.Go(func() {
			for i := range each { // each lists the queues in another order
				if _, err := b.Publish(f.scan(to(queues[p%3], fmt.Sprint(p, i)).with("x-cc", queues))); err != nil {
					t.Error(err)
				}
				if i%7 == 0 || i == each-1 {
					b.Commit()
				}
			}
		})
	}
	running.Go(func() {
		if err := f.broker.Maintain(); err != nil {
			t.Error(err)
		}
	})
	running.Wait()
	f.cutPower()
	for _, q := range queues {
		var next [publishers]int
		got := f.drain(q, accept)
		for _, m := range got {
			if p := m.body[0] - '0'; m.body == fmt.Sprint(p, next[p]) {
				next[p]++
			}
		}
		if len(got) != publishers*each || next != [...]int{each, each, each, each} {
			t.Fatalf("queue %s has %d messages, of which %v are in order", q, len(got), next)
		}
	}
}

func TestRefusedTransactionChangesNothing(t *testing.T) {
	f := start(t)
	f.queue("in", nil)
	f.queue("open", nil)
	f.queue("small", table{"x-max-length": 1, "x-overflow": "reject-publish"})
	f.fill("in", "order")
	var lease broker.Lease
	_, err := f.Get("in", false, func(d *broker.Delivery, _ int) { lease = d.Lease })
	must(t, err)
	tx := f.NewBatch()
	try := func(bodies ...string) error {
		tx.Settle(lease, accept)
		for _, body := range bodies {
			_, err := tx.Publish(f.scan(to("open", body).with("x-cc", []string{"small"})))
			must(t, err)
		}
		_, err := tx.CommitAll()
		return err
	}
	wantCode(t, try("fits", "does not"), broker.LimitReached)
	if info, _ := f.Queue("in"); info.Unsettled != 1 {
		t.Fatalf("%d messages are unsettled, want 1", info.Unsettled)
	}
	must(t, try("fits"))
	f.cutPower()
	f.expect("in")
	f.expect("open", "fits")
	f.expect("small", "fits")
}

func TestWideFanOutIsCountedAndCommittedWhole(t *testing.T) {
	const queues, messages = 200, 200
	f := start(t)
	definition := broker.VirtualHostDefinition{Name: "/"}
	for i := range queues {
		name := fmt.Sprint(i)
		definition.Queues = append(definition.Queues, broker.QueueSpec{
			Name: name, Durable: true, Arguments: table{"x-max-length": messages - 1, "x-overflow": "reject-publish"},
		})
		definition.Bindings = append(definition.Bindings, broker.Binding{Source: "amq.fanout", Destination: name})
	}
	must(t, f.broker.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{definition}}))
	b, m := f.NewBatch(), f.scan(via("amq.fanout", "", "m"))
	for range messages {
		_, err := b.Publish(m)
		must(t, err)
	}
	if b.Bytes() < 16*queues*messages {
		t.Fatalf("the batch claims only %d bytes", b.Bytes())
	}
	_, verdicts := b.Commit()
	if verdicts[messages-2].Kind != broker.Taken || verdicts[messages-1].Kind != broker.QueueFull {
		t.Fatalf("the last verdicts are %v", verdicts[messages-2:])
	}
	f.restart()
	for _, q := range f.Queues() {
		if q.Ready != messages-1 {
			t.Fatalf("queue %s has %d messages", q.Name, q.Ready)
		}
	}
}
