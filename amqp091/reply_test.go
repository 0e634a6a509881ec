package amqp091

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

var wantsDirectReply = append([]byte{0x02, 0, byte(len(broker.ReplyTo))}, broker.ReplyTo...)

func (p *peer) consumeReplies() {
	p.t.Helper()
	p.call(&wire.BasicConsume{Queue: broker.ReplyTo, ConsumerTag: "replies", NoAck: true}, &wire.BasicConsumeOk{ConsumerTag: "replies"})
}

// replyName sends a request to q, and returns the reply-to that the responder finds in it.
func (p *peer) replyName(responder *peer) string {
	p.t.Helper()
	p.write(published(p.channel, to("q"), wantsDirectReply, "request"))
	p.sync()
	responder.send(&wire.BasicGet{Queue: "q", NoAck: true})
	expect[*wire.BasicGetOk](responder)
	properties, _ := responder.content()
	name := string(properties[3:])
	if !strings.HasPrefix(name, broker.ReplyTo+".") {
		p.t.Fatalf("reply-to is %q", name)
	}
	return name
}

func TestDirectReplyReachesOnlyItsRequester(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	first, second, responder := r.open(), r.open(), r.open()
	first.consumeReplies()
	second.consumeReplies()
	firstName, secondName := first.replyName(responder), second.replyName(responder)
	responder.write(published(1, to(secondName), noProperties, "by key"))
	responder.write(published(1, to("nowhere"), withHeaders(t, map[string]any{"CC": []any{firstName}}), "by CC"))
	first.wantDelivery(1, "by CC", false)
	second.wantDelivery(1, "by key", false)
	first.sync()
	second.sync()
}

func TestReplyNameLivesAsLongAsItsConsumer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p, responder := r.open(), r.open()
	p.call(&wire.QueueDeclare{Queue: broker.ReplyTo}, &wire.QueueDeclareOk{Queue: broker.ReplyTo, ConsumerCount: 1})
	p.consumeReplies()
	name := p.replyName(responder)
	responder.call(&wire.QueueDeclare{Queue: name}, &wire.QueueDeclareOk{Queue: name, ConsumerCount: 1})
	for _, m := range []wire.Method{&wire.QueueBind{Queue: name, Exchange: "amq.fanout"}, &wire.BasicConsume{Queue: name}} {
		responder.send(m)
		responder.wantClose(wire.AccessRefused, m, "reply-to")
	}

	p.call(&wire.BasicCancel{ConsumerTag: "replies"}, &wire.BasicCancelOk{ConsumerTag: "replies"})
	responder.send(&wire.QueueDeclare{Queue: name})
	responder.wantClose(wire.NotFound, &wire.QueueDeclare{}, name)
	p.consumeReplies()
	responder.call(&wire.ConfirmSelect{}, &wire.ConfirmSelectOk{})
	responder.write(published(1, &wire.BasicPublish{RoutingKey: []byte(name), Mandatory: true}, noProperties, "late"))
	equal(t, expect[*wire.BasicAck](responder).DeliveryTag, 1)
	p.sync()
}

func TestDirectReplyNeedsOneNoAckConsumerOnTheChannel(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.send(&wire.BasicConsume{Queue: broker.ReplyTo})
	p.wantClose(wire.PreconditionFailed, &wire.BasicConsume{}, "no-ack")

	p.consumeReplies()
	p.send(&wire.BasicConsume{Queue: broker.ReplyTo, NoAck: true})
	p.wantClose(wire.PreconditionFailed, &wire.BasicConsume{}, "already")

	p.consumeReplies()
	p.openChannel(2).write(published(2, to("q"), wantsDirectReply, "request"))
	p.wantClose(wire.PreconditionFailed, &wire.BasicPublish{}, "does not consume")
	r.wantInQ(0, 0)
}
