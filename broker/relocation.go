package broker

import (
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// A relocation takes dead letters or held messages out of one index, and stores each for
// its queues in the same journal batch. Their publishers were told long ago that they are
// safe, so a full disk must not refuse them: it postpones them. What a message costs is
// known only once it has been read and routed, and if there is no room then, it goes back
// to its place in line, with all that follow it.
type relocation struct {
	batch Batch
	from  target
	// postponed is what the disk had no room for, or zero.
	postponed storage.Load
}

func newRelocation(from target) *relocation {
	return &relocation{batch: Batch{site: from.placement().site}, from: from}
}

// drop removes a message that goes nowhere.
func (r *relocation) drop(entry storage.EntryID) { r.batch.remove(r.from, entry) }

// move takes owed if not even a full queue may refuse the message.
func (r *relocation) move(entry storage.EntryID, m *message.Message, to *route, owed bool) {
	b := &r.batch
	b.remove(r.from, entry)
	b.add(m, b.site.localize(to))
	b.publishes[len(b.publishes)-1].owed = owed
	if b.copies >= copiesPerWrite {
		r.commit()
	}
}

// isPostponed tells the caller to stop, and to pass the entries that are left to finish.
func (r *relocation) isPostponed() bool { return r.postponed != storage.Load{} }

// commit leaves the batch as it is if there is no room.
func (r *relocation) commit() {
	b := &r.batch
	if b.Empty() || r.isPostponed() {
		return
	}
	room, available := b.claimRoom(b.publishes, true)
	if !available {
		r.postponed = loadOf(b.publishes, true)
		return
	}
	defer b.Discard()
	b.verdicts = b.verdicts[:0]
	b.whileLocked(b.publishes, room, func(now storage.Millis) {
		b.planRemovals(now)
		b.planPublishes(b.publishes, now, true)
		b.site.store.Apply(&b.journal)
	})
}

// finish returns the entries that the caller must put back, in order.
func (r *relocation) finish(left []storage.Taken) (back []storage.EntryID) {
	r.commit()
	if r.batch.Empty() {
		return nil
	}
	defer r.batch.Discard()
	for _, removed := range r.batch.removals {
		back = append(back, removed.entry)
	}
	for _, e := range left {
		back = append(back, e.ID)
	}
	return back
}

// hasRoomFor spares reading and routing messages that would be postponed again. No index
// may be locked.
func (s *site) hasRoomFor(postponed storage.Load) bool {
	if postponed == (storage.Load{}) {
		return true
	}
	room, available := s.store.ClaimRoom(postponed)
	room.Release()
	return available
}
