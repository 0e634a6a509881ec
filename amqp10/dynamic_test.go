package amqp10

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func dynamicSource(capabilities ...wire10.Symbol) *wire10.Attach {
	return with(receiving(0, ""), func(a *wire10.Attach) { a.Source.Dynamic, a.Source.Capabilities = true, capabilities })
}

func requesting() *wire10.Attach {
	return with(dynamicSource("rabbitmq:volatile-queue"), func(a *wire10.Attach) {
		a.SenderSettleMode, a.Source.ExpiryPolicy = wire10.Some(wire10.SendSettled), "link-detach"
	})
}

func TestDynamicSourceEndsWithItsLinkSessionOrConnection(t *testing.T) {
	r := newRig(t)
	for _, end := range []wire10.Performative{&wire10.Detach{Closed: true}, &wire10.End{}, &wire10.Close{}} {
		p := r.session()
		source := p.attach(dynamicSource()).Source
		queue, ok := strings.CutPrefix(source.Address, "/queues/")
		if !ok || !source.Dynamic || source.ExpiryPolicy != "link-detach" {
			t.Fatalf("got %+v, want a dynamic queue that expires with the link", source)
		}
		equal(t, source.DynamicNodeProperties.Get("lifetime-policy").(wire10.Described).Descriptor, any(uint64(wire10.DescDeleteOnClose)))
		r.session().wantRefusal(receiving(0, source.Address), wire10.CondResourceLocked, queue)
		r.fill(queue, "reply")
		p.send(p.linkFlow(0, 0, 1))
		p.wantBody("reply")
		p.send(end)
		p.next()
		equal(t, len(r.admin.Queues()), 0)
	}
}

func TestDynamicTargetServesItsConnection(t *testing.T) {
	r := newRig(t)
	p := r.session()
	target := p.attach(with(sending(0, ""), func(a *wire10.Attach) {
		a.Target.Dynamic, a.Target.Capabilities = true, []wire10.Symbol{"temporary-queue"}
	})).Target
	equal(t, target.Capabilities[0], "temporary-queue")
	p.wantOutcome(p.publish(0, durable("m")), wire10.DescAccepted)
	p.consume(1, target.Address, 1)
	p.wantBody("m")
	p.send(&wire10.Detach{Closed: true})
	equal(t, want[*wire10.Detach](p).Handle, 0)
	p.wantDetach(wire10.CondResourceDeleted, "amq.dyn-")
	equal(t, len(r.admin.Queues()), 0)
}

func TestOtherDynamicRequestsAreRefused(t *testing.T) {
	r := newRig(t)
	p := r.session()
	p.wantRefusal(dynamicSource("temporary-topic"), wire10.CondNotImplemented, "temporary-topic")
	for text, change := range map[string]func(*wire10.Attach){
		"snd-settle-mode": func(a *wire10.Attach) { a.SenderSettleMode = wire10.Some(wire10.SendUnsettled) },
		"address":         func(a *wire10.Attach) { a.Source.Address = "/queues/q" },
		"expiry-policy":   func(a *wire10.Attach) { a.Source.ExpiryPolicy = "never" },
		"durable":         func(a *wire10.Attach) { a.Source.Durable = 1 },
		"timeout":         func(a *wire10.Attach) { a.Source.TimeoutSeconds = 1 },
	} {
		p.send(with(requesting(), change))
		equal(t, want[*wire10.Attach](p).Source, nil)
		p.wantDetach(wire10.CondNotImplemented, text)
	}
	equal(t, len(r.admin.Queues()), 0)
}

func TestDirectRepliesNeedCreditAndARequester(t *testing.T) {
	r := newRig(t)
	requester, responder := r.session(), r.session()
	replyTo := requester.attach(requesting()).Source.Address
	equal(t, strings.HasPrefix(replyTo, "/queues/amq.rabbitmq.reply-to."), true)
	responder.publishTo(0, "")
	responder.wantOutcome(responder.publish(0, durable("dropped", to(replyTo))), wire10.DescAccepted)

	requester.send(requester.linkFlow(0, 0, 5))
	requester.sync()
	responder.publishTo(1, replyTo)
	responder.wantOutcome(responder.publish(1, durable("reply")), wire10.DescAccepted)
	equal(t, requester.wantBody("reply").Settled, true)
	requester.wantRefusal(receiving(1, replyTo), wire10.CondUnauthorizedAccess, "direct reply-to")

	requester.send(&wire10.Detach{Closed: true})
	want[*wire10.Detach](requester)
	responder.wantDetach(wire10.CondResourceDeleted, "reply-to")
	responder.wantRefusal(sending(1, replyTo), wire10.CondNotFound, "reply-to")
}
