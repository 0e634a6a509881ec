package broker

import "time"

// QueueInfo is a queue's state. Its Arguments always hold x-queue-type, and
// must not be changed.
type QueueInfo struct {
	QueueSpec
	AppliedPolicies
	VirtualHost string
	Type        string // "classic" or "quorum"
	Counts      QueueCounts
	Ready       int // messages that wait for a consumer
	ReadyBytes  int64
	Unsettled   int
	Waiting     int // requeued messages that wait out a delay, and dead letters that cannot leave yet
	Consumers   int

	UnsettledBytes int64
	// Backlogged is for how long in all it has had ready messages that no consumer could take.
	Backlogged time.Duration
	// DeliveryLimit follows from its type, arguments and policies. It is negative for none.
	DeliveryLimit int64

	// In a cluster, Leader is the node that serves the queue, and Members are all that hold it.
	// Down: it did not answer, so its counts are unknown.
	Leader  string
	Members []string
	Down    bool
}

func (q *queue) info() QueueInfo {
	q.index.Lock()
	defer q.index.Unlock()
	q.followPolicies()
	limit := q.settings.deliveryLimit
	if limit == noLimit {
		limit = -1
	}
	return QueueInfo{
		QueueSpec: q.spec, VirtualHost: q.vhost.name, Type: q.typeName(), AppliedPolicies: q.policies, Counts: q.counts,
		Ready: q.index.Ready(), ReadyBytes: q.index.ReadyBytes(), Unsettled: q.index.Out(), Waiting: q.waiting(),
		Consumers: len(q.consumers.members), UnsettledBytes: q.index.OutBytes(),
		Backlogged: q.backlogged.elapsed(q.vhost.broker.now()), DeliveryLimit: limit,
	}
}
