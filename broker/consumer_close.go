package broker

import (
	"cmp"
	"math"
	"slices"

	"github.com/carbonmq/carbonmq/storage"
)

// consumersPerStep bounds how many consumers a deleted queue ends under one hold of its lock.
const consumersPerStep = 1024

// Cancel stops the deliveries. Open leases stay open. To end them too, use Close in its place,
// or later messages can reach other consumers ahead of those that go back.
func (c *Consumer) Cancel() {
	q := c.queue
	var wasActive bool
	q.update(func() {
		wasActive = c.cancel()
		q.noteConsumers()
	})
	if wasActive || c.remote != nil {
		c.left()
	}
}

// left follows cancel, without the queue's lock.
func (c *Consumer) left() {
	c.spec.Shared.share()
	if c.remote != nil {
		c.remote.cancel()
	} else {
		c.queue.deleteIfDeserted()
	}
}

// Close cancels the consumer and settles its open leases with s. Commit any
// batch that settles some of them first.
func (c *Consumer) Close(s Settlement) { CloseConsumers([]*Consumer{c}, s) }

// CloseConsumers is Close for the consumers of a channel, a session or a connection. Those of
// one queue close in one step, so that all that they give back is ahead of later messages.
// They must belong to one client, and may be listed more than once.
func CloseConsumers(consumers []*Consumer, s Settlement) {
	if len(consumers) > 0 && consumers[0].remote != nil {
		closeRemotes(distinct(consumers), s)
		return
	}
	consumers = distinct(consumers)
	slices.SortStableFunc(consumers, func(a, b *Consumer) int { return cmp.Compare(a.queue.id(), b.queue.id()) })
	var deserted []*queue
	for rest := consumers; len(rest) > 0; {
		q, count := rest[0].queue, 1
		for count < len(rest) && rest[count].queue == q {
			count++
		}
		if q.closeConsumers(rest[:count], s) {
			deserted = append(deserted, q)
		}
		rest = rest[count:]
	}
	for _, c := range consumers {
		c.spec.Shared.share()
	}
	for _, q := range deserted {
		q.deleteIfDeserted()
	}
}

// distinct returns a copy without repeats.
func distinct(consumers []*Consumer) []*Consumer {
	seen := make(map[*Consumer]bool)
	var result []*Consumer
	for _, c := range consumers {
		if !seen[c] {
			seen[c] = true
			result = append(result, c)
		}
	}
	return result
}

// closeConsumers reports whether any of them had not been cancelled yet. The queue does not
// advance until all are closed.
func (q *queue) closeConsumers(consumers []*Consumer, s Settlement) (left bool) {
	q.index.Lock()
	defer q.unlock()
	var holders []*Consumer
	for _, c := range consumers {
		if c.cancel() {
			left = true
		}
		if c.spec.Presettled && c.leases.Len() > 0 {
			// These are large messages that are being written, so they must not come again.
			c.settleLocked(math.MaxUint64, Settlement{Outcome: Accept})
		}
		if c.mayReturn() {
			holders = append(holders, c)
		}
	}
	q.noteConsumers()
	if len(holders) == 1 {
		holders[0].settleLocked(math.MaxUint64, s)
	} else if len(holders) > 1 {
		q.settleInOrder(holders, s)
	}
	return left
}

// settleInOrder ends the leases of several consumers in the order in which the queue had their
// messages, since a quorum queue serves returned messages in the order of their return. It
// needs the queue's lock.
func (q *queue) settleInOrder(holders []*Consumer, s Settlement) {
	q.followPolicies()
	var entries []storage.EntryID
	for _, c := range holders {
		for number, l := range c.leases.All() {
			entries = append(entries, l.entry)
			c.endLease(number)
		}
	}
	if q.deleted {
		return
	}
	slices.SortFunc(entries, storage.EntryID.Compare)
	var journal storage.Batch
	now := q.vhost.broker.now()
	for _, id := range entries {
		q.settle(&journal, id, &s, now)
	}
	q.site.store.Apply(&journal)
}

// revoke ends a consumer whose user may no longer read the queue. It runs under
// topologyMu, so what may wait for that or for another node is left to a timer.
func (c *Consumer) revoke(reason error) {
	q := c.queue
	q.index.Lock()
	defer q.unlock()
	if c.cancelled {
		return
	}
	c.end(reason)
	// The client may keep its channel, and so its deliveries, for as long as it likes. The
	// successor of a single active consumer needs them before anything later.
	takeBack := q.settings.singleActive && !c.spec.Presettled
	q.after(0, func() {
		if takeBack {
			c.takeBackAll()
		}
		c.left()
	})
}

func (c *Consumer) takeBackAll() {
	c.Close(Settlement{Outcome: Requeue})
	c.queue.index.Lock()
	defer c.queue.index.Unlock()
	c.lastOverdue.Store(c.lastLease)
}

// endConsumers ends the consumers of a deleted queue. Its caller holds topologyMu, which
// every virtual host needs, so all but the first few are ended in the background. It needs
// the queue's lock.
func (q *queue) endConsumers() {
	reason := q.deletedError()
	for range min(len(q.consumers.members), consumersPerStep) {
		q.consumers.members[len(q.consumers.members)-1].end(reason)
	}
	if len(q.consumers.members) == 0 {
		return
	}
	go q.vhost.broker.background.run(func() {
		q.index.Lock()
		defer q.index.Unlock()
		q.endConsumers()
	})
}

// The methods below need the queue's lock.

// mayReturn reports whether it has leases that its close would settle. Those of a presettled
// consumer are for messages on their way out, and end when these have left.
func (c *Consumer) mayReturn() bool { return c.leases.Len() > 0 && !c.spec.Presettled }

// settleLocked ends the leases up to last.
func (c *Consumer) settleLocked(last uint64, with Settlement) {
	c.queue.followPolicies()
	site := c.queue.site
	var journal storage.Batch
	s := settlement{Settlement: with, consumer: c, last: last}
	s.plan(&journal, site.broker.now())
	site.store.Apply(&journal)
}

// cancel must be followed by the queue's noteConsumers.
func (c *Consumer) cancel() (wasActive bool) {
	if c.cancelled {
		return false
	}
	q := c.queue
	if c.paused() && c.remote == nil {
		q.consumers.paused--
	}
	c.cancelled, c.credit, c.pause.unsettled = true, 0, 0
	c.trimInbox(0)
	c.recount()
	if c.leases.Len() == 0 {
		c.wakeup.stop()
	}
	q.consumers.remove(c)
	q.lastUsed = q.vhost.broker.now()
	if c.node != nil {
		c.node.attached--
		q.attendance.deserted = true
	}
	c.spec.Shared.leave(c)
	c.client.holdings.waiting.leave(&c.awaitsHoldings)
	track(c.client, &c.client.consumers, c, false)
	c.client.orphanedLeases.Add(int64(c.leases.Len()))
	return true
}

func (c *Consumer) end(reason error) {
	c.cancel()
	c.queue.noteConsumers()
	c.ended.Store(&reason)
	c.spec.Waker.Wake()
}
