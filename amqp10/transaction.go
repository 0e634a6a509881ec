package amqp10

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// retirementBytes is about the memory of a retirement, without its annotations.
const retirementBytes = 128

var errUnknownTransaction = wire10.Errorf(wire10.CondUnknownTransaction, "no transaction with this txn-id is open on the connection")

// Why a transaction can no longer commit as a whole.
var (
	errWorkLost   = errors.New("a link or session ended before all of its work had arrived")
	errLinkEnded  = errors.New("the link of one of its deliveries has ended")
	errOverdue    = errors.New("one of its deliveries exceeded the consumer timeout")
	errRevoked    = errors.New("one of its deliveries had gone back to its queue already")
	errSuperseded = errors.New("one of its deliveries was given an outcome outside it")
)

// A txnID is unique within its connection, and never zero.
type txnID uint64

// parseTxnID maps what we cannot have issued to an id that we never will.
func parseTxnID(encoded []byte) txnID {
	if len(encoded) != 8 || binary.BigEndian.Uint64(encoded) == 0 {
		return math.MaxUint64
	}
	return txnID(binary.BigEndian.Uint64(encoded))
}

func (id txnID) encode() []byte { return binary.BigEndian.AppendUint64(nil, uint64(id)) }

// A transaction is work that takes effect together or not at all. When any of the
// work is lost it fails, but stays open: the client learns of that at the discharge.
type transaction struct {
	conn        *connection
	coordinator *coordinator
	id          txnID
	failure     *wire10.Error
	partial     int // messages whose last frame has not come

	batch *broker.Batch
	// retirements join the batch at the commit, since until then they may change.
	retirements []*retirement

	retiredBytes int
	countedBytes int // its share of the connection's transactionBytes
}

// A retirement is the provisional outcome of a delivery. The delivery stays among
// its session's unsettled ones until the discharge, even if the client settles it.
type retirement struct {
	transaction *transaction
	session     *session // nil once the delivery has left the transaction
	number      uint64
	code        uint64 // the outcome's descriptor
	settlement  broker.Settlement
	settled     bool // by the client
}

func (r *retirement) delivery() *unsettled { return r.session.unsettled.Get(r.number) }

func (co *coordinator) begin() *transaction {
	c := co.session.conn
	if c.transactions == nil {
		c.transactions = map[txnID]*transaction{}
	}
	c.lastTxnID++
	t := &transaction{conn: c, coordinator: co, id: c.lastTxnID, batch: c.client.NewBatch()}
	c.transactions[t.id] = t
	co.open++
	return t
}

// failTransaction fails the transaction that a state names, if it names one.
func (c *connection) failTransaction(state *wire10.DeliveryState, reason error) {
	if t := c.transactions[parseTxnID(state.TxnID)]; t != nil && state.Transactional() {
		t.fail(reason)
	}
}

func (t *transaction) fail(reason error) {
	if t.failure == nil {
		t.failure = wire10.Errorf(wire10.CondTransactionRollback, "the transaction is rolled back: %.512v", reason)
		t.batch.Discard()
		t.recount()
	}
}

func (t *transaction) recount() {
	bytes := t.batch.Bytes() + t.retiredBytes
	t.conn.transactionBytes += bytes - t.countedBytes
	t.countedBytes = bytes
}

// retire gives a delivery a provisional outcome, in place of any that it had.
func (t *transaction) retire(u *unsettled, r retirement) {
	if old := u.retirement; old != nil && old.transaction == t {
		t.retiredBytes -= len(old.settlement.Annotations)
	} else {
		u.withdraw(errSuperseded)
		u.retirement = new(retirement)
		t.retirements = append(t.retirements, u.retirement)
		t.retiredBytes += retirementBytes
	}
	r.transaction = t
	*u.retirement = r
	t.retiredBytes += len(r.settlement.Annotations)
	t.recount()
}

// withdraw takes a delivery out of its transaction, if it is in one.
func (u *unsettled) withdraw(reason error) {
	if r := u.retirement; r != nil {
		r.transaction.fail(reason)
		r.session, u.retirement = nil, nil
	}
}

// commit ends the transaction. After an error it has been rolled back.
func (t *transaction) commit() (broker.Receipt, *wire10.Error) {
	receipt, cause := t.apply()
	if cause != nil {
		t.rollBack()
		return receipt, cause
	}
	if len(t.retirements) > 0 {
		t.conn.leeway.Renew()
	}
	for _, r := range t.retirements {
		r.session.forget(r.number, r.delivery())
		if !r.settled {
			r.session.sendDisposition(wire10.Disposition{
				Role: wire10.RoleSender, First: uint32(r.number), Last: uint32(r.number), Settled: true, State: r.outcome(),
			})
		}
	}
	t.end()
	return receipt, nil
}

func (r *retirement) outcome() wire10.DeliveryState {
	return wire10.DeliveryState{
		Code: r.code, DeliveryFailed: r.settlement.Failed, UndeliverableHere: r.settlement.Outcome == broker.Reject,
	}
}

func (t *transaction) apply() (broker.Receipt, *wire10.Error) {
	for _, r := range t.retirements {
		if t.failure != nil {
			break
		}
		if lease := r.delivery().lease; lease.Overdue() { // and its link has not run since
			t.fail(errOverdue)
		} else {
			t.batch.Settle(lease, r.settlement)
		}
	}
	if t.failure != nil {
		return broker.Receipt{}, t.failure
	}
	receipt, err := t.batch.CommitAll()
	if err != nil {
		return receipt, wire10.Errorf(wire10.CondTransactionRollback, "%v", err)
	}
	return receipt, nil
}

// rollBack ends the transaction. A delivery that the client has settled can get no
// other outcome, so it goes back to its queue: as a failed attempt, lest a message
// that makes every transaction fail escape the delivery limit.
func (t *transaction) rollBack() {
	t.batch.Discard()
	for _, r := range t.retirements {
		if r.session == nil {
			continue
		}
		u := r.delivery()
		if u.retirement = nil; r.settled {
			t.batch.Settle(u.lease, broker.Settlement{Outcome: broker.Requeue, Failed: true})
			r.session.forget(r.number, u)
		}
	}
	t.batch.Commit()
	t.end()
}

func (t *transaction) end() {
	t.retirements, t.retiredBytes = nil, 0 // a partial message may still point here
	t.recount()
	t.coordinator.open--
	delete(t.conn.transactions, t.id)
}
