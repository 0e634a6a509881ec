package broker

// A Lease is a consumer's hold on a delivered message, until it is settled
// through a Batch. The zero Lease, of a pre-settled delivery, holds nothing.
type Lease struct {
	consumer *Consumer
	number   uint64
}

// An Outcome is what a consumer does with a message.
type Outcome uint8

// The outcomes.
const (
	// Accept removes the message.
	Accept Outcome = iota
	// Requeue gives it back for another delivery.
	Requeue
	// Reject removes it as unprocessable.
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
