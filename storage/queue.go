package storage

import (
	"cmp"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// A Queue is an index that yields its entries by priority, and oldest first. An
// entry is ready, out (taken and not yet settled), or waiting (requeued for a
// later time). Every method needs its lock.
type Queue struct {
	indexCore
	lanes []*lane // by falling id, so by falling priority

	returned heap[returned] // ready entries that have been out
	waiting  heap[waiting]
	turns    uint64
	resumed  bool // replay is over, so the heaps and the counts are kept

	ready, out      int
	readyBytes      int64
	annotationBytes int
}

// returned orders ready entries.
type returned struct {
	id       EntryID
	turn     uint64
	position Position
}

func (a returned) Less(b returned) bool {
	if a.turn != b.turn {
		return a.turn-1 < b.turn-1 // no turn, which is zero, comes last
	}
	if pa, pb := a.id.lane().priority(), b.id.lane().priority(); pa != pb {
		return pa > pb
	}
	return a.position < b.position
}

type waiting struct {
	id    EntryID
	until Millis
}

func (a waiting) Less(b waiting) bool {
	return a.until < b.until || a.until == b.until && a.id < b.id
}

// Taken is an entry that is out.
type Taken struct {
	Entry
	Seen    bool     // it may have been delivered before
	History *History // nil unless it has been requeued; never changed in place
}

// NewQueue makes the index of a queue. One that is made before Recover gets back
// its durable entries.
func (s *Store) NewQueue(id ID) *Queue {
	q := &Queue{indexCore: indexCore{store: s, id: id}, resumed: s.recovered}
	s.register(q)
	return q
}

// Drop forgets the queue and all that is in it.
func (q *Queue) Drop() {
	q.unregister()
	q.lanes, q.returned, q.waiting = nil, nil, nil
	q.ready, q.out, q.readyBytes, q.annotationBytes = 0, 0, 0, 0
}

// Ready is the number of ready entries.
func (q *Queue) Ready() int { return q.ready }

// ReadyBytes is the payload of the ready entries.
func (q *Queue) ReadyBytes() int64 { return q.readyBytes }

// Out is the number of entries that are out.
func (q *Queue) Out() int { return q.out }

// Waiting is the number of entries that wait for a later time.
func (q *Queue) Waiting() int { return len(q.waiting) }

// AnnotationBytes is the memory that the entries' annotations take.
func (q *Queue) AnnotationBytes() int { return q.annotationBytes }

// Reserve gives a message its place. The target must be enqueued, and the batch
// applied, before the lock is released.
func (q *Queue) Reserve(priority uint8, durable bool, deadline Millis) Target {
	l := q.lane(newLaneID(priority, durable))
	l.next++
	return Target{q, entryID(l.id, l.next-1), deadline}
}

func (q *Queue) findLane(id laneID) (int, bool) {
	if len(q.lanes) > 0 && q.lanes[0].id == id {
		return 0, true
	}
	return slices.BinarySearchFunc(q.lanes, id, func(l *lane, id laneID) int { return cmp.Compare(id, l.id) })
}

func (q *Queue) lane(id laneID) *lane {
	i, found := q.findLane(id)
	if !found {
		q.lanes = slices.Insert(q.lanes, i, &lane{id: id})
	}
	return q.lanes[i]
}

// first finds the next ready entry. The lane is nil if it is a returned one.
func (q *Queue) first() (*lane, *Entry) {
	var best *lane
	var first *Entry
	for _, l := range q.lanes {
		if best != nil && l.id.priority() < best.id.priority() {
			break
		}
		if e := l.fresh.peek(q.store); e != nil && (first == nil || e.position < first.position) {
			best, first = l, e
		}
	}
	if len(q.returned) > 0 && (best == nil || q.returned[0].Less(returned{id: entryID(best.id, 0), position: first.position})) {
		return nil, &q.takenEntry(q.returned[0].id).Entry
	}
	return best, first
}

// Peek returns the next ready entry, valid until the next call, or nil.
func (q *Queue) Peek() *Entry {
	if q.ready == 0 {
		return nil
	}
	_, e := q.first()
	return e
}

// Take hands out the entry that Peek returns, which must exist.
func (q *Queue) Take() EntryID {
	l, e := q.first()
	q.ready, q.readyBytes, q.out = q.ready-1, q.readyBytes-int64(e.PayloadBytes), q.out+1
	if l != nil {
		return entryID(l.id, l.take().Seq)
	}
	id := q.returned.pop().id
	q.takenEntry(id).out = true
	return id
}

func (q *Queue) takenEntry(id EntryID) *takenEntry { return q.lane(id.lane()).taken.Get(id.seq()) }

// Taken describes an entry that is out.
func (q *Queue) Taken(id EntryID) Taken {
	l := q.lane(id.lane())
	t := l.taken.Get(id.seq())
	return Taken{t.Entry, t.history != nil || t.Seq < l.seenBefore, t.history}
}

// PutBack undoes Take for an entry that no consumer has seen.
func (q *Queue) PutBack(id EntryID) {
	q.out--
	q.makeReady(id, q.takenEntry(id))
}

func (q *Queue) makeReady(id EntryID, t *takenEntry) {
	t.out = false
	q.ready, q.readyBytes = q.ready+1, q.readyBytes+int64(t.PayloadBytes)
	q.returned.push(returned{id, t.history.Copy().turn, t.position})
}

// Mature makes ready the waiting entries whose time has come. It returns the time
// of the next one, or zero.
func (q *Queue) Mature(now Millis) Millis {
	for len(q.waiting) > 0 {
		if until := q.waiting[0].until; until > now {
			return until
		}
		id := q.waiting.pop().id
		q.makeReady(id, q.takenEntry(id))
	}
	return 0
}

// takeBack hands out all entries that are back from consumers, ready or waiting.
func (q *Queue) takeBack(each func(EntryID)) {
	q.Mature(1<<63 - 1)
	for _, r := range q.returned {
		t := q.takenEntry(r.id)
		q.ready, q.readyBytes, q.out = q.ready-1, q.readyBytes-int64(t.PayloadBytes), q.out+1
		t.out = true
		each(r.id)
	}
	q.returned, q.waiting = nil, nil
}

// The operations of the journal follow.

func (q *Queue) push(id laneID, e Entry) {
	l := q.lane(id)
	l.end = e.Seq + 1
	l.fresh.push(&q.indexCore, e)
	l.usage.add(&e)
	q.ready, q.readyBytes = q.ready+1, q.readyBytes+int64(e.PayloadBytes)
}

func (q *Queue) settle(id EntryID) {
	l := q.lane(id.lane())
	l.takeBefore(q.store, id.seq()+1)
	if t, ok := l.taken.Remove(id.seq()); ok {
		l.usage.remove(&t.Entry)
		q.out--
		q.annotationBytes -= len(t.history.Copy().Annotations)
	}
}

func (q *Queue) requeue(id EntryID, h *History) {
	l := q.lane(id.lane())
	l.takeBefore(q.store, id.seq()+1)
	t := l.taken.Get(id.seq())
	if t == nil {
		return
	}
	if h.turn = 0; h.Ahead {
		q.turns++
		h.turn = q.turns
	}
	q.annotationBytes += len(h.Annotations) - len(t.history.Copy().Annotations)
	t.history = h
	if q.resumed {
		q.out--
		q.giveBack(id, t)
	}
}

func (q *Queue) giveBack(id EntryID, t *takenEntry) {
	if until := t.history.Copy().NotBefore; until != 0 {
		t.out = false
		q.waiting.push(waiting{id, until})
	} else {
		q.makeReady(id, t)
	}
}

// purge drops a lane's entries from one on, none of which has been taken.
func (q *Queue) purge(from EntryID) {
	l := q.lane(from.lane())
	l.takeBefore(q.store, from.seq())
	q.ready, q.readyBytes = q.ready-l.fresh.count, q.readyBytes-l.fresh.bytes
	l.fresh, l.usage = fifo{}, nil
	for _, t := range l.taken.All() {
		l.usage.add(&t.Entry)
	}
}

// What checkpoints and rewriting need follows.

func (q *Queue) fifos() []*fifo {
	fifos := make([]*fifo, len(q.lanes))
	for i, l := range q.lanes {
		fifos[i] = &l.fresh
	}
	return fifos
}

func (q *Queue) holds(id EntryID, _ Millis) bool {
	i, found := q.findLane(id.lane())
	return found && (id.seq() >= q.lanes[i].firstFresh() || q.lanes[i].taken.Get(id.seq()) != nil)
}

func (q *Queue) addUsage(total map[segmentID]int64) {
	for _, l := range q.lanes {
		l.usage.addTo(total)
	}
}

// appendState writes the durable lanes, each behind its id.
func (q *Queue) appendState(dst []byte) []byte {
	for _, l := range q.lanes {
		if l.id.durable() {
			dst = l.appendState(appendUints(dst, uint64(l.id)))
		}
	}
	return dst
}

func (q *Queue) restore(r *varint.Reader) {
	for len(r.Rest) > 0 {
		l := q.lane(laneID(r.Uint()))
		l.restore(r)
		for _, t := range l.taken.All() {
			q.turns = max(q.turns, t.history.Copy().turn)
		}
	}
}

func (q *Queue) resume(crashed bool) {
	q.resumed = true
	q.ready, q.out, q.readyBytes, q.annotationBytes = 0, 0, 0, 0
	for _, l := range q.lanes {
		if l.next = l.end; crashed {
			l.seenBefore = l.end
		}
		q.ready, q.readyBytes = q.ready+l.fresh.count, q.readyBytes+l.fresh.bytes
		for seq, t := range l.taken.All() {
			q.annotationBytes += len(t.history.Copy().Annotations)
			q.giveBack(entryID(l.id, seq), t)
		}
	}
}
