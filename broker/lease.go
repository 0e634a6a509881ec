package broker

import "github.com/carbonmq/carbonmq/message"

// A Lease is a consumer's hold on a delivered message, until it is settled
// through a Batch. The zero Lease, of a pre-settled delivery, holds nothing.
type Lease struct {
	consumer *Consumer
	number   uint64
}

// Overdue reports, without a lock, whether the broker took the message back
// because the consumer held it for too long.
func (l Lease) Overdue() bool { return l.consumer != nil && l.number <= l.consumer.lastOverdue.Load() }

// Holder is the consumer that the lease was given to, or nil for the zero Lease. The lease of
// a Get has a holder of its own, which is good only for closing.
func (l Lease) Holder() *Consumer { return l.consumer }

// An Outcome is what a consumer does with a message.
type Outcome uint8

// The outcomes.
const (
	// Accept removes the message.
	Accept Outcome = iota
	// Requeue gives it back for another delivery.
	Requeue
	// Reject dead-letters or drops it.
	Reject
	// Abandon gives it back because its link ended while the session goes on.
	// The queue's type decides whether that counts as a failure.
	Abandon
)

// A Settlement ends a lease.
type Settlement struct {
	Outcome Outcome
	// Failed counts the delivery as a failed attempt.
	Failed bool
	// Annotations are merged into the queue's copy of the message.
	Annotations message.Annotations
	// NotBefore postpones a requeue until that many milliseconds after the Unix
	// epoch, whatever the queue's retry settings. Zero does not.
	NotBefore int64
}

// settlement covers consecutive leases of one consumer.
type settlement struct {
	Settlement
	consumer    *Consumer
	first, last uint64
}

func (s *settlement) extend(l Lease, with Settlement) bool {
	if s.consumer != l.consumer || s.last+1 != l.number || s.Settlement != with {
		return false
	}
	s.last++
	return true
}
