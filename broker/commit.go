package broker

import (
	"cmp"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/pool"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// copiesPerWrite bounds the memory of a commit, which wide fan-out would multiply.
const copiesPerWrite = 16 << 10

var workPool pool.Of[work]

var errNoRoom = &Error{LimitReached, "the broker cannot store messages at present: its disk is full or cannot be written"}

// A commit takes the same steps whoever asks for it. It claims room on the disk, locks every
// index that it touches, asks the queues whether they take the messages, applies one journal
// batch, and lets the queues go on. A transaction or a move is one such round. Other
// publishes need not be atomic with each other, so a batch with wide fan-out takes several,
// each of bounded memory and with its own claim.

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
	defer b.Discard()
	b.verdicts = b.verdicts[:0]
	var receipt Receipt
	for rest := b.publishes; ; {
		part := firstPart(rest)
		room, available := b.claimRoom(part, false)
		b.whileLocked(part, room, func(now storage.Millis) {
			b.planRemovals(now)
			b.planPublishes(part, now, available)
			receipt.position = max(receipt.position, b.site.store.Apply(&b.journal))
		})
		rest = rest[len(part):]
		if len(rest) == 0 {
			return receipt, b.verdicts
		}
		b.settlements, b.removals = emptied(b.settlements), emptied(b.removals)
	}
}

// firstPart returns as many publishes as one round takes.
func firstPart(publishes []publish) []publish {
	copies := 0
	for i := range publishes {
		if copies >= copiesPerWrite {
			return publishes[:i]
		}
		copies += publishes[i].routes.len()
	}
	return publishes
}

// CommitAll commits a transaction: if any queue would refuse a message, or a lease is
// overdue, nothing happens and the leases stay open. Either way the batch is emptied. The receipt
// covers the settlements too.
func (b *Batch) CommitAll() (receipt Receipt, err error) {
	if b.work == nil {
		return Receipt{}, nil
	}
	if b.site == nil {
		return Receipt{}, b.commitAllToHomes()
	}
	defer b.Discard()
	b.verdicts = b.verdicts[:0]
	room, available := b.claimRoom(b.publishes, len(b.removals) > 0)
	b.whileLocked(b.publishes, room, func(now storage.Millis) {
		err = b.firstRefusal(available)
		if err == nil {
			b.planAll(now)
			receipt.position = b.site.store.ApplySynced(&b.journal)
		}
	})
	return receipt, err
}

// planAll lets no queue refuse.
func (b *Batch) planAll(now storage.Millis) {
	for i := range b.publishes {
		b.publishes[i].owed = true
	}
	b.planRemovals(now)
	b.planPublishes(b.publishes, now, true)
}

// claimRoom always succeeds for a batch that stores nothing, since settling frees space.
func (b *Batch) claimRoom(publishes []publish, moving bool) (room storage.Room, available bool) {
	load := loadOf(publishes, moving)
	if load.Copies == 0 {
		return storage.Room{}, true
	}
	room, available = b.site.store.ClaimRoom(load)
	if !available {
		b.site.broker.sparseLog.Warn().Int("messages", load.Messages).Int("bytes", load.Bytes).Int("copies", load.Copies).
			Bool("postponed", moving).Msg("the disk has no room for messages")
	}
	return room, available
}

func loadOf(publishes []publish, moving bool) storage.Load {
	load := storage.Load{Messages: len(publishes), Moving: moving}
	for i := range publishes {
		load.Bytes += publishes[i].encoded.len()
		load.Copies += publishes[i].routes.len()
	}
	return load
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

// whileLocked runs apply, with the time of the commit, under the lock of every index that
// the publishes, the settlements and the removals touch. It then releases the room and lets
// the queues go on.
func (b *Batch) whileLocked(publishes []publish, room storage.Room, apply func(now storage.Millis)) {
	b.findIndexes(publishes)
	bereaved := b.applyAndAdvance(apply)
	room.Release()
	for i := range b.settlements {
		b.settlements[i].consumer.spec.Shared.share()
	}
	for _, q := range bereaved {
		q.bury()
	}
}

// findIndexes sets b.locked, in the order of the ids, which is the order of locking.
func (b *Batch) findIndexes(publishes []publish) {
	w := b.work
	w.locked = emptied(w.locked)
	if n := len(publishes); n > 0 { // Their routes follow one another.
		w.locked = append(w.locked, w.routes[publishes[0].routes.from:publishes[n-1].routes.to]...)
	}
	for i := range w.settlements {
		w.locked = append(w.locked, target{queue: w.settlements[i].consumer.queue})
	}
	for _, r := range w.removals {
		w.locked = append(w.locked, r.from)
	}
	w.locked = sortedSet(w.locked)
	if b.site.home != nil {
		w.locked = slices.DeleteFunc(w.locked, target.isStub)
	}
}

// applyAndAdvance returns the queues that have dead letters to send.
func (b *Batch) applyAndAdvance(apply func(now storage.Millis)) (bereaved []*queue) {
	held := b.locked
	for _, t := range held {
		t.index().Lock()
	}
	defer func() {
		if fault := recover(); fault != nil {
			b.site.fail(fault)
			for _, t := range held { // The node could not even stop while they are locked.
				t.index().Unlock()
			}
			panic(fault)
		}
	}()
	for _, t := range held {
		if t.queue != nil {
			t.queue.followPolicies()
		}
	}

	now := b.site.broker.now()
	apply(now)

	for len(held) > 0 {
		if q := held[0].queue; q != nil {
			q.admission = admission{}
			if q.advance(now) {
				bereaved = append(bereaved, q)
			}
		} else {
			held[0].delay.arm(now)
		}
		held[0].index().Unlock()
		held = held[1:]
	}
	return bereaved
}

// index returns the lock of a target that is no stub.
func (t target) index() sync.Locker {
	if t.queue != nil {
		return t.queue.index
	}
	return t.delay.index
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
}

func (b *Batch) planPublishes(publishes []publish, now storage.Millis, available bool) {
	for i := range publishes {
		b.verdicts = append(b.verdicts, b.planPublish(&publishes[i], now, available))
	}
}

// planPublish asks each routed queue whether it takes the message, and adds one
// journal record for all that do.
func (w *work) planPublish(p *publish, now storage.Millis, available bool) Verdict {
	routes := w.routes[p.routes.from:p.routes.to]
	if len(routes) > 0 && !available {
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
	ended := 0
	for number, lease := range s.consumer.leases.Range(s.first, s.last) {
		if !q.deleted {
			q.settle(journal, lease.entry, &s.Settlement, now)
		}
		s.consumer.leases.Delete(number)
		ended++
	}
	if s.consumer.spec.Presettled && s.Outcome == Accept && !q.deleted {
		q.counts.AcknowledgedPresettled += uint64(ended)
	}
	if ended > 0 {
		s.consumer.leasesEnded(ended)
	}
}
