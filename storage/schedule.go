package storage

import (
	"github.com/carbonmq/carbonmq/internal/varint"
)

// runEntries is how many entries a schedule gathers in memory before it sorts
// them into a run on disk.
const runEntries = 16 << 10

// A Schedule is an index that yields its entries when they are due, earliest
// first. It is a merge of sorted runs, so memory holds one page for each run and
// the newest entries. Every method needs its lock.
type Schedule struct {
	indexCore
	lane  laneID
	next  uint64
	count int
	usage usage

	recent heap[dueEntry]
	runs   heap[*sortedRun]
	broken []*fifo // runs whose next page is unreadable
	out    map[uint64]Entry
	// gone are entries that were released before they came to the top.
	gone map[uint64]struct{}

	cancelled []uint64     // These have joined gone since the last sweep began.
	sweep     []*sortedRun // These runs are left to look at in the present sweep.
	ahead     lookAhead
}

type dueEntry Entry

func (a dueEntry) Less(b dueEntry) bool {
	return a.Deadline < b.Deadline || a.Deadline == b.Deadline && a.Seq < b.Seq
}

// NewSchedule makes the index of a delayed exchange. One that is made before
// Recover gets back its entries.
func (s *Store) NewSchedule(id ID, durable bool) *Schedule {
	sc := &Schedule{
		indexCore: indexCore{store: s, id: id}, lane: scheduleLane | newLaneID(0, durable),
		out: map[uint64]Entry{}, gone: map[uint64]struct{}{},
	}
	s.register(sc)
	return sc
}

// Drop forgets the schedule and all that is in it.
func (s *Schedule) Drop() {
	s.unregister()
	s.count, s.usage, s.recent, s.runs, s.broken = 0, nil, nil, nil, nil
	s.cancelled, s.sweep, s.ahead = nil, nil, lookAhead{}
	clear(s.out)
}

// Len is the number of entries.
func (s *Schedule) Len() int { return s.count }

// Reserve gives a message its place, under the rules of Queue.Reserve.
func (s *Schedule) Reserve(due Millis) Target {
	s.next++
	return Target{s, entryID(s.lane, s.next-1), due}
}

// NextDue is the time of the earliest entry that has not been taken.
func (s *Schedule) NextDue() (Millis, bool) {
	if e := s.top(); e != nil {
		return e.Deadline, true
	}
	return 0, false
}

// TakeDue appends entries that are due to dst, until they add up to maxBytes.
// They stay in the schedule until a batch releases them.
func (s *Schedule) TakeDue(dst []Taken, now Millis, maxBytes int) []Taken {
	for e := s.top(); e != nil && e.Deadline <= now && maxBytes > 0; e = s.top() {
		taken := s.pop()
		s.out[taken.Seq] = taken
		dst, maxBytes = append(dst, Taken{Entry: taken, ID: entryID(s.lane, taken.Seq)}), maxBytes-int(taken.Size)
	}
	return dst
}

// PutBack undoes TakeDue for an entry that cannot be released yet.
func (s *Schedule) PutBack(id EntryID) {
	if e, out := s.out[id.seq()]; out {
		delete(s.out, e.Seq)
		s.recent.push(dueEntry(e))
	}
}

func (s *Schedule) topIsRecent() bool {
	return len(s.recent) > 0 && (len(s.runs) == 0 || s.recent[0].Less(dueEntry(s.runs[0].front)))
}

// top returns the earliest entry, dropping those that are gone.
func (s *Schedule) top() *Entry {
	for len(s.recent)+len(s.runs) > 0 {
		var e *Entry
		if s.topIsRecent() {
			e = (*Entry)(&s.recent[0])
		} else {
			e = &s.runs[0].front
		}
		if !s.isGone(e.Seq) {
			return e
		}
		dropped := s.pop()
		s.forget(&dropped)
	}
	return nil
}

func (s *Schedule) pop() Entry {
	if s.topIsRecent() {
		return Entry(s.recent.pop())
	}
	run := s.runs.pop()
	e := run.pop()
	s.addRun(run)
	return e
}

func (s *Schedule) addRun(run *sortedRun) {
	if run.peek(s.store) != nil {
		s.runs.push(run)
	} else if run.broken {
		s.broken = append(s.broken, run.fifo)
	}
}

// The operations of the journal follow.

func (s *Schedule) push(_ laneID, e Entry) {
	s.next = max(s.next, e.Seq+1)
	s.count++
	s.usage.add(&e)
	s.grown += takenBytes
	s.recent.push(dueEntry(e))
	if len(s.recent) < runEntries {
		return
	}
	run := &sortedRun{fifo: new(fifo)}
	for len(s.recent) > 0 {
		next := Entry(s.recent.pop())
		run.push(&s.indexCore, next)
		run.numbers = run.numbers.with(next.Seq)
	}
	s.addRun(run)
}

func (s *Schedule) settle(id EntryID) {
	if s.count == 0 { // it was dropped while a release was under way
		return
	}
	s.count--
	if e, ok := s.out[id.seq()]; ok {
		delete(s.out, e.Seq)
		s.usage.remove(&e)
		return
	}
	s.gone[id.seq()] = struct{}{}
	s.top()
	if s.isGone(id.seq()) {
		s.cancelled = append(s.cancelled, id.seq())
	}
}

// What checkpoints and rewriting need follows.

func (s *Schedule) fifos() []*fifo {
	fifos := append([]*fifo(nil), s.broken...)
	for _, run := range s.runs {
		fifos = append(fifos, run.fifo)
	}
	return fifos
}

func (s *Schedule) holds(id EntryID, due Millis) bool {
	if _, out := s.out[id.seq()]; out {
		return true
	}
	top := s.top()
	switch {
	case s.isGone(id.seq()):
		return false
	case len(s.broken) > 0:
		return true
	case top == nil || (dueEntry{Seq: id.seq(), Deadline: due}).Less(dueEntry(*top)):
		return false
	}
	return s.mayHave(id.seq())
}

func (s *Schedule) addUsage(total map[segmentID]int64) { s.usage.addTo(total) }

func (s *Schedule) slack() (bytes int) {
	for _, run := range s.runs {
		bytes += run.slack()
	}
	return bytes
}

func (s *Schedule) extent(laneID) (entries int, end uint64) { return s.count, s.next }

// appendState writes: next | count | usage | loose entries | gone | runs.
func (s *Schedule) appendState(dst []byte) []byte {
	if !s.lane.durable() {
		return dst
	}
	dst = s.usage.appendState(appendUints(dst, s.next, uint64(s.count)))
	dst = appendUints(dst, uint64(len(s.recent)+len(s.out)))
	var before Entry
	for _, e := range s.recent {
		dst, before = appendEntry(dst, (*Entry)(&e), &before), Entry(e)
	}
	for _, e := range s.out {
		dst, before = appendEntry(dst, &e, &before), e
	}
	dst = appendUints(dst, uint64(len(s.gone)))
	for seq := range s.gone {
		dst = appendUints(dst, seq)
	}
	for _, run := range s.fifos() {
		dst = run.appendState(dst)
	}
	return dst
}

func (s *Schedule) restore(r *varint.Reader) {
	s.next, s.count, s.usage = r.Uint(), int(r.Uint()), readUsage(r)
	var e Entry
	for range r.Count() {
		e.readNext(r)
		s.recent.push(dueEntry(e))
	}
	for range r.Count() {
		seq := r.Uint()
		s.gone[seq] = struct{}{}
		s.cancelled = append(s.cancelled, seq)
	}
	for len(r.Rest) > 0 {
		run := &sortedRun{fifo: new(fifo)}
		run.restore(r)
		s.addRun(run)
	}
}

func (s *Schedule) resume(bool) {}
