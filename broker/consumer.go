package broker

import (
	"math"
	"sync/atomic"

	"github.com/carbonmq/carbonmq/internal/window"
	"github.com/carbonmq/carbonmq/storage"
)

const (
	// inboxEntries is how many messages a queue sets aside for one consumer, and
	// so how many a stalled one keeps from the others.
	inboxEntries = 2048
	// maxUnsettled stands in for an unlimited prefetch.
	maxUnsettled = 100_000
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
	// Waker is woken when Take has messages, or the broker ends the consumer.
	Waker Waker
}

// A Consumer receives from one queue. The queue sets messages aside for it as
// far as its credit goes, and the front end takes them when it can send.
//
// Calls on one Consumer must not overlap.
type Consumer struct {
	queue *queue
	spec  ConsumerSpec

	pending atomic.Bool // the inbox is not empty
	ended   atomic.Pointer[error]

	// Guarded by the queue's lock.
	credit    int // deliveries that it may still take, the inbox included
	inbox     []storage.EntryID
	leases    window.Window[storage.EntryID]
	lastLease uint64
	cancelled bool
}

// Consume adds a consumer, with no credit, to a queue. The caller must Close it.
func (c *Client) Consume(spec ConsumerSpec) (*Consumer, error) {
	q, err := c.usableQueue(spec.Queue)
	if err != nil {
		return nil, err
	}
	if spec.Presettled {
		spec.Shared = nil
	}
	if spec.Prefetch <= 0 || spec.Presettled {
		spec.Prefetch = maxUnsettled
	}
	consumer := &Consumer{queue: q, spec: spec}
	q.index.Lock()
	defer q.unlock()
	if q.deleted {
		return nil, c.vhost.notFound("queue", spec.Queue)
	}
	if q.consumers.exclusive || spec.Exclusive && q.consumers.count > 0 {
		return nil, refuse(ExclusiveConsumer, "%s in exclusive use", q)
	}
	q.consumers.add(consumer)
	spec.Shared.join(consumer)
	return consumer, nil
}

// SetCredit sets how many more messages Take may return. What was set aside
// beyond that goes back to the queue untouched.
func (c *Consumer) SetCredit(n int) {
	defer c.spec.Shared.share()
	c.queue.index.Lock()
	defer c.queue.unlock()
	c.credit = n
	c.trimInbox(n)
}

// Drain sets the credit to zero, unless Take still has messages; then the Waker
// has been woken, and Drain must be tried again after Take.
func (c *Consumer) Drain() (drained bool) {
	c.queue.index.Lock()
	defer c.queue.unlock()
	if len(c.inbox) > 0 {
		return false
	}
	c.credit = 0
	return true
}

// Available is the number of ready messages in the queue.
func (c *Consumer) Available() int { return c.queue.info().Ready }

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

// Cancel stops the deliveries. Open leases stay open.
func (c *Consumer) Cancel() {
	q := c.queue
	q.index.Lock()
	unused := c.cancel() && q.consumers.count == 0
	q.unlock()
	c.spec.Shared.share()
	if unused && q.spec.AutoDelete {
		q.deleteIf(func() bool { return q.consumers.count == 0 })
	}
}

// Close cancels the consumer and settles its open leases with s. Commit any
// batch that settles some of them first.
func (c *Consumer) Close(s Settlement) {
	c.Cancel()
	b := Batch{vhost: c.queue.vhost}
	b.open().settlements = append(b.open().settlements, settlement{Settlement: s, consumer: c, last: math.MaxUint64})
	b.Commit()
}

// The methods below need the queue's lock.

func (c *Consumer) cancel() (wasActive bool) {
	if c.cancelled {
		return false
	}
	c.cancelled, c.credit = true, 0
	c.trimInbox(0)
	c.queue.consumers.remove(c)
	c.spec.Shared.leave(c)
	return true
}

func (c *Consumer) end(reason error) {
	c.cancel()
	c.ended.Store(&reason)
	c.spec.Waker.Wake()
}

// room is the number of messages that can still be set aside for it.
func (c *Consumer) room() int {
	return min(min(c.credit, inboxEntries, c.spec.Prefetch-c.leases.Len())-len(c.inbox), c.spec.Shared.room())
}

func (c *Consumer) endLease(number uint64) {
	c.leases.Remove(number)
	c.spec.Shared.free(1)
}

func (c *Consumer) assign(id storage.EntryID) {
	if c.inbox = append(c.inbox, id); len(c.inbox) == 1 {
		c.pending.Store(true)
		c.spec.Waker.Wake()
	}
}

func (c *Consumer) trimInbox(keep int) {
	if len(c.inbox) <= keep {
		return
	}
	for _, id := range c.inbox[keep:] {
		c.queue.index.PutBack(id)
	}
	c.spec.Shared.free(len(c.inbox) - keep)
	c.inbox = c.inbox[:keep]
	c.pending.Store(keep > 0)
}
