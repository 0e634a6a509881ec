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

	returned returnedLine // ready entries that have been out
	waiting  heap[waiting]
	doomed   doomedLine
	parked   doomedLine
	turns    uint64
	resumed  bool // replay is over, so the heaps and the counts are kept

	ready, out           int
	readyBytes, outBytes int64
	annotationBytes      int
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
	q.lanes, q.returned, q.waiting, q.doomed = nil, returnedLine{}, nil, doomedLine{}
	q.parked = doomedLine{}
	q.ready, q.out, q.readyBytes, q.outBytes, q.annotationBytes = 0, 0, 0, 0, 0
}

// Ready is the number of ready entries.
func (q *Queue) Ready() int { return q.ready }

// ReadyBytes is the payload of the ready entries.
func (q *Queue) ReadyBytes() int64 { return q.readyBytes }

// Out is the number of entries that are out.
func (q *Queue) Out() int { return q.out }

// OutBytes is the payload of the entries that are out.
func (q *Queue) OutBytes() int64 { return q.outBytes }

// Waiting is the number of entries that wait for a later time.
func (q *Queue) Waiting() int { return len(q.waiting) }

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

// firstLane returns the lane whose first fresh entry is the next ready one. It returns nil
// if that is a returned entry, or there is none.
func (q *Queue) firstLane() *lane {
	if len(q.lanes) == 1 && q.lanes[0].fresh.hasFront && q.returned.isEmpty() { // This is the usual case.
		return q.lanes[0]
	}
	var best *lane
	for _, l := range q.lanes {
		if best != nil && l.id.priority() < best.id.priority() {
			break
		}
		if e := l.fresh.peek(q.store); e != nil && (best == nil || e.position < best.fresh.front.position) {
			best = l
		}
	}
	r := q.returned.first()
	if best != nil && r != nil && r.Less(returned{id: entryID(best.id, 0), position: best.fresh.front.position}) {
		return nil
	}
	return best
}

// Peek returns the next ready entry, valid until the next call, or nil.
func (q *Queue) Peek() *Entry {
	if q.ready == 0 {
		return nil
	}
	if l := q.firstLane(); l != nil {
		return &l.fresh.front
	}
	if r := q.returned.first(); r != nil {
		return &q.takenEntry(r.id).Entry
	}
	return nil
}

// Take hands out the entry that Peek returns, which must exist.
func (q *Queue) Take() EntryID {
	if l := q.firstLane(); l != nil {
		q.countOut(&l.fresh.front)
		id := entryID(l.id, l.take())
		q.chargeTaken(l)
		return id
	}
	id := q.returned.pop()
	t := q.takenEntry(id)
	t.out = true
	q.countOut(&t.Entry)
	return id
}

// chargeTaken sets room aside when the lane has more taken entries than at any time since
// the last checkpoint, a page's worth at a time.
func (q *Queue) chargeTaken(l *lane) {
	if l.taken.count >= l.takenCharged+pageEntries {
		l.takenCharged = l.taken.count
		q.grown += pageEntries * takenBytes
		q.chargeGrowth()
	}
}

// countOut counts a ready entry as out.
func (q *Queue) countOut(e *Entry) {
	q.ready--
	q.readyBytes -= int64(e.PayloadBytes)
	q.addOut(e)
}

func (q *Queue) addOut(e *Entry) {
	q.out++
	q.outBytes += int64(e.PayloadBytes)
}

func (q *Queue) removeOut(e *Entry) {
	q.out--
	q.outBytes -= int64(e.PayloadBytes)
}

func (q *Queue) takenEntry(id EntryID) *takenEntry { return q.lane(id.lane()).taken.get(id.seq()) }

// Taken describes an entry that is out.
func (q *Queue) Taken(id EntryID) Taken {
	l := q.lane(id.lane())
	t := l.taken.get(id.seq())
	return Taken{t.Entry, id, t.history != nil || t.Seq < l.seenBefore, t.history}
}

// PutBack undoes Take for an entry that no consumer has seen.
func (q *Queue) PutBack(id EntryID) {
	t := q.takenEntry(id)
	q.removeOut(&t.Entry)
	q.makeReady(id, t)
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

// takeBack hands out all entries that are back from consumers, ready or waiting. It goes by
// their numbers, so that the settlements that follow make ranges.
func (q *Queue) takeBack(each func(EntryID)) {
	q.Mature(1<<63 - 1)
	if q.returned.isEmpty() {
		return
	}
	for _, l := range q.lanes {
		for t := range l.taken.all() {
			if !t.out && t.history.Copy().Fate == 0 {
				t.out = true
				q.countOut(&t.Entry)
				each(entryID(l.id, t.Seq))
			}
		}
	}
	q.returned, q.waiting = returnedLine{}, nil
}
