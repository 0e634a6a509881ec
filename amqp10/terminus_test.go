package amqp10

import (
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestSourceThatAsksForWhatIsNotDoneIsRefused(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", "untouched")
	filter := func(descriptor, value any) wire10.Source {
		return wire10.Source{Filter: field("key", wire10.Described{Descriptor: descriptor, Value: value})}
	}
	topic := []wire10.Symbol{"topic"}
	queues, exchanges := []string{"/queues/q", "q", "missing"}, []string{"/topic/k", "/exchange/amq.direct/k"}
	all := slices.Concat(queues, exchanges)

	p := r.session()
	for _, c := range []struct {
		source    wire10.Source
		addresses []string
		cause     string
	}{
		{wire10.Source{DistributionMode: "copy"}, all, "distribution-mode copy"},
		{wire10.Source{DistributionMode: "odd"}, all, "distribution-mode odd"},
		{filter(uint64(0x468c00000004), "a = 1"), all, "selector"},
		{filter(wire10.Symbol("apache.org:selector-filter:string"), "a = 1"), all, "selector"},
		{filter(wire10.Symbol("apache.org:selector-filter:string"), []byte("a = 1")), all, "selector"},
		{filter(uint64(0x468c00000003), "NoLocalFilter{}"), all, "no-local"},
		{filter(wire10.Symbol("apache.org:no-local-filter:list"), []any{}), all, "no-local"},
		{filter(wire10.Symbol("rabbitmq:stream-offset-spec"), "first"), all, "filter 'key'"},
		{wire10.Source{Filter: field("selector", "a = 1")}, all, "filter 'selector'"},
		{wire10.Source{Terminus: wire10.Terminus{Capabilities: []wire10.Symbol{"topic", "shared"}}}, all, "shared subscriptions"},
		{wire10.Source{Terminus: wire10.Terminus{Capabilities: topic, Durable: 2}, DistributionMode: "copy"}, all, "durable subscriptions"},
		{wire10.Source{Terminus: wire10.Terminus{Durable: 1}}, exchanges, "durable subscriptions"},
		{wire10.Source{Terminus: wire10.Terminus{ExpiryPolicy: "never"}}, exchanges, "durable subscriptions"},
		{wire10.Source{Terminus: wire10.Terminus{Capabilities: topic}}, queues, "/topic/K"},
	} {
		for _, address := range c.addresses {
			a := receiving(0, address)
			a.Source = &c.source
			a.Source.Address = address
			p.wantRefusal(a, wire10.CondNotImplemented, c.cause)
		}
	}
	p.wantRefusal(with(sending(0, "missing"), func(a *wire10.Attach) { a.Target.Capabilities = topic }), wire10.CondNotImplemented, "/topic/K")
	r.wantHeld("q", 1, 0)
	equal(t, len(r.admin.Queues()), 1)
}

func TestReplyClaimsOnlyWhatIsDone(t *testing.T) {
	p := newRig(t, "q").session()
	wanted := wire10.Terminus{
		Address: "/queues/q", Durable: 2, ExpiryPolicy: "never", TimeoutSeconds: 60,
		DynamicNodeProperties: field("odd", true), Capabilities: []wire10.Symbol{"odd", "queue"},
	}
	source := p.attach(with(receiving(0, ""), func(a *wire10.Attach) { a.Source.Terminus = wanted })).Source
	target := p.attach(with(sending(1, ""), func(a *wire10.Attach) { a.Target.Terminus = wanted })).Target
	for _, got := range []wire10.Terminus{source.Terminus, target.Terminus} {
		equal(t, got.Address, "/queues/q")
		equal(t, got.Durable, 0)
		equal(t, got.ExpiryPolicy, "link-detach")
		equal(t, got.TimeoutSeconds, 0)
		equal(t, len(got.DynamicNodeProperties), 0)
		equal(t, slices.Equal(got.Capabilities, []wire10.Symbol{"queue"}), true)
	}
}

func TestPlainAddressDeclaresADurableQueueOrUsesTheOneThere(t *testing.T) {
	r := newRig(t)
	r.declare(broker.QueueSpec{Name: "transient"})
	p := r.session()
	p.publishTo(0, "by-sender")
	p.attach(receiving(1, "/queue/by-receiver"))
	p.publishTo(2, "transient")
	p.attach(receiving(3, "transient"))
	equal(t, len(r.admin.Queues()), 3)
	for _, q := range r.admin.Queues() {
		equal(t, q.Durable, q.Name != "transient")
	}
}

func TestSubscriptionsQueueEndsWithItsLink(t *testing.T) {
	r := newRig(t)
	p := r.session()
	p.attach(with(receiving(0, "/topic/a.*"), func(a *wire10.Attach) { a.Source.Capabilities = []wire10.Symbol{"topic"} }))
	p.attach(receiving(1, "/exchange/amq.fanout"))
	equal(t, len(r.admin.Queues()), 2)
	equal(t, r.admin.Queues()[0].Exclusive, true)

	p.send(&wire10.Detach{Handle: 0})
	want[*wire10.Detach](p)
	equal(t, len(r.admin.Queues()), 1)

	p.send(&wire10.End{})
	want[*wire10.End](p)
	equal(t, len(r.admin.Queues()), 0)
}

func TestConsumerPriorityIsAnIntegerOfAnyWidth(t *testing.T) {
	r := newRig(t, "q")
	withPriority := func(priority any) *wire10.Attach {
		return with(receiving(0, "/queues/q"), func(a *wire10.Attach) { a.Properties = field("rabbitmq:priority", priority) })
	}
	low, high := r.session(), r.session()
	low.wantRefusal(withPriority("high"), wire10.CondInvalidField, "rabbitmq:priority")
	low.wantRefusal(withPriority(int64(1)<<40), wire10.CondInvalidField, "rabbitmq:priority")
	low.consume(0, "/queues/q", 5)
	low.sync()
	high.send(high.linkFlow(0, high.attach(withPriority(int64(5))).InitialDeliveryCount.Value, 5))
	high.sync()
	r.fill("q", "first", "second")
	high.wantBody("first")
	high.wantBody("second")
}

func TestMessageThatAsksToBeHeldIsRejected(t *testing.T) {
	r := newRig(t, "q")
	p := r.session()
	p.publishTo(0, "/queues/q")
	later := time.Now().Add(time.Hour)
	for _, section := range [][]byte{
		annotation("x-opt-delivery-time", later),
		annotation("x-opt-delivery-time", later.UnixMilli()),
		annotation("x-opt-delivery-delay", int32(5000)),
		annotation("x-opt-delivery-delay", 5000.0),
	} {
		outcome := p.wantOutcome(p.publish(0, durable("early", section)), wire10.DescRejected)
		p.wantError(outcome.Error, wire10.CondNotImplemented, "x-opt-delivery-")
	}
	for _, section := range [][]byte{
		annotation("x-opt-delivery-time", time.Now().Add(-time.Hour)),
		annotation("x-opt-delivery-delay", int64(0)),
		annotation("x-note", "x-opt-delivery-time"),
	} {
		p.wantOutcome(p.publish(0, durable("due", section)), wire10.DescAccepted)
	}
	r.wantHeld("q", 3, 0)
}
