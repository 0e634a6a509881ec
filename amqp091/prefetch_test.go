package amqp091

import (
	"testing"

	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestLaterPrefetchReachesTheRunningConsumersOfPyAMQP(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	login := guest
	login.ClientProperties = map[string]any{"product": "py-amqp"}
	p := r.openWith(login, usualTuning)
	p.publish("1", "2", "3", "4")
	p.call(&wire.BasicQos{PrefetchCount: 1}, &wire.BasicQosOk{})
	p.consume("worker")
	p.wantDelivery(1, "1", false)
	p.call(&wire.BasicQos{PrefetchCount: 2}, &wire.BasicQosOk{})
	p.wantDelivery(2, "2", false)

	p.call(&wire.BasicQos{PrefetchCount: 1}, &wire.BasicQosOk{})
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.sync()
	r.wantInQ(2, 1)

	p.call(&wire.BasicQos{}, &wire.BasicQosOk{})
	p.wantDelivery(3, "3", false)
	p.wantDelivery(4, "4", false)
}
