package amqp10

import (
	"slices"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

const (
	// controlCredit is how many declares and discharges a client may send ahead.
	controlCredit = 256
	// maxTransactions bounds the open transactions of a connection. It leaves room
	// for two on every session: clients declare the next while they discharge one.
	maxTransactions = 4096
)

var coordinatorCapabilities = []wire10.Symbol{wire10.LocalTransactions, wire10.MultiTxnsPerSession, wire10.MultiSessionsPerTxn}

// A coordinator is the target that declares and discharges transactions. Any
// session of the connection may work in them.
type coordinator struct {
	*receiver
	rejects bool // the client takes an error as a rejected outcome
	open    int  // transactions that were declared here
}

func attachCoordinator(r *receiver, p, reply *wire10.Attach) (*coordinator, error) {
	if slices.Contains(p.Target.Capabilities, wire10.DistributedTransactions) {
		return nil, notImplemented("distributed transactions")
	}
	reply.Target = &wire10.Target{Coordinator: true, Terminus: wire10.Terminus{Capabilities: coordinatorCapabilities}}
	// Qpid Proton lists no outcomes, yet learns of a failed commit only by rejected.
	rejects := p.Source == nil || len(p.Source.Outcomes) == 0 || slices.Contains(p.Source.Outcomes, wire10.OutcomeRejected)
	return &coordinator{receiver: r, rejects: rejects}, nil
}

func (co *coordinator) receive(a *arrival) {
	var cause *wire10.Error
	switch control, err := wire10.DecodeControl(a.message); {
	case a.settled:
		cause = wire10.Errorf(wire10.CondIllegalState, "a declare or discharge must be sent unsettled")
	case err != nil:
		cause = decodeError(err)
	case control.Global:
		cause = notImplemented("distributed transactions")
	case control.Code == wire10.DescDeclare:
		cause = co.declare(a)
	default:
		cause = co.discharge(a, control)
	}
	switch {
	case cause == nil:
	case co.rejects && !a.settled:
		co.answer(a, wire10.DeliveryState{Code: wire10.DescRejected, Error: cause})
	default:
		co.detach(cause)
	}
}

func (co *coordinator) declare(a *arrival) *wire10.Error {
	c := co.session.conn
	if len(c.transactions) >= maxTransactions {
		return wire10.Errorf(wire10.CondResourceLimitExceeded, "the connection is at the limit of %d open transactions", maxTransactions)
	}
	co.answer(a, wire10.DeliveryState{Code: wire10.DescDeclared, TxnID: co.begin().id.encode()})
	return nil
}

func (co *coordinator) discharge(a *arrival, control wire10.Control) *wire10.Error {
	c := co.session.conn
	t := c.transactions[parseTxnID(control.TxnID)]
	if t == nil {
		return errUnknownTransaction
	}
	c.commit() // what the client did outside the transaction came first
	if control.Fail {
		t.rollBack()
		co.answer(a, wire10.DeliveryState{Code: wire10.DescAccepted})
		return nil
	}
	if t.partial > 0 { // the standard has this end the link, whatever outcomes it takes
		t.rollBack()
		co.detach(wire10.Errorf(wire10.CondTransactionRollback, "the transaction is rolled back: one of its messages is incomplete"))
		return nil
	}
	receipt, cause := t.commit()
	if cause == nil {
		c.confirms.addCommitted(co.receiver, a, receipt)
		c.confirm()
	}
	return cause
}

func (co *coordinator) credit() uint32 {
	if co.session.conn.confirms.crowded() {
		co.Suspend()
		return 0
	}
	return controlCredit
}

func (co *coordinator) err() error { return nil }

func (co *coordinator) close() {
	for _, t := range co.session.conn.transactions {
		if co.open == 0 {
			break
		}
		if t.coordinator == co {
			t.rollBack()
		}
	}
}
