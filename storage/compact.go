package storage

// An index keeps what its busiest moment needed: buffers, decoded entries, the unfinished
// page of each lane. Multiplied by the number of queues, that would outgrow any limit, so
// every index is compacted before each checkpoint.

// minPageBytes is the size from which a lane's tail is worth a page of its own. Once it is
// in the journal, it takes no memory, and no checkpoint has to repeat it.
const minPageBytes = 512

// compactIndexes holds one lock at a time, and for one step.
func (s *Store) compactIndexes() {
	for _, ix := range s.allIndexes() {
		for more := true; more; {
			writable := s.journal.waitForRoom()
			ix.core().Lock()
			more = ix.compact(writable)
			ix.core().Unlock()
		}
	}
}

func (q *Queue) compact(writable bool) (more bool) {
	for _, l := range q.lanes {
		l.taken.encode()
		l.takenCharged = l.taken.count
		l.taken.blocks = shrunk(l.taken.blocks)
		l.usage = shrunk(l.usage)
		l.fresh.compact(&q.indexCore, writable)
	}
	q.returned.compact()
	q.waiting = shrunk(q.waiting)
	spill(q)
	return false
}

func (f *fifo) compact(owner *indexCore, writable bool) {
	if writable && len(f.tail) >= minPageBytes {
		f.pages = append(f.pages, page{entries: f.takeTail()})
		owner.unspilled = true
	}
	f.tail = shrunk(f.tail)
}

// shrunk returns s in memory of its own size, if that saves much.
func shrunk[S ~[]E, E any](s S) S {
	if len(s) == 0 {
		return nil
	}
	if cap(s) > 2*len(s)+8 {
		return append(S(nil), s...)
	}
	return s
}
