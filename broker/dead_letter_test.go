package broker_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

func deadLetterTo(queue string, more ...any) table {
	arguments := table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
	for pair := range slices.Chunk(more, 2) {
		arguments[pair[0].(string)] = pair[1]
	}
	return arguments
}

// history is a message's deaths, newest first, as "queue reason count".
func history(m received) (deaths []string) {
	entries, _ := m.Annotations["x-opt-deaths"].([]map[any]any)
	for _, entry := range entries {
		fields := table{}
		for name, value := range entry {
			fields[fmt.Sprint(name)] = value
		}
		deaths = append(deaths, fmt.Sprint(fields["queue"], " ", fields["reason"], " ", fields["count"]))
	}
	return deaths
}

func TestDeadLettersRouteByEveryKeyAndHideTheBlindOnes(t *testing.T) {
	f := start(t)
	f.queue("open", table{"x-dead-letter-exchange": "amq.direct"})
	for _, key := range []string{"open", "copy", "secret"} {
		f.queue("dead "+key, nil)
		f.bind("amq.direct", "dead "+key, key)
	}
	f.send(to("open", "m").with("x-cc", []any{"copy"}).with("x-bcc", []any{"secret"}))
	f.cutPower()
	f.drain("open", reject)
	for _, key := range []string{"open", "copy", "secret"} {
		m := f.expect("dead "+key, "m")[0]
		if all := fmt.Sprint(m.Annotations); strings.Contains(all, "secret") || !strings.Contains(all, "[open copy]") {
			t.Fatalf("annotations %s", all)
		}
	}
}

func TestDeadLetterKeyReplacesAllKeys(t *testing.T) {
	f := start(t)
	for _, q := range []string{"copy", "blind", "dead"} {
		f.queue(q, nil)
	}
	f.queue("q", deadLetterTo("dead"))
	f.send(to("q", "m").with("x-cc", []any{"copy"}).with("x-bcc", []any{"blind"}).with("x-note", "kept"))
	f.drain("q", reject)
	if m := f.expect("dead", "m")[0]; m.Annotations["x-cc"] != nil || m.Annotations["x-note"] != "kept" {
		t.Fatalf("annotations %v", m.Annotations)
	}
	// The other copies share the body, but not the death.
	if m := f.expect("copy", "m")[0]; m.Annotations["x-cc"] == nil || history(m) != nil || !m.Header.FirstAcquirer {
		t.Fatalf("the copy has annotations %v", m.Annotations)
	}
	f.expect("blind", "m")
}

func TestRetryLoopGoesOnAndCounts(t *testing.T) {
	f := start(t)
	f.queue("work", deadLetterTo("wait"))
	f.queue("wait", deadLetterTo("work", "x-message-ttl", 1000))
	f.fill("work", "m")
	for range 3 {
		f.want(f.drain("work", reject), "m")
		f.cutPower()
		f.clock.Advance(time.Second)
	}
	m := f.expect("work", "m")[0]
	if want := []string{"wait expired 3", "work rejected 3"}; !slices.Equal(history(m), want) {
		t.Fatalf("history %q, want %q", history(m), want)
	}
	if m.Annotations["x-first-death-queue"] != "work" || m.Annotations["x-last-death-queue"] != "wait" ||
		m.Header.DeliveryCount != 3 || m.Header.FirstAcquirer {
		t.Fatalf("header %+v, annotations %v", m.Header, m.Annotations)
	}
}

func TestCycleWithoutARejectionEnds(t *testing.T) {
	f := start(t)
	f.queue("a", table{"x-dead-letter-exchange": "amq.fanout", "x-max-length": 0})
	f.queue("b", table{"x-dead-letter-exchange": "amq.fanout", "x-message-ttl": 0})
	f.queue("witness", nil)
	for _, q := range []string{"a", "b", "witness"} {
		f.bind("amq.fanout", q, "")
	}
	f.fill("a", "m")
	got := f.expect("witness", "m", "m")
	if want := []string{"b expired 1", "a maxlen 1"}; !slices.Equal(history(got[1]), want) {
		t.Fatalf("history %q, want %q", history(got[1]), want)
	}
}

func TestFullDeadLetterQueue(t *testing.T) {
	for strategy, want := range map[string][]string{"at-most-once": {"a"}, "at-least-once": {"a", "b"}} {
		f := start(t)
		f.queue("dead", table{"x-max-length": 1, "x-overflow": "reject-publish"})
		f.queue("q", deadLetterTo("dead", "x-dead-letter-strategy", strategy))
		f.fill("q", "a", "b")
		f.drain("q", reject)
		f.expect("dead", want...)
	}
}

func TestMassExpiryIsWorkedOffInOrder(t *testing.T) {
	const count = 40_000
	f := start(t)
	f.queue("dead", nil)
	f.queue("moved", deadLetterTo("dead", "x-message-ttl", 10))
	f.queue("dropped", table{"x-message-ttl": 10})
	b := f.NewBatch()
	for i := range count {
		_, err := b.Publish(f.scan(to("moved", fmt.Sprint("#", i)).with("x-cc", []string{"dropped"})))
		must(t, err)
	}
	b.Commit()
	f.clock.Advance(10 * time.Millisecond)
	var depths []int
	for _, q := range f.Queues() {
		depths = append(depths, q.Ready)
	}
	if !slices.Equal(depths, []int{count, 0, 0}) {
		t.Fatalf("depths %v", depths)
	}
	next := 0
	for c := f.consumer(broker.ConsumerSpec{Queue: "dead"}, count); c.Pending(); {
		c.Take(count, func(d *broker.Delivery) {
			if got := messageNumber(d); got != next {
				t.Fatalf("message %d in place of %d", got, next)
			}
			next++
		})
	}
}

func TestZeroTTLReachesOnlyAWaitingConsumer(t *testing.T) {
	f := start(t)
	f.queue("q", table{"x-message-ttl": 0})
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	f.send(to("q", "seen"), to("q", "missed"))
	c.SetCredit(5)
	f.want(f.take(c), "seen")
}

func TestAnnotationsFollowTheMessage(t *testing.T) {
	f := start(t)
	f.queue("dead", nil)
	f.queue("q", deadLetterTo("dead", "x-queue-type", "quorum"))
	f.send(to("q", "m").with("x-opt-a", "published").with("x-opt-b", "published"))
	f.drain("q", broker.Settlement{Outcome: broker.Requeue, Failed: true, Annotations: annotations(t, "x-opt-a", "first")})
	f.cutPower()
	m := f.drain("q", broker.Settlement{Outcome: broker.Reject, Annotations: annotations(t, "x-opt-c", "second")})[0]
	if got := []any{m.Annotations["x-opt-a"], m.Annotations["x-delivery-count"], m.Annotations["x-acquired-count"]}; !reflect.DeepEqual(got, []any{"first", int64(1), int64(1)}) {
		t.Fatalf("redelivered with %v", m.Annotations)
	}
	m = f.expect("dead", "m")[0]
	if got := fmt.Sprint(m.Annotations["x-opt-a"], m.Annotations["x-opt-b"], m.Annotations["x-opt-c"]); got != "firstpublishedsecond" {
		t.Fatalf("dead-lettered with %v", m.Annotations)
	}
}

func annotations(t *testing.T, name, value string) message.Annotations {
	t.Helper()
	a, err := message.ParseAnnotations(wire10.EncodeFields(wire10.Map{{Key: wire10.Symbol(name), Value: value}}))
	must(t, err)
	return a
}
