package broker

import (
	"cmp"
	"slices"

	"github.com/carbonmq/carbonmq/internal/pool"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// copiesPerWrite bounds the memory of a commit, which wide fan-out would multiply.
const copiesPerWrite = 16 << 10

var workPool pool.Of[work]

var errNoRoom = &Error{LimitReached, "the broker cannot store messages at present"}

// Commit applies the batch and empties it. There is one verdict for each
// Publish that returned no error, in order; the slice is valid until the next
// Commit. Commit does not wait for the sync, but it does wait while the disk
// lags far behind the publishers. In a cluster it waits until the messages are safe.
func (b *Batch) Commit() (Receipt, []Verdict) {
	if b.work == nil {
		return Receipt{}, nil
	}
	if b.site == nil {
		return Receipt{}, b.commitToHomes()
	}
	available := b.waitForRoom()
	now := b.lock()
	b.planRemovals(now)
	var receipt Receipt
	for rest := b.publishes; ; {
		rest = b.planPublishes(rest, now, available, len(b.removals) == 0)
		receipt.position = max(receipt.position, b.site.store.Apply(&b.journal))
		if len(rest) == 0 {
			break
		}
		b.advance(now)
	}
	b.finish(now)
	return receipt, b.verdicts
}

// CommitAll commits a transaction: if any queue would refuse a message, or a lease is
// overdue, nothing happens and the leases stay open. Either way the batch is emptied. The receipt
// covers the settlements too.
func (b *Batch) CommitAll() (Receipt, error) {
	if b.work == nil {
		return Receipt{}, nil
	}
	if b.site == nil {
		return Receipt{}, b.commitAllToHomes()
	}
	available := b.waitForRoom()
	now := b.lock()
	defer b.finish(now)
	if err := b.firstRefusal(available); err != nil {
		return Receipt{}, err
	}
	b.planAll(now)
	return Receipt{b.site.store.ApplySynced(&b.journal)}, nil
}

// planAll lets no queue refuse.
func (b *Batch) planAll(now storage.Millis) {
	for i := range b.publishes {
		b.publishes[i].owed = true
	}
	b.planRemovals(now)
	b.planPublishes(b.publishes, now, true, false)
}

func (b *Batch) waitForRoom() bool {
	return len(b.encoded) == 0 || b.site.store.WaitForRoom(len(b.encoded))
}

// overdue returns a queue that has taken back a message which the batch settles, or nil.
func (w *work) overdue() *queue {
	for i := range w.settlements {
		if s := &w.settlements[i]; (Lease{s.consumer, s.first}).Overdue() {
			return s.consumer.queue
		}
	}
	return nil
}

func (w *work) firstRefusal(available bool) error {
	if !available {
		return refuse(LimitReached, "the transaction is rolled back: %v", errNoRoom)
	}
	if q := w.overdue(); q != nil {
		return refuse(TimedOut, "the transaction is rolled back: %s has taken back a message that was held for too long", q)
	}
	for i := range w.publishes {
		p := &w.publishes[i]
		for _, t := range w.routes[p.routes.from:p.routes.to] {
			switch q := t.queue; {
			case q == nil || q.isStub():
			case q.closing && p.mandatory:
				return q.deletedError()
			case !q.closing && !q.admit(p):
				return refuse(LimitReached, "the transaction is rolled back: %s is at its length limit", q)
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
	for _, r := range w.removals {
		w.locked = append(w.locked, r.from)
	}
	if w.locked = sortedSet(w.locked); b.site.home != nil {
		w.locked = slices.DeleteFunc(w.locked, target.isStub)
	}
	for _, t := range w.locked {
		if t.queue != nil {
			t.queue.index.Lock()
			t.queue.followPolicies()
		} else {
			t.delay.index.Lock()
		}
	}
	return b.site.broker.now()
}

// advance lets the queues catch up in the middle of a commit.
func (w *work) advance(now storage.Millis) {
	for _, t := range w.locked {
		if t.queue != nil {
			t.queue.admission = admission{}
			t.queue.advance(now) // finish will see to its dead letters
		}
	}
}

// finish releases the locks, lets the queues go on, and empties the batch.
func (b *Batch) finish(now storage.Millis) {
	var bereaved []*queue
	for _, t := range b.locked {
		if t.queue != nil {
			t.queue.admission = admission{}
			if t.queue.advance(now) {
				bereaved = append(bereaved, t.queue)
			}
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
	for _, q := range bereaved {
		q.bury()
	}
}

func sortedSet(targets []target) []target {
	if len(targets) < 2 {
		return targets
	}
	slices.SortFunc(targets, func(a, b target) int { return cmp.Compare(a.id(), b.id()) })
	return slices.Compact(targets)
}

// planRemovals begins to turn the batch into journal operations.
func (b *Batch) planRemovals(now storage.Millis) {
	for i := range b.settlements {
		b.settlements[i].plan(&b.journal, now)
	}
	for _, r := range b.removals {
		if r.from.delay != nil {
			b.journal.Release(r.from.delay.index, r.entry)
		} else if !r.from.queue.deleted {
			b.journal.Settle(r.from.queue.index, r.entry)
		}
	}
	b.verdicts = b.verdicts[:0]
}

// planPublishes returns those that it has left for another journal batch. It may
// leave some only if they need not be atomic with the rest.
func (b *Batch) planPublishes(publishes []publish, now storage.Millis, available, divisible bool) (rest []publish) {
	copies := 0
	for i := range publishes {
		if divisible && copies >= copiesPerWrite {
			return publishes[i:]
		}
		p := &publishes[i]
		b.verdicts = append(b.verdicts, b.planPublish(p, now, available))
		copies += p.routes.to - p.routes.from
	}
	return nil
}

// planPublish asks each routed queue whether it takes the message, and adds one
// journal record for all that do.
func (w *work) planPublish(p *publish, now storage.Millis, available bool) Verdict {
	routes := w.routes[p.routes.from:p.routes.to]
	if len(routes) > 0 && !available && !p.confirmed {
		return Verdict{Kind: Unavailable, Cause: errNoRoom}
	}
	var verdict Verdict
	w.targets = w.targets[:0]
	for _, t := range routes {
		switch {
		case t.isStub():
			w.targets = append(w.targets, storage.Elsewhere(t.id()))
		case t.delay != nil:
			w.targets = t.delay.appendTargets(w.targets, p, now)
		case t.queue.closing:
		case t.queue.admit(p):
			w.targets = append(w.targets, t.queue.target(p, now))
		default:
			t.queue.counts.Refused++
			verdict = Verdict{Kind: QueueFull, Queue: t.queue.spec.Name}
			if t.queue.deadLettersRefused() {
				w.targets = append(w.targets, t.queue.index.ReserveDoomed(uint8(message.MaxLength), t.queue.keeps(p)))
			}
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
func (s *settlement) plan(journal *storage.Batch, now storage.Millis) {
	q := s.consumer.queue
	for number, lease := range s.consumer.leases.Range(s.first, s.last) {
		if !q.deleted {
			q.settle(journal, lease.entry, &s.Settlement, now)
		}
		s.consumer.endLease(number)
	}
}
