package amqp091

import (
	"math"
	"slices"
	"testing"

	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func (p *peer) consumeWith(tag, argument string, value int64) {
	p.t.Helper()
	p.call(&wire.BasicConsume{Queue: "q", ConsumerTag: tag, Arguments: map[string]any{argument: value}}, &wire.BasicConsumeOk{ConsumerTag: tag})
}

func TestHigherPriorityConsumerIsServedWhileItHasRoom(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	low, high := r.open(), r.open()
	low.consume("low")
	high.call(&wire.BasicQos{PrefetchCount: 2}, &wire.BasicQosOk{})
	high.consumeWith("high", "x-priority", 5)
	low.publish("1", "2", "3")
	high.wantDelivery(1, "1", false)
	high.wantDelivery(2, "2", false)
	low.wantDelivery(1, "3", false)
}

func TestExclusiveConsumerIsAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p, other := r.open(), r.open()
	exclusive := &wire.BasicConsume{Queue: "q", ConsumerTag: "c", Exclusive: true}
	p.call(exclusive, &wire.BasicConsumeOk{ConsumerTag: "c"})
	other.send(&wire.BasicConsume{Queue: "q"})
	other.wantClose(wire.AccessRefused, exclusive, "exclusive use")
	p.call(&wire.BasicCancel{ConsumerTag: "c"}, &wire.BasicCancelOk{ConsumerTag: "c"})
	other.consume("c")
	p.send(exclusive)
	p.wantClose(wire.AccessRefused, exclusive, "exclusive use")
}

func TestBadConsumerArgumentIsRefusedByName(t *testing.T) {
	t.Parallel()
	p := newRig(t).open()
	for name, values := range map[string][]any{"x-priority": {"1", 1.0}, "x-consumer-timeout": {"1", int32(-1), nil}} {
		for _, value := range values {
			p.send(&wire.BasicConsume{Queue: "q", Arguments: map[string]any{name: value}})
			p.wantClose(wire.PreconditionFailed, &wire.BasicConsume{}, name)
		}
	}
}

func TestTimeoutCancelsTheConsumerAndALateAckIsHarmless(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.consumeWith("slow", "x-consumer-timeout", 1)
	p.publish("m")
	p.wantDelivery(1, "m", false)
	p.want(&wire.BasicCancel{ConsumerTag: "slow", NoWait: true})
	p.consumeWith("patient", "x-consumer-timeout", math.MaxInt64)
	p.wantDelivery(2, "m", true)
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.sync()
	r.wantInQ(0, 1)
}

func TestTimeoutClosesTheChannelOfAClientWithoutCancelNotices(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.openWith(wire.ConnectionStartOk{Mechanism: "ANONYMOUS"}, usualTuning)
	p.call(&wire.QueueDeclare{Queue: "strict", Arguments: map[string]any{"x-consumer-timeout": int32(1)}}, &wire.QueueDeclareOk{Queue: "strict"})
	p.consume("bystander")
	p.call(&wire.BasicConsume{Queue: "strict", ConsumerTag: "slow"}, &wire.BasicConsumeOk{ConsumerTag: "slow"})
	p.write(published(1, to("strict"), noProperties, "m"))
	p.wantDelivery(1, "m", false)
	p.wantClose(wire.PreconditionFailed, nil, "timed out after 1 ms")
	p.call(&wire.QueueDeclare{Queue: "strict", Passive: true}, &wire.QueueDeclareOk{Queue: "strict", MessageCount: 1})
	p.call(&wire.QueueDeclare{Queue: "q", Passive: true}, &wire.QueueDeclareOk{Queue: "q"})
}

func TestLateAckIsHarmlessAfterTheChannelForgotTheDelivery(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.publish("m")
	for tag := uint64(1); tag <= firstSweep+1; tag++ {
		p.consumeWith("slow", "x-consumer-timeout", 0)
		p.wantDelivery(tag, "m", tag > 1)
		p.want(&wire.BasicCancel{ConsumerTag: "slow", NoWait: true})
	}
	// Only a forgotten tag can be settled twice.
	p.send(slices.Repeat([]wire.Method{&wire.BasicAck{DeliveryTag: 1}}, 2)...)
	p.sync()
	r.wantInQ(1, 0)
	p.send(&wire.BasicAck{DeliveryTag: firstSweep + 2})
	p.wantClose(wire.PreconditionFailed, &wire.BasicAck{}, "unknown delivery tag")
}
