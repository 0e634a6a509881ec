package broker

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// A queue decides; its index remembers. Whatever must survive a restart goes to
// the index as a journal operation that carries the decision, deadlines
// included, so replaying needs neither a clock nor the queue's settings.
type queue struct {
	objectID
	placement
	vhost *vhost
	spec  QueueSpec
	owner *Client // of an exclusive queue
	stub  *queue  // that stands for it in the topology, if it is at a home
	// volatile: it passes direct replies to one consumer, and keeps none.
	volatile        bool
	announcesActive bool
	showsCounts     atomic.Bool    // its deliveries tell their attempts in headers
	warnedArguments atomic.Uint32  // It has a bit for each uncompared argument that the log has warned of.
	index           *storage.Queue // a stub's is empty, and only a lock

	incoming bindingSet // guarded by vhost.mu

	// Guarded by the index's lock, here called the queue's lock.
	settings   queueSettings
	policies   AppliedPolicies
	counts     QueueCounts
	backlogged stopwatch // It runs while messages are ready.
	consumers  consumerSet
	attendance attendance
	watches    map[*Watch]struct{}
	admission  admission
	uncounted  *Consumer // Its connection has yet to count what advance is setting aside for it.
	wakeup     wakeup
	lastUsed   storage.Millis // when a consumer last left, or it was declared or read
	postponed  storage.Load   // The disk has no room for these dead letters; it is zero if none wait.
	parking    parking
	burying    bool // one at a time, which keeps dead letters in order
	closing    bool // its deletion is on its way to disk; it takes no messages or consumers
	deleted    bool

	policyMatch policyMatch // What settings and policies follow from; under the same lock.
}

func (v *vhost) newQueue(id objectID, spec QueueSpec) (*queue, error) {
	spec.Arguments = v.withQueueType(spec)
	q := &queue{objectID: id, placement: placement{site: v.broker.site}, vhost: v, spec: spec, lastUsed: v.broker.now()}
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
		"transient": !q.spec.Durable, "exclusive": q.spec.Exclusive, "home": int64(q.home),
	}
}

func (v *vhost) loadQueue(id objectID, r *record) (object, error) {
	q, err := v.newQueue(id, QueueSpec{
		Name: r.text("name"), Durable: !r.flag("transient"), Exclusive: r.flag("exclusive"),
		AutoDelete: r.flag("auto_delete"), Arguments: r.table("arguments"),
	})
	if err != nil {
		return nil, err
	}
	if q.home, q.volatile = r.home(), isReplyName(q.spec.Name); q.spec.Exclusive {
		q.owner = &Client{} // it is on another node, or was told that its declare had failed
		v.broker.cluster.noteOrphan(q)
	}
	return q, nil
}

func (q *queue) install() {
	if q.isStub() {
		q.index = new(storage.Queue)
	} else {
		q.index = q.site.store.NewQueue(q.id())
	}
	if q.applyPolicies(); q.isStub() {
		q.vhost.broker.cluster.place(target{queue: q})
	}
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
	if q.drop(); q.isStub() {
		q.vhost.broker.cluster.displace(target{queue: q})
	}
}

// drop needs vhost.retiring.
func (q *queue) drop() {
	q.index.Lock()
	defer q.index.Unlock()
	q.closing, q.deleted = true, true
	q.endConsumers()
	q.noteConsumers()
	for w := range q.watches {
		w.deleted.Store(true)
		w.waker.Wake()
	}
	if q.retire(); !q.isStub() {
		q.index.Drop()
	}
}

// retire needs vhost.retiring and the queue's lock.
func (q *queue) retire() {
	if !q.volatile {
		q.vhost.retiredQueues.add(q.counts)
	}
	q.wakeup.stop()
}

// after runs a task without any lock, unless the broker or the queue's home closes first.
func (q *queue) after(delay time.Duration, task func()) {
	background := &q.vhost.broker.background
	if !q.isStub() {
		background = q.site.background
	}
	q.vhost.broker.clock.AfterFunc(delay, func() { background.run(task) })
}

func (q *queue) deletedError() error { return refuse(Deleted, "%s was deleted", q) }

var errNotDue = errors.New("the queue is in use again")

// deleteIf deletes the queue for a reason of its own, which is checked under the
// queue's lock.
func (q *queue) deleteIf(due func() bool) {
	err := q.deleteUnless(func() error {
		if q.closing || !due() {
			return errNotDue
		}
		return nil
	})
	if err != nil && !errors.Is(err, errNotDue) && !errors.Is(err, storage.ErrDeposed) {
		q.vhost.broker.log.Error().Err(err).Str("queue", q.spec.Name).Msg("cannot delete an unused queue")
	}
}

// deleteIfDeserted deletes an auto-delete queue that has no consumer left.
func (q *queue) deleteIfDeserted() {
	if !q.spec.AutoDelete {
		return
	}
	deserted := func() bool { return q.consumers.count == 0 }
	// A first look spares all but the last consumer the wait for topologyMu.
	q.index.Lock()
	due := deserted() && !q.closing
	q.index.Unlock()
	if due {
		q.deleteIf(deserted)
	}
}

// inspect is info for any queue, even a stub. It may count as a use of the queue.
func (q *queue) inspect(use bool) (QueueInfo, error) {
	if q.isStub() {
		return q.inspectAtHome(use)
	}
	if use {
		q.touch()
	}
	return q.info(), nil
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
	if q.isStub() {
		return q.purgeAtHome()
	}
	q.index.Lock()
	defer q.unlock()
	if q.deleted {
		return 0, q.vhost.notFound("queue", q.spec.Name)
	}
	count := q.index.Ready() + q.index.Waiting()
	var journal storage.Batch
	count += q.purgeStuck(&journal)
	journal.Purge(q.index)
	q.site.store.Apply(&journal)
	return count, nil
}
