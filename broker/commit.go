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
	defer b.Discard()
	broker := b.vhost.broker
	available := len(b.encoded) == 0 || broker.store.WaitForRoom()
	now := broker.now()

	b.lock()
	for i := range b.settlements {
		b.settlements[i].plan(&b.journal)
	}
	for _, r := range b.released {
		b.journal.Release(r.delay.index, r.seq)
	}
	b.verdicts = b.verdicts[:0]
	for i := range b.publishes {
		b.verdicts = append(b.verdicts, b.plan(&b.publishes[i], now, available))
	}
	receipt := Receipt{broker.store.Apply(&b.journal)}
	b.unlock(now)
	return receipt, b.verdicts
}

// lock takes the lock of every index that the batch touches, in the order of
// their ids.
func (w *work) lock() {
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
}

func (w *work) unlock(now storage.Millis) {
	for _, t := range w.locked {
		if t.queue != nil {
			t.queue.admission = admission{}
			t.queue.advance(now)
			t.queue.index.Unlock()
		} else {
			t.delay.arm(now)
			t.delay.index.Unlock()
		}
	}
}

func sortedSet(targets []target) []target {
	if len(targets) < 2 {
		return targets
	}
	slices.SortFunc(targets, func(a, b target) int { return cmp.Compare(a.id(), b.id()) })
	return slices.Compact(targets)
}

// plan asks each routed queue whether it takes the message, and adds one
// journal record for all that do.
func (w *work) plan(p *publish, now storage.Millis, available bool) Verdict {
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
		s.consumer.leases.Remove(number)
	}
}
