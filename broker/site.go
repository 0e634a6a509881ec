package broker

import (
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A site is a store with the timers of the queues in it. A single node has one; a node of
// a cluster has one for each home that it serves.
type site struct {
	broker     *Broker
	store      *storage.Store
	background *tasks
	home       *home // nil on a single node
}

// leaseRetryMillis is the wait before work is tried again that found the topology stale.
const leaseRetryMillis = 200

// topologyIsCurrent reports whether this node has installed every change of topology that
// has been answered so far, on any node. Work that routes or drops a message asks first,
// and on false leaves the message in its place and sets a timer. It cannot wait instead,
// because it may run under topologyMu, which renewing the lease needs.
func (s *site) topologyIsCurrent() bool { return s.home == nil || s.home.cluster.node.HasLease() }

// A placement says where the messages of a queue or a delayed exchange are.
type placement struct {
	site *site        // nil for a stub
	home cluster.Home // in a cluster
}

// isStub is true for what a cluster's topology holds. Its twin has the messages.
func (p placement) isStub() bool { return p.site == nil }

// A turn is a lock that may be held while waiting for other nodes. Unlike a mutex, it lets
// a simulation see that its waiters are idle.
type turn chan struct{}

func (t turn) Lock()   { t <- struct{}{} }
func (t turn) Unlock() { <-t }
