package broker

import (
	"cmp"
	"slices"

	"github.com/carbonmq/carbonmq/internal/pool"
	"github.com/carbonmq/carbonmq/storage"
)

var workPool pool.Of[work]

// Commit applies the batch and empties it. There is one verdict for each
// Publish that returned no error, in order; the slice is valid until the next
// Commit. Commit does not wait for the sync, but it does wait while the disk
// lags far behind the publishers.
func (b *Batch) Commit() (Receipt, []Verdict) {
	if b.work == nil {
		return Receipt{}, nil
	}
	available := b.waitForRoom()
	now := b.lock()
	b.plan(now, available)
	receipt := Receipt{b.vhost.broker.store.Apply(&b.journal)}
	b.finish(now)
	return receipt, b.verdicts
}

// CommitAll commits a transaction: if any queue would refuse a message, nothing
// happens and the leases stay open. Either way the batch is emptied. The receipt
// covers the settlements too.
func (b *Batch) CommitAll() (Receipt, error) {
	if b.work == nil {
		return Receipt{}, nil
	}
	available := b.waitForRoom()
	now := b.lock()
	defer b.finish(now)
	if !available {
		return Receipt{}, refuse(LimitReached, "the transaction is rolled back: the broker cannot store messages at present")
	}
	if q := b.firstToRefuse(); q != nil {
		return Receipt{}, refuse(LimitReached, "the transaction is rolled back: %s is at its length limit", q)
	}
	for i := range b.publishes {
		b.publishes[i].owed = true
	}
	b.plan(now, available)
	return Receipt{b.vhost.broker.store.ApplySynced(&b.journal)}, nil
}

func (b *Batch) waitForRoom() bool { return len(b.encoded) == 0 || b.vhost.broker.store.WaitForRoom() }

func (w *work) firstToRefuse() *queue {
	for i := range w.publishes {
		p := &w.publishes[i]
		for _, t := range w.routes[p.routes.from:p.routes.to] {
			if t.queue != nil && !t.queue.deleted && !t.queue.admit(p) {
				return t.queue
			}
		}
	}
	return nil
}

// lock takes the lock of every index that the batch touches, in the order of
// their ids, and returns the time of the commit.
func (b *Batch) lock() storage.Millis {
	w := b.work
	w.locked = append(w.locked, w.routes...)
	for i := range w.settlements {
		w.locked = append(w.locked, target{queue: w.settlements[i].consumer.queue})
	}
	for _, r := range w.released {
		w.locked = append(w.locked, target{delay: r.delay})
	}
	w.locked = sortedSet(w.locked)
	for _, t := range w.locked {
		if t.queue != nil {
			t.queue.index.Lock()
		} else {
			t.delay.index.Lock()
		}
	}
	return b.vhost.broker.now()
}

// finish releases the locks, lets the queues go on, and empties the batch.
func (b *Batch) finish(now storage.Millis) {
	for _, t := range b.locked {
		if t.queue != nil {
			t.queue.admission = admission{}
			t.queue.advance(now)
			t.queue.index.Unlock()
		} else {
			t.delay.arm(now)
			t.delay.index.Unlock()
		}
	}
	for i := range b.settlements {
		b.settlements[i].consumer.spec.Shared.share()
	}
	b.Discard()
}

func sortedSet(targets []target) []target {
	if len(targets) < 2 {
		return targets
	}
	slices.SortFunc(targets, func(a, b target) int { return cmp.Compare(a.id(), b.id()) })
	return slices.Compact(targets)
}

// plan turns the batch into journal operations.
func (b *Batch) plan(now storage.Millis, available bool) {
	for i := range b.settlements {
		b.settlements[i].plan(&b.journal)
	}
	for _, r := range b.released {
		b.journal.Release(r.delay.index, r.seq)
	}
	b.verdicts = b.verdicts[:0]
	for i := range b.publishes {
		b.verdicts = append(b.verdicts, b.planPublish(&b.publishes[i], now, available))
	}
}

// planPublish asks each routed queue whether it takes the message, and adds one
// journal record for all that do.
func (w *work) planPublish(p *publish, now storage.Millis, available bool) Verdict {
	routes := w.routes[p.routes.from:p.routes.to]
	if len(routes) > 0 && !available && !p.owed {
		return Verdict{Kind: Unavailable}
	}
	var verdict Verdict
	w.targets = w.targets[:0]
	for _, t := range routes {
		switch {
		case t.delay != nil:
			if !t.delay.dropped {
				w.targets = append(w.targets, t.delay.target(p, now))
			}
		case t.queue.deleted:
		case t.queue.admit(p):
			w.targets = append(w.targets, t.queue.target(p, now))
		default:
			verdict = Verdict{Kind: QueueFull, Queue: t.queue.spec.Name}
		}
	}
	if len(w.targets) > 0 {
		w.journal.Enqueue(w.encoded[p.encoded.from:p.encoded.to], p.payloadBytes, w.targets)
		clear(w.targets)
	} else if verdict.Kind == Taken {
		verdict.Kind = Unrouted
	}
	return verdict
}

// plan ends the leases that are still open.
func (s *settlement) plan(journal *storage.Batch) {
	q := s.consumer.queue
	for number, entry := range s.consumer.leases.Range(s.first, s.last) {
		if id := *entry; !q.deleted {
			q.settle(journal, id, s.Settlement)
		}
		s.consumer.endLease(number)
	}
}
