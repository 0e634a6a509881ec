package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// A transaction is a batch of its own that stays open until tx.commit.
type transaction struct {
	batch   *broker.Batch
	returns []byte   // frames, which a rollback must be able to take back
	settled []uint64 // delivery tags; they stay in the channel's unacked window
	// settledThrough is a tag up to which all are settled, so that acks with
	// multiple set need not pass over them again.
	settledThrough uint64
	heldBytes      int // of the connection's unfinished ones
}

var errNotTransactional = raise(wire091.PreconditionFailed, "channel is not transactional")

// batch is where the channel's publishes and settlements go.
func (ch *channel) batch() *broker.Batch {
	if ch.tx != nil {
		return ch.tx.batch
	}
	return ch.conn.batch
}

func (ch *channel) selectTransactions() error {
	if ch.confirming {
		return raise(wire091.PreconditionFailed, "cannot switch from confirm to tx mode")
	}
	if ch.tx == nil {
		ch.tx = &transaction{batch: ch.conn.client.NewBatch()}
	}
	return nil
}

// holdTransaction counts what the transaction has grown by.
func (ch *channel) holdTransaction() error {
	const tagBytes = 8
	tx := ch.tx
	grown := tx.batch.Bytes() + len(tx.returns) + tagBytes*len(tx.settled) - tx.heldBytes
	tx.heldBytes += grown
	return ch.holdUnfinished(grown)
}

func (ch *channel) commitTransaction() error {
	c, tx := ch.conn, ch.tx
	switch {
	case tx == nil:
		return errNotTransactional
	case c.stopping != nil:
		return nil // the connection's close is the answer, and rolls it back
	}
	receipt, err := tx.batch.CommitAll()
	if err != nil {
		return err
	}
	if len(tx.settled) > 0 {
		c.leeway.Renew()
	}
	for _, tag := range tx.settled {
		ch.forget(tag)
	}
	out := c.socket.Outbox()
	out.Bytes = append(out.Bytes, tx.returns...)
	ch.resetTransaction()
	ch.sequence.last++
	ch.promise(ch.sequence.last, receipt)
	c.confirm()
	return nil
}

func (ch *channel) rollBack() error {
	if ch.tx == nil {
		return errNotTransactional
	}
	ch.resetTransaction()
	return nil
}

// resetTransaction begins the next one. What the last one settled and did not
// commit is unacked again.
func (ch *channel) resetTransaction() {
	tx := ch.tx
	tx.batch.Discard()
	for _, tag := range tx.settled {
		if u := ch.unacked.Get(tag); u != nil {
			u.inTransaction = false
		}
	}
	ch.conn.unfinishedBytes -= tx.heldBytes
	*tx = transaction{batch: tx.batch, settled: dropFirst(tx.settled, len(tx.settled))}
}
