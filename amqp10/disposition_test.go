package amqp10

import (
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

func newTimedRig(t *testing.T) (*rig, *clock.Manual) {
	now := clock.NewManual(time.Unix(1_800_000_000, 0))
	return newRigWith(t, broker.Options{Clock: now}, Options{}, "q"), now
}

func modify(id uint32, key wire10.Symbol, value any) *wire10.Disposition {
	d := settle(id, id, wire10.DescModified)
	d.State.MessageAnnotations = field(key, value)
	return d
}

func (m received) annotation(key string) any {
	value, _ := m.sections[wire10.DescMessageAnnotations].(wire10.Map).Get(key)
	return value
}

func TestModifiedAnnotatesTheMessage(t *testing.T) {
	r := newRig(t, "dead")
	r.declare(broker.QueueSpec{Name: "q", Arguments: message.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"}})
	r.fill("q", "m")
	p := r.controller()
	p.consume(0, "/queues/q", 2)
	p.wantBody("m")
	p.send(modify(0, "x-attempt", "first"))
	equal(t, p.wantBody("m").annotation("x-attempt"), any("first"))

	txn, last := p.declare(), modify(1, "x-reason", "hopeless")
	last.State.UndeliverableHere = true
	last.State = last.State.Within(txn)
	p.send(last)
	p.commit(txn)
	p.consume(1, "/queues/dead", 1)
	equal(t, p.wantBody("m").annotation("x-reason"), any("hopeless"))
}

func TestDeliveryTimePostponesARedelivery(t *testing.T) {
	r, now := newTimedRig(t)
	r.fill("q", "m")
	p := r.session()
	p.consume(0, "/queues/q", 3)
	p.wantBody("m")
	for id, due := range []any{now.Now().Add(time.Minute), now.Now().Add(2 * time.Minute).UnixMilli()} {
		p.send(modify(uint32(id), "x-opt-delivery-time", due))
		p.sync()
		now.Advance(time.Minute - time.Millisecond)
		r.wantHeld("q", 0, 0)
		now.Advance(time.Millisecond)
		p.wantBody("m")
	}
	p.send(modify(2, "x-opt-delivery-time", "soon"))
	p.wantEnd(wire10.CondInvalidField, "x-opt-delivery-time")
}

func (p *peer) consumeWithTimeout(millis, credit uint32) {
	p.t.Helper()
	p.attach(with(receiving(0, "/queues/q"), func(a *wire10.Attach) { a.Properties = field("rabbitmq:consumer-timeout", millis) }))
	p.send(p.linkFlow(0, 0, credit))
}

func (p *peer) wantTakenBack(id uint32) {
	p.t.Helper()
	if d := want[*wire10.Disposition](p); d.Role != wire10.RoleSender || d.First != id || d.Last != id || d.Settled || d.State.Code != wire10.DescReleased {
		p.t.Fatalf("got %+v, want delivery %d released and unsettled", d, id)
	}
}

func TestConsumerTimeoutReleasesAndKeepsTheLink(t *testing.T) {
	r, now := newTimedRig(t)
	r.fill("q", "old")
	p := r.session()
	p.consumeWithTimeout(1000, 2)
	p.wantBody("old")
	now.Advance(600 * time.Millisecond)
	r.fill("q", "young")
	p.wantBody("young")
	now.Advance(600 * time.Millisecond)
	p.wantTakenBack(0)
	p.send(settle(0, 1, wire10.DescAccepted), p.linkFlow(0, 2, 1))
	p.wantBody("old")
	r.wantHeld("q", 0, 1)

	p.wantRefusal(with(receiving(1, "/queues/q"), func(a *wire10.Attach) { a.Properties = field("rabbitmq:consumer-timeout", "1s") }),
		wire10.CondInvalidField, "rabbitmq:consumer-timeout")
}

func TestConsumerTimeoutFailsTheTransaction(t *testing.T) {
	r, now := newTimedRig(t)
	r.fill("q", "m")
	p := r.controller()
	p.consumeWithTimeout(1000, 1)
	p.wantBody("m")
	txn := p.declare()
	p.send(acceptIn(txn, 0, true))
	p.sync()
	now.Advance(2 * time.Second)
	p.wantFailedCommit(txn, "consumer timeout")
	r.wantHeld("q", 1, 0)
}

func TestConsumersLearnWhetherTheyAreActive(t *testing.T) {
	r := newRig(t)
	r.declare(broker.QueueSpec{Name: "q", Arguments: message.Table{"x-single-active-consumer": true}})
	active := func(p *peer) any { return want[*wire10.Flow](p).Properties.Get("rabbitmq:active") }
	first, second := r.session(), r.session()
	first.consume(0, "/queues/q", 1)
	equal(t, active(first), any(true))
	second.attach(receiving(0, "/queues/q"))
	second.sync()
	second.send(second.linkFlow(0, 0, 1))
	equal(t, active(second), any(false))
	second.send(second.linkFlow(0, 0, 2))
	second.sync()
	first.send(&wire10.Detach{Closed: true})
	equal(t, active(second), any(true))
}
