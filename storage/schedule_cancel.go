package storage

import (
	"cmp"
	"maps"
	"slices"
)

// A schedule is sorted by time, but entries are cancelled by number. What keeps that cheap
// is that a run is made of entries that arrived one after the other, so only about one run
// can have a given number. Each run remembers its range of numbers; after a start it does
// so once it has been read.
//
// A cancelled entry is only noted as gone, and skipped when its time comes. Until then it
// would keep its message on disk. So compact writes a run anew without such entries, once
// that frees more than it costs.

const (
	// runEntryBytes is about what an entry takes in a run.
	runEntryBytes = 8
	// lookAheadEntries is how many numbers one search on behalf of holds answers for.
	lookAheadEntries = 64 << 10
)

// A sortedRun's front is always loaded.
type sortedRun struct {
	*fifo
	numbers seqRange // It covers the run's entries, or is zero while that is not known.
}

func (r *sortedRun) Less(other *sortedRun) bool { return dueEntry(r.front).Less(dueEntry(other.front)) }

func (r seqRange) with(seq uint64) seqRange {
	if r == (seqRange{}) {
		return seqRange{seq, seq + 1}
	}
	return seqRange{min(r.from, seq), max(r.to, seq+1)}
}

func (r *sortedRun) mayOverlap(with seqRange) bool {
	return r.numbers == seqRange{} || (r.numbers.from < with.to && with.from < r.numbers.to)
}

// mayHoldAny takes sorted numbers.
func (r *sortedRun) mayHoldAny(seqs []uint64) bool {
	i, _ := slices.BinarySearch(seqs, r.numbers.from)
	return i < len(seqs) && r.mayOverlap(seqRange{seqs[i], seqs[i] + 1})
}

// scan visits the run's entries, and reports whether it could read them all. Damage is left
// for the reader that needs the entries to report.
func (r *sortedRun) scan(s *Store, visit func(*Entry)) (whole bool) {
	var numbers seqRange
	view := r.clone()
	for view.count > 0 {
		if view.loadFront(s) != nil {
			return false
		}
		numbers = numbers.with(view.front.Seq)
		visit(&view.front)
		view.pop()
	}
	r.numbers = numbers
	return true
}

// Find returns the entries with these numbers that have not been taken.
func (s *Schedule) Find(seqs []uint64) (entries []Taken) {
	wanted := slices.DeleteFunc(slices.Clone(seqs), func(seq uint64) bool { return seq >= s.next || s.isGone(seq) })
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	if len(wanted) == 0 {
		return nil
	}
	collect := func(e *Entry) {
		if _, found := slices.BinarySearch(wanted, e.Seq); found {
			entries = append(entries, Taken{Entry: *e, ID: entryID(s.lane, e.Seq)})
		}
	}
	for i := range s.recent {
		collect((*Entry)(&s.recent[i]))
	}
	for _, run := range s.runsNear(wanted[0]) {
		if len(entries) < len(wanted) && run.mayHoldAny(wanted) {
			run.scan(s.store, collect)
		}
	}
	slices.SortFunc(entries, func(a, b Taken) int { return cmp.Or(cmp.Compare(a.Deadline, b.Deadline), cmp.Compare(a.Seq, b.Seq)) })
	return entries
}

// runsNear sorts the runs by how likely they are to have a number, for when their ranges
// are not known.
func (s *Schedule) runsNear(seq uint64) []*sortedRun {
	distance := func(r *sortedRun) uint64 { return max(r.front.Seq, seq) - min(r.front.Seq, seq) }
	return slices.SortedFunc(slices.Values(s.runs), func(a, b *sortedRun) int { return cmp.Compare(distance(a), distance(b)) })
}

func (s *Schedule) isGone(seq uint64) bool {
	_, gone := s.gone[seq]
	return gone
}

// A lookAhead says which of a range of numbers a schedule had. Those who ask go through the
// journal in order, so one search serves many questions.
type lookAhead struct {
	numbers seqRange
	present []bool
}

// mayHave is false for an entry that is neither among the recent ones nor in a run.
func (s *Schedule) mayHave(seq uint64) bool {
	if seq >= s.next {
		return true // A damaged directory's journal may know more than its checkpoint.
	}
	if seq < s.ahead.numbers.from || seq >= s.ahead.numbers.to {
		s.ahead = s.search(seqRange{seq, min(seq+lookAheadEntries, s.next)})
	}
	return s.ahead.present == nil || s.ahead.present[seq-s.ahead.numbers.from]
}

// search leaves present nil if a run is unreadable. It counts the entries that are out,
// since they may be put back.
func (s *Schedule) search(numbers seqRange) lookAhead {
	present := make([]bool, numbers.to-numbers.from)
	note := func(e *Entry) {
		if numbers.from <= e.Seq && e.Seq < numbers.to {
			present[e.Seq-numbers.from] = true
		}
	}
	for i := range s.recent {
		note((*Entry)(&s.recent[i]))
	}
	for _, e := range s.out {
		note(&e)
	}
	for _, run := range s.runs {
		if run.mayOverlap(numbers) && !run.scan(s.store, note) {
			return lookAhead{numbers: numbers}
		}
	}
	return lookAhead{numbers, present}
}

// compact looks at one run in a step.
func (s *Schedule) compact(writable bool) (more bool) {
	defer spill(s)
	if s.sweep == nil {
		s.beginSweep()
	}
	for writable && len(s.sweep) > 0 {
		run := s.sweep[0]
		s.sweep = s.sweep[1:]
		if run.count > 0 && !run.broken {
			s.dropGoneFrom(run)
			return true
		}
	}
	if len(s.sweep) == 0 {
		s.sweep = nil
	}
	for _, run := range s.runs {
		run.compact(&s.indexCore, writable)
	}
	s.recent, s.ahead = shrunk(s.recent), lookAhead{}
	// A map keeps the size that it once had.
	s.out = maps.Collect(maps.All(s.out))
	if len(s.gone) == 0 {
		s.gone = map[uint64]struct{}{}
	}
	return false
}

// beginSweep drops the recent entries that are gone, and lists the runs that may have more
// of them than at the last sweep.
func (s *Schedule) beginSweep() {
	cancelled := slices.DeleteFunc(s.cancelled, func(seq uint64) bool { return !s.isGone(seq) })
	s.cancelled = nil
	if len(cancelled) == 0 {
		return
	}
	recent := s.recent
	s.recent = nil
	for _, e := range recent {
		if s.isGone(e.Seq) {
			s.forget((*Entry)(&e))
		} else {
			s.recent.push(e)
		}
	}
	slices.Sort(cancelled)
	for _, run := range s.runs {
		if run.mayHoldAny(cancelled) {
			s.sweep = append(s.sweep, run)
		}
	}
}

func (s *Schedule) dropGoneFrom(run *sortedRun) {
	var goneBytes int
	whole := run.scan(s.store, func(e *Entry) {
		if s.isGone(e.Seq) {
			goneBytes += int(e.share)
		}
	})
	if !whole || goneBytes < run.count*runEntryBytes {
		return
	}
	kept := new(fifo)
	var gone []Entry
	whole = run.scan(s.store, func(e *Entry) {
		if s.isGone(e.Seq) {
			gone = append(gone, *e)
		} else {
			kept.push(&s.indexCore, *e)
		}
	})
	if !whole {
		return
	}
	for i := range gone {
		s.forget(&gone[i])
	}
	run.fifo = kept
	runs := s.runs
	s.runs = nil
	for _, r := range runs { // Its front may have changed, and so its place.
		s.addRun(r)
	}
}

// forget follows the removal of an entry that was gone.
func (s *Schedule) forget(e *Entry) {
	delete(s.gone, e.Seq)
	s.usage.remove(e)
}
