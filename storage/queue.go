package storage

import (
	"cmp"
	"slices"
)

// A Queue is an index that yields its entries by priority, and oldest first. An
// entry is ready, out (taken and not yet settled), waiting (requeued for a later
// time), or doomed (to be moved elsewhere). Every method needs its lock.
type Queue struct {
	indexCore
	lanes []*lane // by falling id, so by falling priority

	returned heap[returned] // ready entries that have been out
	waiting  heap[waiting]
	doomed   []EntryID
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
	ID      EntryID
	Seen    bool     // it may have been delivered before
	History *History // nil unless it has been requeued; never changed in place
}

// NewQueue makes the index of a queue. One that is made before Recover gets back
// its durable entries.
func (s *Store) NewQueue(id ID) *Queue {
	q := &Queue{indexCore: indexCore{store: s, id: id}, resumed: s.live}
	s.register(q)
	return q
}

// Drop forgets the queue and all that is in it.
func (q *Queue) Drop() {
	q.unregister()
	q.lanes, q.returned, q.waiting, q.doomed = nil, nil, nil, nil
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

// Doomed is the number of doomed entries.
func (q *Queue) Doomed() int { return len(q.doomed) }

// AnnotationBytes is the memory that the entries' annotations take.
func (q *Queue) AnnotationBytes() int { return q.annotationBytes }

// Reserve gives a message its place. The target must be enqueued, and the batch
// applied, before the lock is released.
func (q *Queue) Reserve(priority uint8, durable bool, deadline Millis) Target {
	return q.reserve(newLaneID(priority, durable), deadline)
}

// ReserveDoomed is Reserve for a message that is never to be ready.
func (q *Queue) ReserveDoomed(fate uint8, durable bool) Target {
	return q.reserve(doomedLane|newLaneID(fate, durable), 0)
}

func (q *Queue) reserve(id laneID, deadline Millis) Target {
	l := q.lane(id)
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
		return entryID(l.id, l.take())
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
	return Taken{t.Entry, id, t.history != nil || t.Seq < l.seenBefore, t.history}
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

// Doom dooms an entry that is out. This is not journalled, so it is for reasons
// that will hold again after a crash.
func (q *Queue) Doom(id EntryID, fate uint8) {
	t := q.takenEntry(id)
	h := t.history.Copy()
	h.Fate, t.history = fate, &h
	q.out--
	q.giveBack(id, t)
}

// TakeDoomed hands out doomed entries, oldest first, until they add up to maxBytes.
func (q *Queue) TakeDoomed(dst []Taken, maxBytes int) []Taken {
	for ; len(q.doomed) > 0 && maxBytes > 0; q.doomed = q.doomed[1:] {
		q.out++
		dst = append(dst, q.Taken(q.doomed[0]))
		maxBytes -= int(dst[len(dst)-1].Size)
	}
	return dst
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
