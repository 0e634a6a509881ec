package amqp10

import (
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// controlHandle is where the peer attaches its link to the coordinator.
const controlHandle = 9

func (r *rig) controller() *peer {
	r.t.Helper()
	p := r.session()
	p.attach(controlling(controlHandle, wire10.LocalTransactions))
	return p
}

func control(code uint64, fields ...any) []byte {
	return section(wire10.DescValue, wire10.Described{Descriptor: code, Value: fields})
}

func (p *peer) declare() (txn []byte) {
	p.t.Helper()
	return p.wantOutcome(p.publish(controlHandle, control(wire10.DescDeclare)), wire10.DescDeclared).TxnID
}

func (p *peer) discharge(txn []byte, fail bool) (id uint32) {
	p.t.Helper()
	return p.publish(controlHandle, control(wire10.DescDischarge, txn, fail))
}

func (p *peer) commit(txn []byte) {
	p.t.Helper()
	p.wantOutcome(p.discharge(txn, false), wire10.DescAccepted)
}

func (p *peer) rollBack(txn []byte) {
	p.t.Helper()
	p.wantOutcome(p.discharge(txn, true), wire10.DescAccepted)
}

func (p *peer) wantRejected(id uint32, condition wire10.Symbol, text string) {
	p.t.Helper()
	p.wantError(p.wantOutcome(id, wire10.DescRejected).Error, condition, text)
}

func (p *peer) wantFailedCommit(txn []byte, text string) {
	p.t.Helper()
	p.wantRejected(p.discharge(txn, false), wire10.CondTransactionRollback, text)
}

func TestCoordinatorStatesItsOwnCapabilities(t *testing.T) {
	target := newRig(t).session().attach(controlling(0, "amqp:promotable-transactions")).Target
	equal(t, target.Coordinator, true)
	equal(t, slices.Equal(target.Capabilities, []wire10.Symbol{
		"amqp:local-transactions", "amqp:multi-txns-per-ssn", "amqp:multi-ssns-per-txn",
	}), true)
}

func TestBadControlMessagesAreRejected(t *testing.T) {
	p := newRig(t).controller()
	txn := p.declare()
	p.commit(txn)
	p.wantRejected(p.discharge(txn, false), wire10.CondUnknownTransaction, "txn-id")
	p.wantRejected(p.discharge([]byte("other"), true), wire10.CondUnknownTransaction, "txn-id")
	p.wantRejected(p.publish(controlHandle, control(wire10.DescDeclare, []byte("xid"))), wire10.CondNotImplemented, "distributed")
	p.wantRejected(p.publish(controlHandle, control(wire10.DescDischarge)), wire10.CondDecodeError, "txn-id")
	p.wantRejected(p.publish(controlHandle, control(wire10.DescAccepted)), wire10.CondDecodeError, "declare")
	p.wantRejected(p.publish(controlHandle, durable("data")), wire10.CondDecodeError, "amqp-value")

	settled := p.transfer(controlHandle)
	settled.Settled = true
	p.write(p.frames(settled, control(wire10.DescDeclare)))
	p.wantDetach(wire10.CondIllegalState, "unsettled")
}

func TestCoordinatorDetachesIfItsSourceTakesNoRejected(t *testing.T) {
	p := newRig(t).session()
	p.attach(with(controlling(controlHandle), func(a *wire10.Attach) { a.Source.Outcomes = []wire10.Symbol{wire10.OutcomeAccepted} }))
	p.discharge([]byte("other"), false)
	p.wantDetach(wire10.CondUnknownTransaction, "txn-id")
}

func TestOpenTransactionsAreBounded(t *testing.T) {
	p := newRig(t).controller()
	var txn []byte
	for n := 1; n <= maxTransactions; n++ {
		if txn = p.declare(); n%(controlCredit/2) == 0 {
			want[*wire10.Flow](p)
		}
	}
	p.wantRejected(p.publish(controlHandle, control(wire10.DescDeclare)), wire10.CondResourceLimitExceeded, "4096 open transactions")
	p.rollBack(txn)
	p.declare()
}

func TestCommitIsAcceptedOnlyAfterTheSync(t *testing.T) {
	r, p, resume := stalledPublisher(t, defaultOpen())
	p.attach(controlling(controlHandle))
	txn := p.declare()
	p.post(0, txn, durable("m"), wire10.DescAccepted)
	id := p.discharge(txn, false)
	p.sync()
	resume()
	p.wantOutcome(id, wire10.DescAccepted)
	r.wantHeld("q", 2, 0)
}

func TestTransactionalAcquisitionIsRefused(t *testing.T) {
	p := newRig(t, "q").controller()
	p.attach(receiving(0, "/queues/q"))
	flow := p.linkFlow(0, 0, 1)
	flow.Properties = field("txn-id", p.declare())
	p.send(flow)
	p.wantDetach(wire10.CondNotImplemented, "transactional acquisition")
}

func TestManagementRequestsAreNotTransactional(t *testing.T) {
	r := newRig(t)
	p := r.controller()
	p.attach(paired(sending(0, "/management")))
	txn := p.declare()
	p.write(p.frames(p.transferIn(0, txn), request(1, "PUT", map[string]any{})))
	p.wantDetach(wire10.CondNotImplemented, "transactional requests")
	p.wantFailedCommit(txn, "transactional requests")
	equal(t, len(r.admin.Queues()), 0)
}
