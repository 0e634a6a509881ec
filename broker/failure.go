package broker

import (
	"fmt"
	"runtime/debug"
)

// fail stops the node after a panic under an index's lock. The index may be half changed,
// so nothing more must be confirmed or saved; the journal is whole, and the next start
// recovers from it. The store of a cluster's node takes the node with it.
func (s *site) fail(fault any) {
	cause := fmt.Errorf("internal error: %v", fault)
	s.broker.log.Error().Err(cause).Bytes("stack", debug.Stack()).Msg("the node stops, since its queues can no longer be trusted")
	s.broker.store.Fail(cause)
	s.store.Fail(cause)
}

// fail leaves the node running if the queue is a stub, which holds no messages.
func (q *queue) fail(fault any) {
	if !q.isStub() {
		q.site.fail(fault)
	}
}

// failOnPanic is deferred by whoever changes the queue outside a commit.
func (q *queue) failOnPanic() {
	if fault := recover(); fault != nil {
		q.fail(fault)
		panic(fault)
	}
}
