package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// firstSweep is how many deliveries a channel remembers whether or not they are overdue.
const firstSweep = 1024

// unacked is a delivery whose outcome the client owes us.
type unacked struct {
	lease         broker.Lease
	fromGet       bool
	inTransaction bool // settled, unless the transaction is rolled back
}

// nextTag numbers a delivery and, unless it needs no ack, remembers it.
func (ch *channel) nextTag(noAck bool, u unacked) uint64 {
	ch.lastTag++
	if !noAck {
		if ch.unacked.Len() >= max(ch.sweepAt, firstSweep) {
			ch.forgetOverdue()
		}
		ch.unacked.Append(ch.lastTag, u)
		if u.fromGet {
			ch.conn.unackedGets++
		}
	}
	return ch.lastTag
}

func (ch *channel) forget(tag uint64) {
	if u, _ := ch.unacked.Remove(tag); u.fromGet {
		ch.conn.unackedGets--
	}
	ch.unacked.Shrink()
}

// forgetOverdue drops deliveries that the queue has taken back. No prefetch counts
// them, so a client that never acks could otherwise pile them up without bound.
func (ch *channel) forgetOverdue() {
	for tag, u := range ch.unacked.All() {
		if u.lease.Overdue() && !u.inTransaction {
			ch.forget(tag)
			ch.sweptThrough = max(ch.sweptThrough, tag)
		}
	}
	ch.sweepAt = 2 * ch.unacked.Len()
}

// owes reports whether the client may settle a tag. A late ack is harmless, so one
// that may have been forgotten as overdue passes.
func (ch *channel) owes(tag uint64) bool {
	if u := ch.unacked.Get(tag); u != nil {
		return !u.inTransaction
	}
	return 0 < tag && tag <= ch.sweptThrough
}

// refused is the settlement of a nack or a reject. Only a reject counts a
// requeued delivery as failed.
func refused(requeue, failed bool) broker.Settlement {
	if requeue {
		return broker.Settlement{Outcome: broker.Requeue, Failed: failed}
	}
	return broker.Settlement{Outcome: broker.Reject, Failed: true}
}

// settle handles an ack, a nack or a reject.
func (ch *channel) settle(tag uint64, multiple bool, s broker.Settlement) error {
	if multiple && tag == 0 {
		tag = ch.lastTag
	} else if !ch.owes(tag) {
		return raise(wire091.PreconditionFailed, "unknown delivery tag %d", tag)
	}
	first, tx := tag, ch.tx
	if multiple {
		first = 0
	}
	if tx == nil {
		ch.settleRange(first, tag, s)
		return nil
	}
	if multiple {
		first, tx.settledThrough = tx.settledThrough+1, max(tx.settledThrough, tag)
	}
	for tag, u := range ch.unacked.Range(first, tag) {
		if !u.inTransaction {
			u.inTransaction, tx.settled = true, append(tx.settled, tag)
			tx.batch.Settle(u.lease, s)
		}
	}
	return ch.holdTransaction()
}

// settleRange settles outside any transaction, and passes over what one has settled.
func (ch *channel) settleRange(first, last uint64, s broker.Settlement) {
	for tag, u := range ch.unacked.Range(first, last) {
		if !u.inTransaction {
			ch.conn.batch.Settle(u.lease, s)
			ch.forget(tag)
		}
	}
}

// recoverUnacked needs the connection's batch to be empty, and leaves it so.
func (ch *channel) recoverUnacked(requeue bool) error {
	if !requeue {
		return raise(wire091.NotImplemented, "requeue=false")
	}
	ch.settleRange(0, ch.lastTag, broker.Settlement{Outcome: broker.Requeue})
	ch.conn.batch.Commit()
	return nil
}
