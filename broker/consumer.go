package broker

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/window"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

const (
	// inboxEntries is how many messages a queue sets aside for one consumer, and
	// so how many a stalled one keeps from the others.
	inboxEntries = 2048
	// maxUnsettled stands in for an unlimited prefetch.
	maxUnsettled = 100_000
	// maxOrphanedLeases keeps a client from getting around that by cancelling.
	maxOrphanedLeases = 5 * maxUnsettled
	// maxConsumers bounds those of one connection, over all of its channels.
	maxConsumers = 500_000
)

// Unlimited is the credit of a consumer that only its prefetch holds back.
const Unlimited = math.MaxInt

// ConsumerSpec describes a consumer.
type ConsumerSpec struct {
	Queue string
	// Presettled messages are removed as they are taken, and have no lease.
	Presettled bool
	// Prefetch bounds the unsettled deliveries; 0 leaves that to the broker.
	Prefetch int
	// Shared is a further bound, or nil. Presettled consumers are exempt from both.
	Shared *SharedPrefetch
	// Priority: the highest ones that can take a message are served in turn.
	Priority  int
	Exclusive bool
	// Timeout, if HasTimeout, replaces the queue's x-consumer-timeout.
	HasTimeout bool
	Timeout    time.Duration
	// EndOnTimeout ends a consumer that held a message for too long, with the code
	// TimedOut. Otherwise it goes on, and Overdue tells.
	EndOnTimeout bool
	// PauseOnTimeout gives such a consumer nothing more, and passes on its active role,
	// until SetOverdue says that its client has settled what was overdue.
	PauseOnTimeout bool
	// Waker is woken when Take has messages, and when Err, Active or Overdue change.
	Waker Waker

	// These are only shown to operators.
	Channel   *Channel
	Tag       string
	Arguments message.Table
}

// A Consumer receives from one queue. The queue sets messages aside for it as
// far as its credit goes, and the front end takes them when it can send.
//
// Calls on one Consumer must not overlap.
type Consumer struct {
	client *Client
	queue  *queue
	spec   ConsumerSpec
	remote *remote // set if the queue is a stub

	pending     atomic.Bool // the inbox is not empty
	ended       atomic.Pointer[error]
	active      atomic.Bool
	overdue     atomic.Bool
	lastOverdue atomic.Uint64 // leases time out in order

	reportedOverdue uint64 // This was lastOverdue when Overdue last returned true.

	awaitsShared, awaitsHoldings waiter

	// Guarded by the queue's lock.
	standing  standing
	pause     pause
	held      int // This is its part of the client's holdings.
	credit    int // deliveries that it may still take, the inbox included
	inbox     []storage.EntryID
	leases    window.Window[lease]
	lastLease uint64
	cancelled bool
	wakeup    wakeup
	node      *nodeConsumers // It is set for an attachment's consumer.
}

type lease struct {
	entry storage.EntryID
	since storage.Millis
}

// Consume adds a consumer, with no credit, to a queue. The caller must Close it.
func (c *Client) Consume(spec ConsumerSpec) (*Consumer, error) {
	q, err := c.usableQueue(spec.Queue, readAccess)
	if err != nil {
		return nil, err
	}
	return c.consume(q, spec)
}

func (c *Client) consume(q *queue, spec ConsumerSpec) (*Consumer, error) {
	if c.orphanedLeases.Load() > maxOrphanedLeases {
		return nil, refuse(LimitReached, "the connection's cancelled consumers hold more than %d unsettled messages", maxOrphanedLeases)
	}
	if c.consumerCount() >= maxConsumers {
		return nil, refuse(LimitReached, "the connection has reached its limit of %d consumers", maxConsumers)
	}
	if spec.Presettled {
		spec.Prefetch, spec.Shared = 0, nil
	}
	consumer := &Consumer{client: c, queue: q, spec: spec}
	if q.isStub() {
		consumer.remote = c.broker.cluster.newRemote(consumer)
	}
	var err error
	q.update(func() {
		err = consumer.enlist()
		consumer.cancelled = err != nil
	})
	if err == nil && q.isStub() {
		err = consumer.remote.attach(cluster.Repeat)
	}
	if err != nil {
		consumer.Cancel()
		return nil, err
	}
	return consumer, nil
}

// enlist needs the queue's lock.
func (c *Consumer) enlist() error {
	if err := c.queue.checkConsumer(&c.spec); err != nil {
		return err
	}
	// From here on a change of permissions finds the consumer; one before shows here.
	track(c.client, &c.client.consumers, c, true)
	if err := c.client.grant.Load().checkConsume(c.queue); err != nil {
		track(c.client, &c.client.consumers, c, false)
		return err
	}
	c.queue.consumers.add(c)
	c.spec.Shared.join(c)
	return nil
}

// checkConsumer needs the queue's lock.
func (q *queue) checkConsumer(spec *ConsumerSpec) error {
	switch {
	case q.closing:
		return q.vhost.notFound("queue", q.spec.Name)
	case q.consumers.exclusive || (spec.Exclusive && len(q.consumers.members) > 0):
		return refuse(ExclusiveConsumer, "%s in exclusive use", q)
	case spec.Exclusive && q.settings.singleActive:
		return refuse(ExclusiveConsumer, "%s has a single active consumer, so none can have exclusive use", q)
	}
	return nil
}

// SetCredit sets how many more messages Take may return. What was set aside
// beyond that goes back to the queue untouched.
func (c *Consumer) SetCredit(n int) {
	if c.remote != nil {
		c.remote.setCredit(max(n, 0))
		return
	}
	defer c.spec.Shared.share()
	c.queue.index.Lock()
	defer c.queue.unlock()
	c.credit = max(n, 0)
	c.trimInbox(c.credit)
	c.reconsider()
}

// SetPrefetch replaces the Prefetch of the consumer's spec. If the consumer holds more than
// that, it keeps them, and gets no more until it is below the new bound.
func (c *Consumer) SetPrefetch(n int) {
	if c.spec.Presettled {
		return
	}
	if c.remote != nil {
		c.remote.locked(func() { c.spec.Prefetch = max(n, 0) })
		c.remote.announce() // The next request for messages carries the new bound.
		return
	}
	defer c.spec.Shared.share()
	c.queue.index.Lock()
	defer c.queue.unlock()
	c.setPrefetch(max(n, 0))
}

// Drain sets the credit to zero, unless Take still has messages; then the Waker
// has been woken, and Drain must be tried again after Take.
func (c *Consumer) Drain() (drained bool) {
	if c.remote != nil {
		return c.remote.drain()
	}
	c.queue.index.Lock()
	defer c.queue.unlock()
	if len(c.inbox) > 0 {
		return false
	}
	c.credit = 0
	return true
}

// Available is the number of ready messages in the queue.
func (c *Consumer) Available() int {
	if c.remote != nil {
		return int(c.remote.ready.Load())
	}
	return c.queue.info().Ready
}

// QueueName is the name of the queue.
func (c *Consumer) QueueName() string { return c.queue.spec.Name }

// Active reports, without a lock, whether the consumer is served, which only
// x-single-active-consumer prevents; and whether its client expects to be told.
func (c *Consumer) Active() (active, announce bool) {
	return c.active.Load(), c.queue.announcesActive
}

// Pending reports, without a lock, whether Take has messages.
func (c *Consumer) Pending() bool { return c.pending.Load() }

// Err is not nil once the broker has ended the consumer, as when its queue was
// deleted. It takes no lock.
func (c *Consumer) Err() error {
	if err := c.ended.Load(); err != nil {
		return *err
	}
	return nil
}

// The methods below need the queue's lock.

// setPrefetch gives back to the queue what was set aside beyond the new bound.
func (c *Consumer) setPrefetch(n int) {
	if n == c.spec.Prefetch {
		return
	}
	c.spec.Prefetch = n
	room := cmp.Or(n, maxUnsettled) - c.leases.Len()
	c.trimInbox(max(room, 0))
	c.reconsider()
}

// ownRoom is the number of messages that its credit and its prefetch leave room for.
func (c *Consumer) ownRoom() int {
	prefetch := cmp.Or(c.spec.Prefetch, maxUnsettled)
	return min(c.credit, inboxEntries, prefetch-c.leases.Len()) - len(c.inbox)
}

// room is the number of messages that can still be set aside for it.
func (c *Consumer) room() int {
	return max(min(c.ownRoom(), c.client.holdings.room(c.held), c.spec.Shared.room()), 0)
}

// claim reports whether a message can be set aside for it, which assign must then do. If it
// is a bound shared with others that has no room, the consumer waits in line for that.
func (c *Consumer) claim() bool {
	if c.ownRoom() <= 0 {
		return false
	}
	if h := &c.client.holdings; h.room(c.held) <= 0 {
		h.waiting.join(&c.awaitsHoldings, c)
		return false
	}
	return c.spec.Shared.claim(c)
}

// reconsider follows whatever may have given the consumer room.
func (c *Consumer) reconsider() {
	switch {
	case c.cancelled:
	case c.remote != nil:
		c.remote.unblock()
	default:
		c.queue.consumers.reconsider(c)
	}
}

func (c *Consumer) endLease(number uint64) {
	if _, open := c.leases.Remove(number); open {
		c.leasesEnded(1)
	}
}

// leasesEnded follows the removal of that many leases.
func (c *Consumer) leasesEnded(count int) {
	c.leases.Shrink()
	c.spec.Shared.free(count)
	c.recount()
	c.reconsider()
	if !c.cancelled {
		return
	}
	c.client.orphanedLeases.Add(-int64(count))
	if c.leases.Len() == 0 {
		c.wakeup.stop()
	}
}

// assign must be followed by recount.
func (c *Consumer) assign(id storage.EntryID) {
	c.inbox = window.Push(c.inbox, id)
	if len(c.inbox) == 1 {
		c.pending.Store(true)
		c.spec.Waker.Wake()
	}
}

func (c *Consumer) trimInbox(keep int) {
	if len(c.inbox) <= keep {
		return
	}
	if !c.queue.deleted {
		for _, id := range c.inbox[keep:] {
			c.queue.index.PutBack(id)
		}
	}
	// The queue trims for reasons of its own too, where no call of the client follows.
	c.spec.Shared.free(len(c.inbox) - keep)
	c.spec.Shared.shareSoon(c.queue)
	c.inbox = window.ReleaseIfEmpty(c.inbox[:keep])
	c.pending.Store(keep > 0)
	c.recount()
	c.reconsider()
}

// leaseInbox turns the first entries of the inbox into leases.
func (c *Consumer) leaseInbox(entries []storage.Taken, limit int) []storage.Taken {
	if c.queue.deleted { // The consumer is about to be ended, and its entries are gone.
		c.trimInbox(0)
		return entries
	}
	bytes, now := 0, c.queue.vhost.broker.now()
	for _, id := range c.inbox[:min(limit, len(c.inbox))] {
		if bytes >= takeBytes {
			c.spec.Waker.Wake()
			break
		}
		entries = append(entries, c.queue.index.Taken(id))
		entry := &entries[len(entries)-1]
		bytes += int(entry.Size)
		if entry.Seen {
			c.queue.counts.Redelivered++
		}
		c.lastLease++
		c.leases.Append(c.lastLease, lease{id, now})
	}
	c.inbox = window.ReleaseIfEmpty(slices.Delete(c.inbox, 0, len(entries)))
	c.pending.Store(len(c.inbox) > 0)
	c.credit -= len(entries)
	c.countDeliveries(len(entries))
	c.recount()
	c.reconsider()
	c.armTimeout(now)
	return entries
}
