package amqp10

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

func (p *peer) transferIn(handle uint32, txn []byte) *wire10.Transfer {
	t := p.transfer(handle)
	t.State = wire10.DeliveryState{Code: wire10.DescTransactionalState, TxnID: txn}
	return t
}

// post publishes in a transaction, and checks the provisional outcome.
func (p *peer) post(handle uint32, txn, encoded []byte, code uint64) wire10.DeliveryState {
	p.t.Helper()
	p.write(p.frames(p.transferIn(handle, txn), encoded))
	state := p.wantOutcome(p.nextID-1, wire10.DescTransactionalState)
	if string(state.TxnID) != string(txn) || state.Provisional != code {
		p.t.Fatalf("got %+v (%v), want outcome %#x in transaction %x", state, state.Error, code, txn)
	}
	return state
}

func acceptIn(txn []byte, id uint32, settled bool) *wire10.Disposition {
	d := settle(id, id, wire10.DescAccepted)
	d.Settled, d.State = settled, d.State.Within(txn)
	return d
}

// worker returns a peer that holds deliveries 0 and 1 from q on handle 0, and has
// sent a message to out on handle 1 in the transaction.
func (r *rig) worker() (p *peer, txn []byte) {
	r.t.Helper()
	_, err := r.admin.PurgeQueue("out")
	check(r.t, err)
	r.fill("q", "a", "b")
	p = r.controller()
	p.publishTo(1, "/queues/out")
	p.consume(0, "/queues/q", 2)
	p.wantBody("a")
	p.wantBody("b")
	txn = p.declare()
	p.post(1, txn, durable("result"), wire10.DescAccepted)
	return p, txn
}

func TestCommitAppliesMessagesAndOutcomesTogether(t *testing.T) {
	r := newRig(t, "q", "out")
	p, txn := r.worker()
	presettled := p.transferIn(1, txn)
	presettled.Settled = true
	p.write(p.frames(presettled, durable(strings.Repeat("x", 250_000))))
	p.send(acceptIn(txn, 0, false), settle(0, 0, 0), acceptIn(txn, 1, false))
	p.sync()
	r.wantHeld("q", 0, 2)
	r.wantHeld("out", 0, 0)

	id := p.discharge(txn, false)
	d := want[*wire10.Disposition](p)
	if d.Role != wire10.RoleSender || d.First != 1 || !d.Settled || d.State.Code != wire10.DescAccepted {
		t.Fatalf("got %+v, want delivery 1 settled as accepted", d)
	}
	p.wantOutcome(id, wire10.DescAccepted)
	r.wantHeld("q", 0, 0)
	r.wantHeld("out", 2, 0)
}

func TestRollbackRequeuesOnlyWhatTheClientSettled(t *testing.T) {
	r := newRig(t, "q", "out")
	p, txn := r.worker()
	p.send(acceptIn(txn, 0, true), acceptIn(txn, 1, false))
	p.rollBack(txn)
	r.wantHeld("q", 1, 1)
	r.wantHeld("out", 0, 0)

	txn = p.declare()
	p.send(acceptIn(txn, 1, true))
	p.commit(txn)
	r.wantHeld("q", 1, 0)
	p.send(p.linkFlow(0, 2, 1))
	equal(t, p.wantBody("a").failures(), 1)
}

func TestTransactionEndsWithItsLinkSessionOrConnection(t *testing.T) {
	shared := newRig(t, "out")
	for name, test := range map[string]struct {
		frame     wire10.Performative
		unsettled int
	}{
		"link":       {&wire10.Detach{Handle: controlHandle, Closed: true}, 1},
		"session":    {&wire10.End{}, 0},
		"connection": {&wire10.Close{}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := shared.reuse(t)
			p, txn := r.worker()
			p.send(acceptIn(txn, 0, true), acceptIn(txn, 1, false), test.frame)
			p.next()
			r.wantHeld("q", 2-test.unsettled, test.unsettled)
			r.wantHeld("out", 0, 0)
		})
	}
}

func TestCommitFailsIfAnyWorkWasLost(t *testing.T) {
	shared := newRig(t, "out")
	detach := func(p *peer, handle uint32) {
		p.send(&wire10.Detach{Handle: handle, Closed: true})
		want[*wire10.Detach](p)
	}
	for name, test := range map[string]struct {
		lose             func(p *peer, txn []byte)
		text             string
		ready, unsettled int
	}{
		"consumer detaches": {func(p *peer, txn []byte) {
			p.send(acceptIn(txn, 0, true))
			detach(p, 0)
		}, "link of one of its deliveries", 2, 0},
		"outcome comes after the detach": {func(p *peer, txn []byte) {
			detach(p, 0)
			p.send(acceptIn(txn, 0, true))
		}, "gone back", 2, 0},
		"outcome is replaced": {func(p *peer, txn []byte) {
			p.send(acceptIn(txn, 0, false), settle(0, 0, wire10.DescReleased))
		}, "outside", 1, 1},
		"message is refused": {func(p *peer, txn []byte) {
			p.send(acceptIn(txn, 0, true))
			p.wantError(p.post(1, txn, durable("", annotation("x-cc", "lone")), wire10.DescRejected).Error, wire10.CondInvalidField, "x-cc")
			p.wantError(p.post(1, txn, durable("next"), wire10.DescRejected).Error, wire10.CondTransactionRollback, "x-cc")
		}, "refused", 1, 1},
		"message is cut off": {func(p *peer, txn []byte) {
			first := p.transferIn(1, txn)
			first.More = true
			p.send(first)
			detach(p, 1)
		}, "before all of its work", 0, 2},
		"message meets a refused link": {func(p *peer, txn []byte) {
			p.send(sending(2, "/queues/none"))
			want[*wire10.Attach](p)
			p.write(p.frames(p.transferIn(2, txn), durable("m")))
			p.wantDetach(wire10.CondNotFound, "none")
		}, "before all of its work", 0, 2},
	} {
		t.Run(name, func(t *testing.T) {
			r := shared.reuse(t)
			p, txn := r.worker()
			test.lose(p, txn)
			p.wantFailedCommit(txn, test.text)
			r.wantHeld("q", test.ready, test.unsettled)
			r.wantHeld("out", 0, 0)
			p.commit(p.declare())
		})
	}
}

func TestCommitWithAnIncompleteMessageDetaches(t *testing.T) {
	r := newRig(t, "q", "out")
	p, txn := r.worker()
	first := p.transferIn(1, txn)
	first.More = true
	p.send(first)
	p.discharge(txn, false)
	p.wantDetach(wire10.CondTransactionRollback, "incomplete")
	r.wantHeld("out", 0, 0)
}

func TestAbortedAndUnroutedMessagesLeaveTheCommitAlone(t *testing.T) {
	r := newRig(t, "q", "out")
	p, txn := r.worker()
	first := p.transferIn(1, txn)
	first.More = true
	p.send(first, &wire10.Transfer{Handle: 1, Aborted: true})
	p.publishTo(2, "/exchanges/amq.direct/nobody")
	p.post(2, txn, durable("m"), wire10.DescReleased)
	p.commit(txn)
	r.wantHeld("out", 1, 0)
}

func TestFullQueueFailsTheWholeCommit(t *testing.T) {
	r := newRig(t, "q", "out")
	r.declare(broker.QueueSpec{Name: "full", Arguments: message.Table{"x-max-length": 0, "x-overflow": "reject-publish"}})
	p, txn := r.worker()
	p.send(acceptIn(txn, 0, true))
	p.publishTo(2, "/queues/full")
	p.post(2, txn, durable("m"), wire10.DescAccepted)
	p.wantFailedCommit(txn, "'full'")
	r.wantHeld("q", 1, 1)
	r.wantHeld("out", 0, 0)
}

func TestTransactionsSpanSessionsAndStayApart(t *testing.T) {
	r := newRig(t, "q", "out")
	p, first := r.worker()
	second, third := p.declare(), p.declare()
	other := *p
	other.channel = 1
	other.begin(100).publishTo(0, "/queues/out")
	other.post(0, second, durable("kept"), wire10.DescAccepted)
	p.rollBack(first)
	p.commit(second)
	r.wantHeld("out", 1, 0)

	other.send(&wire10.Transfer{Handle: 7})
	other.write(other.frames(other.transferIn(0, third), durable("ignored")))
	other.wantEnd(wire10.CondUnattachedHandle, "7")
	p.wantFailedCommit(third, "before all of its work")
}

func TestWorkInAnUnknownTransactionIsRefused(t *testing.T) {
	r := newRig(t, "q", "out")
	p, txn := r.worker()
	p.rollBack(txn)
	p.write(p.frames(p.transferIn(1, txn), durable("m")))
	p.wantRejected(p.nextID-1, wire10.CondUnknownTransaction, "txn-id")
	both := acceptIn(txn, 0, true)
	both.Last = 1
	p.send(both)
	p.wantDetach(wire10.CondUnknownTransaction, "txn-id")
	r.wantHeld("q", 2, 0)
	r.wantHeld("out", 0, 0)
}

func TestOpenTransactionsShareTheConnectionsByteLimit(t *testing.T) {
	r := newRig(t, "q")
	p := r.controller()
	p.publishTo(0, "/queues/q")
	large, small := durable(strings.Repeat("x", 16<<20-50_000)), durable(strings.Repeat("x", 90_000))
	first, second := p.declare(), p.declare()
	for range 4 {
		p.post(0, first, large, wire10.DescAccepted)
	}
	p.post(0, second, small, wire10.DescAccepted)
	p.post(0, second, small, wire10.DescAccepted)
	p.wantError(p.post(0, second, small, wire10.DescRejected).Error, wire10.CondResourceLimitExceeded, "67108864 bytes")
	p.wantFailedCommit(second, "67108864 bytes")
	p.publish(0, large)
	p.wantDetach(wire10.CondResourceLimitExceeded, "open transactions")

	p.rollBack(first)
	p.publishTo(0, "/queues/q")
	p.post(0, p.declare(), large, wire10.DescAccepted)
	r.wantHeld("q", 0, 0)
}
