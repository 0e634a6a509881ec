package broker

import (
	"sync/atomic"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// A queue decides; its index remembers. Whatever must survive a restart goes to
// the index as a journal operation that carries the decision, deadlines
// included, so replaying needs neither a clock nor the queue's settings.
type queue struct {
	objectID
	vhost *vhost
	spec  QueueSpec
	owner *Client // of an exclusive queue
	// volatile: it passes direct replies to one consumer, and keeps none.
	volatile        bool
	announcesActive bool
	showsCounts     atomic.Bool // its deliveries tell their attempts in headers
	index           *storage.Queue

	incoming bindingSet // guarded by vhost.mu

	// Guarded by the index's lock, here called the queue's lock.
	settings  queueSettings
	policies  AppliedPolicies
	counts    QueueCounts
	consumers consumerSet
	watches   map[*Watch]struct{}
	admission admission
	wakeup    wakeup
	lastUsed  storage.Millis // when a consumer last left, or it was declared or read
	burying   bool           // one at a time, which keeps dead letters in order
	closing   bool           // its deletion is on its way to disk; it takes no messages or consumers
	deleted   bool
}

func (v *vhost) newQueue(id objectID, spec QueueSpec) (*queue, error) {
	spec.Arguments = v.withQueueType(spec)
	q := &queue{objectID: id, vhost: v, spec: spec, lastUsed: v.broker.now()}
	var err error
	if q.settings, err = parseArguments(q, spec.Arguments); err != nil {
		return nil, err
	}
	q.announcesActive = q.settings.quorum || q.settings.singleActive
	if q.settings.quorum && !spec.Durable && !spec.Exclusive {
		return nil, refuse(Invalid, "invalid property 'non-durable' for %s: a quorum queue is durable", q)
	}
	return q, nil
}

func (q *queue) String() string { return q.vhost.describe("queue", q.spec.Name) }

func (q *queue) durable() bool { return q.spec.Durable && !q.spec.Exclusive }

func (q *queue) record() message.Table {
	return message.Table{
		"kind": "queue", "vhost": q.vhost.name, "name": q.spec.Name,
		"auto_delete": q.spec.AutoDelete, "arguments": q.spec.Arguments,
	}
}

func (v *vhost) loadQueue(id objectID, r *record) (object, error) {
	return v.newQueue(id, QueueSpec{
		Name: r.text("name"), Durable: true, AutoDelete: r.flag("auto_delete"), Arguments: r.table("arguments"),
	})
}

func (q *queue) install() {
	q.index = q.vhost.broker.store.NewQueue(q.id())
	q.applyPolicies()
	if q.volatile {
		q.vhost.volatileQueues++
	}
	if owner := q.owner; owner != nil {
		if owner.exclusive == nil {
			owner.exclusive = map[*queue]struct{}{}
		}
		owner.exclusive[q] = struct{}{}
		owner.ownsQueues.Store(true)
	}
	q.vhost.edit(func() { q.vhost.queues[q.spec.Name] = q })
	if q.vhost.broker.running {
		q.vhost.broker.churn.queuesCreated.Add(1)
		q.poke() // it may expire unused
	}
}

func (q *queue) uninstall() {
	q.vhost.retiring.Lock()
	defer q.vhost.retiring.Unlock()
	q.vhost.broker.churn.queuesDeleted.Add(1)
	if q.volatile {
		q.vhost.volatileQueues--
	}
	q.vhost.edit(func() { delete(q.vhost.queues, q.spec.Name) })
	if q.owner != nil {
		delete(q.owner.exclusive, q)
	}
	q.index.Lock()
	defer q.index.Unlock()
	q.closing, q.deleted = true, true
	for _, c := range q.consumers.all() {
		c.end(q.deletedError())
	}
	for w := range q.watches {
		w.deleted.Store(true)
		w.waker.Wake()
	}
	if !q.volatile {
		q.vhost.retiredQueues.add(q.counts)
	}
	q.wakeup.stop()
	q.index.Drop()
}

func (q *queue) deletedError() error { return refuse(Deleted, "%s was deleted", q) }

// deleteIf deletes the queue for a reason of its own, which is checked under the
// queue's lock.
func (q *queue) deleteIf(due func() bool) {
	err := q.vhost.broker.change(func(ch *change) error {
		q.index.Lock()
		defer q.index.Unlock()
		if !q.deleted && due() {
			ch.closeQueue(q)
		}
		return nil
	})
	if err != nil {
		q.vhost.broker.log.Error().Err(err).Str("queue", q.spec.Name).Msg("cannot delete an unused queue")
	}
}

func (q *queue) info() QueueInfo {
	q.index.Lock()
	defer q.index.Unlock()
	return QueueInfo{
		QueueSpec: q.spec, VirtualHost: q.vhost.name, Type: q.typeName(), AppliedPolicies: q.policies, Counts: q.counts,
		Ready: q.index.Ready(), ReadyBytes: q.index.ReadyBytes(), Unsettled: q.index.Out(), Waiting: q.index.Waiting(),
		Consumers: q.consumers.count,
	}
}

func (q *queue) typeName() string {
	if q.volatile {
		return volatileType
	}
	name, _ := q.spec.Arguments[argQueueType].(string)
	return name
}

// touch records a use of the queue other than by a consumer.
func (q *queue) touch() {
	q.index.Lock()
	defer q.index.Unlock()
	q.lastUsed = q.vhost.broker.now()
}

func (q *queue) purge() (int, error) {
	q.index.Lock()
	defer q.unlock()
	if q.deleted {
		return 0, q.vhost.notFound("queue", q.spec.Name)
	}
	count := q.index.Ready() + q.index.Waiting()
	var journal storage.Batch
	journal.Purge(q.index)
	q.vhost.broker.store.Apply(&journal)
	return count, nil
}
