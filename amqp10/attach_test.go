package amqp10

import (
	"bytes"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func with(a *wire10.Attach, change func(*wire10.Attach)) *wire10.Attach {
	change(a)
	return a
}

func controlling(handle uint32, capabilities ...wire10.Symbol) *wire10.Attach {
	return with(sending(handle, ""), func(a *wire10.Attach) { a.Target.Coordinator, a.Target.Capabilities = true, capabilities })
}

func (p *peer) wantRefusal(a *wire10.Attach, condition wire10.Symbol, text string) {
	p.t.Helper()
	a.SenderSettleMode = wire10.Some(wire10.SendUnsettled)
	p.send(a)
	if reply := want[*wire10.Attach](p); reply.Source != nil || reply.Target != nil || reply.SenderSettleMode != a.SenderSettleMode {
		p.t.Fatalf("got %+v, want null termini and the same settle mode", reply)
	}
	p.send(p.linkFlow(a.Handle, 0, 1)) // sent before the refusal was seen
	p.wantDetach(condition, text)
}

func TestRefusedAttachLeavesTheSessionUsable(t *testing.T) {
	r := newRig(t, "q")
	r.declare(broker.QueueSpec{Name: "private", Exclusive: true})
	_, err := r.admin.DeclareExchange(broker.ExchangeSpec{Name: "inner", Type: "direct", Internal: true})
	check(t, err)
	out := func(change func(*wire10.Attach)) *wire10.Attach { return with(sending(0, "/queues/q"), change) }
	in := func(change func(*wire10.Attach)) *wire10.Attach { return with(receiving(0, "/queues/q"), change) }
	sql := field("f", wire10.Described{Descriptor: wire10.Symbol("amqp:sql-filter"), Value: "a = 1"})

	p := r.session()
	p.wantRefusal(sending(0, "/queues/none"), wire10.CondNotFound, "no queue 'none' in vhost '/'")
	p.wantRefusal(receiving(0, "/queues/none"), wire10.CondNotFound, "no queue 'none' in vhost '/'")
	p.wantRefusal(sending(0, "/exchanges/none"), wire10.CondNotFound, "no exchange 'none'")
	p.wantRefusal(receiving(0, "/exchange/none/k"), wire10.CondNotFound, "no exchange 'none'")
	p.wantRefusal(sending(0, "/exchanges/inner"), wire10.CondUnauthorizedAccess, "internal")
	p.wantRefusal(receiving(0, "/queues/private"), wire10.CondResourceLocked, "private")
	p.wantRefusal(sending(0, "/queues/%zz"), wire10.CondInvalidField, "bad address")
	p.wantRefusal(receiving(0, "/exchanges/amq.topic/k"), wire10.CondInvalidField, "bad address")
	p.wantRefusal(in(func(a *wire10.Attach) { a.Source = nil }), wire10.CondInvalidField, "no source")
	p.wantRefusal(out(func(a *wire10.Attach) { a.Target = nil }), wire10.CondInvalidField, "no target")
	p.wantRefusal(controlling(0, wire10.DistributedTransactions), wire10.CondNotImplemented, "distributed transactions")
	p.wantRefusal(out(func(a *wire10.Attach) { a.Target.Dynamic = true }), wire10.CondNotImplemented, "dynamic")
	p.wantRefusal(in(func(a *wire10.Attach) { a.Source.Dynamic = true }), wire10.CondNotImplemented, "dynamic")
	p.wantRefusal(in(func(a *wire10.Attach) { a.Unsettled = field("tag", nil) }), wire10.CondNotImplemented, "resuming")
	p.wantRefusal(in(func(a *wire10.Attach) { a.Source.Filter = sql }), wire10.CondNotImplemented, "filter")
	p.wantRefusal(in(func(a *wire10.Attach) { a.Source.Outcomes = []wire10.Symbol{"odd"} }), wire10.CondNotImplemented, "odd")
	equal(t, len(r.admin.Queues()), 2)
}

func TestSourceComesBackWithOutcomesAndWithoutEmptySelectors(t *testing.T) {
	p := newRig(t, "q").session()
	reply := p.attach(with(receiving(0, "/queues/q"), func(a *wire10.Attach) {
		a.Source.Outcomes, a.Source.ExpiryPolicy = outcomes, "LINK_DETACH"
		a.Source.Filter = field("jms-selector", wire10.Described{Descriptor: uint64(0x468c00000004), Value: ""})
	}))
	equal(t, bytes.Contains(reply.Append(nil), wire10.AppendSymbolArray(nil, outcomes)), true)
	equal(t, len(reply.Source.Filter), 0)
	equal(t, reply.Source.DefaultOutcome.Code, wire10.DescReleased)
	equal(t, reply.SenderSettleMode, wire10.Some(wire10.SendUnsettled))
	p.sync()
}

func TestAttachReplyNeverExceedsTheClientsFrames(t *testing.T) {
	p := newRig(t, "q").open(wire10.Open{MaxFrameSize: 512}).begin(1)
	p.send(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.Name = strings.Repeat("n", 512) }))
	p.wantClose(wire10.CondFrameSizeTooSmall, "512")
}

func TestVersion1Addresses(t *testing.T) {
	r := newRig(t, "existing")
	p := r.session()
	p.publishTo(0, "fresh")
	p.wantOutcome(p.publish(0, durable("declared")), wire10.DescAccepted)
	r.wantHeld("fresh", 1, 0)

	p.publishTo(1, "/queue/existing")
	p.publishTo(2, "/queue")
	p.wantOutcome(p.publish(2, durable("", section(wire10.DescProperties, []any{nil, nil, nil, "existing"}))), wire10.DescAccepted)
	r.wantHeld("existing", 1, 0)

	subscriber := r.session()
	subscriber.consume(0, "/topic/news.*", 1)
	p.publishTo(3, "/topic/news.today")
	p.wantOutcome(p.publish(3, durable("extra")), wire10.DescAccepted)
	subscriber.wantBody("extra")
}

func TestDeletedQueueDetachesItsLinks(t *testing.T) {
	r := newRig(t, "q")
	in, out := r.session(), r.session()
	in.consume(0, "/queues/q", 5)
	out.publishTo(0, "/queues/q")
	out.wantOutcome(out.publish(0, durable("m")), wire10.DescAccepted)
	in.wantBody("m")
	_, err := r.admin.DeleteQueue("q", broker.DeleteIf{})
	check(t, err)
	in.send(settle(0, 0, wire10.DescAccepted))
	in.wantDetach(wire10.CondResourceDeleted, "'q'")
	out.wantDetach(wire10.CondResourceDeleted, "'q'")
}

func paired(a *wire10.Attach) *wire10.Attach {
	a.Name, a.Properties = "pair", field("paired", true)
	return a
}

// request is about the queue q.
func request(id uint64, method string, body any) []byte {
	return append(section(wire10.DescProperties, []any{id, nil, "/queues/q", method, "$me"}), section(wire10.DescValue, body)...)
}

func TestManagementResponsesWaitForTheirLinkAndCredit(t *testing.T) {
	p := newRig(t).session()
	p.attach(paired(sending(0, "/management")))
	// More than half of the credit is in use, so no more of it comes.
	for id := range uint64(requestCredit) {
		p.wantOutcome(p.publish(0, request(id, "PUT", map[string]any{})), wire10.DescAccepted)
	}
	p.send(echoed(p.linkFlow(0, requestCredit, 0)))
	equal(t, want[*wire10.Flow](p).LinkCredit.Value, 0)

	p.attach(paired(receiving(1, "/management")))
	p.send(p.linkFlow(1, 0, 100))
	for id := range uint64(requestCredit) {
		response := p.receive()
		properties, status := response.sections[wire10.DescProperties].([]any), "200"
		if id == 0 {
			status = "201"
		}
		equal(t, properties[3], any(status))
		equal(t, properties[5], any(id))
		equal(t, response.Settled, true)
	}
	equal(t, want[*wire10.Flow](p).LinkCredit.Value, requestCredit)
}

func TestRequestsBeyondTheCreditDetach(t *testing.T) {
	p := newRig(t).session()
	p.attach(paired(sending(0, "/management")))
	for id := range uint64(requestCredit) {
		p.wantOutcome(p.publish(0, request(id, "GET", nil)), wire10.DescAccepted)
	}
	p.publish(0, request(99, "GET", nil))
	p.wantDetach(wire10.CondTransferLimitExceeded, "credit")
}

func TestLinkPairRules(t *testing.T) {
	p := newRig(t).session()
	p.wantRefusal(sending(0, "/management"), wire10.CondInvalidField, "paired")
	p.attach(paired(receiving(0, "/management")))
	p.wantRefusal(paired(receiving(1, "/management")), wire10.CondPreconditionFailed, "attached already")
	p.wantRefusal(with(paired(sending(1, "/management")), func(a *wire10.Attach) { a.Source.Address = "elsewhere" }),
		wire10.CondPreconditionFailed, "different addresses")
	equal(t, p.attach(paired(sending(1, "/management"))).Properties.Get("paired"), any(true))
}
