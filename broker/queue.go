package broker

import (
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
	index *storage.Queue

	incoming bindingSet // guarded by vhost.mu

	// Guarded by the index's lock, here called the queue's lock.
	settings  queueSettings
	consumers consumerSet
	watches   map[*Watch]struct{}
	admission admission
	deleted   bool
}

func (v *vhost) newQueue(id objectID, spec QueueSpec) (*queue, error) {
	spec.Arguments = withQueueType(spec.Arguments)
	q := &queue{objectID: id, vhost: v, spec: spec}
	var err error
	q.settings, err = q.parseArguments()
	return q, err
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
	if owner := q.owner; owner != nil {
		if owner.exclusive == nil {
			owner.exclusive = map[*queue]struct{}{}
		}
		owner.exclusive[q] = struct{}{}
	}
	q.vhost.edit(func() { q.vhost.queues[q.spec.Name] = q })
}

func (q *queue) uninstall() {
	q.vhost.edit(func() { delete(q.vhost.queues, q.spec.Name) })
	if q.owner != nil {
		delete(q.owner.exclusive, q)
	}
	q.index.Lock()
	defer q.index.Unlock()
	q.deleted = true
	for _, c := range q.consumers.all() {
		c.end(q.deletedError())
	}
	for w := range q.watches {
		w.deleted.Store(true)
		w.waker.Wake()
	}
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
			ch.removeQueue(q)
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
	info := QueueInfo{
		QueueSpec: q.spec, Type: classic,
		Ready: q.index.Ready(), Unsettled: q.index.Out(), Consumers: q.consumers.count,
	}
	if q.settings.quorum {
		info.Type = quorum
	}
	return info
}

// touch records a use of the queue other than by a consumer.
func (q *queue) touch() {}

func (q *queue) purge() (int, error) {
	q.index.Lock()
	defer q.unlock()
	if q.deleted {
		return 0, q.vhost.notFound("queue", q.spec.Name)
	}
	count := q.index.Ready()
	var journal storage.Batch
	journal.Purge(q.index)
	q.vhost.broker.store.Apply(&journal)
	return count, nil
}

// unlock releases the queue's lock after something may have changed.
func (q *queue) unlock() {
	q.advance(q.vhost.broker.now())
	q.index.Unlock()
}

// The methods below need the queue's lock.

// advance hands ready messages to consumers and then enforces the limits.
func (q *queue) advance(storage.Millis) {
	if q.deleted {
		return
	}
	for q.index.Peek() != nil {
		c := q.consumers.next()
		if c == nil {
			break
		}
		c.assign(q.index.Take())
	}
	if q.settings.overflow != dropHead || !q.settings.exceeded(q.index.Ready(), q.index.ReadyBytes()) {
		return
	}
	var journal storage.Batch
	for q.settings.exceeded(q.index.Ready(), q.index.ReadyBytes()) && q.index.Peek() != nil {
		journal.Settle(q.index, q.index.Take())
	}
	q.vhost.broker.store.Apply(&journal)
}

// admission counts what the batch being committed has added so far.
type admission struct {
	begun        bool
	consumerRoom int // messages that will go straight to consumers
	count        int
	bytes        int64
}

// admit decides whether the queue takes a message.
func (q *queue) admit(p *publish) bool {
	if q.settings.overflow == dropHead || p.owed {
		return true
	}
	a := &q.admission
	if !a.begun {
		a.begun, a.consumerRoom = true, q.consumers.room()
	}
	if a.consumerRoom > 0 {
		a.consumerRoom--
		return true
	}
	count, bytes := a.count+1, a.bytes+int64(p.payloadBytes)
	if q.settings.exceeded(q.index.Ready()+count, q.index.ReadyBytes()+bytes) {
		return false
	}
	a.count, a.bytes = count, bytes
	return true
}

// target reserves the message's place in the queue.
func (q *queue) target(p *publish, _ storage.Millis) storage.Target {
	durable := q.durable() && (p.durable || q.settings.quorum)
	return q.index.Reserve(0, durable, 0)
}

func (q *queue) settle(journal *storage.Batch, id storage.EntryID, s Settlement) {
	if s.Outcome == Accept || s.Outcome == Reject {
		journal.Settle(q.index, id)
		return
	}
	history := q.index.Taken(id).History.Copy()
	history.Deliveries++
	if s.Failed || s.Outcome == Abandon && !q.settings.quorum {
		history.Failures++
	}
	history.Ahead = q.settings.quorum
	journal.Requeue(q.index, id, history)
}
