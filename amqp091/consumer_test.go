package amqp091

import (
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestPrefetchBoundsEachLaterConsumer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.publish("1", "2", "3", "4", "5")
	p.call(&wire.BasicQos{PrefetchCount: 1}, &wire.BasicQosOk{})
	p.consume("a")
	p.wantDelivery(1, "1", false)
	p.call(&wire.BasicQos{PrefetchCount: 2}, &wire.BasicQosOk{})
	p.consume("b")
	p.wantDelivery(2, "2", false)
	p.wantDelivery(3, "3", false)
	r.wantInQ(2, 3)
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.wantDelivery(4, "4", false)
	r.wantInQ(1, 3)
}

func TestGlobalPrefetchIsSharedByTheChannel(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.consume("a")
	p.consume("b")
	p.call(&wire.BasicQos{PrefetchCount: 1, Global: true}, &wire.BasicQosOk{})
	p.publish("1", "2", "3")
	p.wantDelivery(1, "1", false)
	p.sync()
	r.wantInQ(2, 1)
	p.send(&wire.BasicAck{Multiple: true})
	p.wantDelivery(2, "2", false)
	p.call(&wire.BasicQos{Global: true}, &wire.BasicQosOk{})
	p.wantDelivery(3, "3", false)
}

func TestEachWayOfGivingBackRedelivers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.consume("c")
	p.publish("m")
	p.wantDelivery(1, "m", false)
	p.send(&wire.BasicReject{DeliveryTag: 1, Requeue: true})
	p.wantDelivery(2, "m", true)
	p.send(&wire.BasicNack{DeliveryTag: 2, Requeue: true})
	p.wantDelivery(3, "m", true)
	p.call(&wire.BasicRecover{Requeue: true}, &wire.BasicRecoverOk{})
	p.wantDelivery(4, "m", true)
	p.send(&wire.BasicRecoverAsync{Requeue: true})
	p.wantDelivery(5, "m", true)

	p.call(&wire.BasicCancel{ConsumerTag: "c"}, &wire.BasicCancelOk{ConsumerTag: "c"})
	r.wantInQ(0, 1)
	p.call(&wire.ChannelClose{}, &wire.ChannelCloseOk{})
	p.openChannel(1).consume("c")
	p.wantDelivery(1, "m", true)

	p.send(&wire.BasicNack{DeliveryTag: 1})
	p.sync()
	r.wantInQ(0, 0)
}

func TestNoAckDeliveryCannotBeAcked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.send(&wire.BasicConsume{Queue: "q", NoAck: true})
	equal(t, len(expect[*wire.BasicConsumeOk](p).ConsumerTag), len("amq.ctag-")+22)
	p.publish("")
	p.wantDelivery(1, "", false)
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.wantClose(wire.PreconditionFailed, &wire.BasicAck{}, "tag 1")
	r.wantInQ(0, 0)
}

func TestCancelNoticeGoesOnlyToClientsThatAnnouncedIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	unaware, p := r.openWith(wire.ConnectionStartOk{Mechanism: "ANONYMOUS"}, usualTuning), r.open()
	p.consume("c")
	p.publish("m")
	p.wantDelivery(1, "m", false)
	unaware.consume("c")
	_, err := r.admin.DeleteQueue("q", broker.DeleteIf{})
	check(t, err)
	p.want(&wire.BasicCancel{ConsumerTag: "c", NoWait: true})
	p.send(&wire.BasicCancelOk{ConsumerTag: "c"}, &wire.BasicAck{DeliveryTag: 1})
	p.sync()
	unaware.sync()
	unaware.sync()
}

func TestEmptyNameIsTheQueueLastDeclared(t *testing.T) {
	t.Parallel()
	p := newRig(t).open()
	p.call(&wire.QueueDeclare{Queue: "two\r\nlines"}, &wire.QueueDeclareOk{Queue: "twolines"})
	p.call(&wire.QueueBind{Exchange: "amq.direct"}, &wire.QueueBindOk{})
	message := published(1, &wire.BasicPublish{Exchange: []byte("amq.direct"), RoutingKey: []byte("twolines")}, noProperties, "m")
	p.write(message)
	p.call(&wire.QueuePurge{}, &wire.QueuePurgeOk{MessageCount: 1})
	p.call(&wire.QueueUnbind{Exchange: "amq.direct"}, &wire.QueueUnbindOk{})
	p.write(message)
	p.call(&wire.BasicGet{}, &wire.BasicGetEmpty{})
	p.call(&wire.QueueDelete{}, &wire.QueueDeleteOk{})
	p.call(&wire.QueueDelete{}, &wire.QueueDeleteOk{})
}
