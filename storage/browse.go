package storage

import (
	"maps"
	"slices"
)

// Browsing consumes a copy of an index's ends; the pages in between are only read.

func (f *fifo) clone() fifo {
	c := *f
	c.pages = slices.Clone(f.pages)
	return c
}

// Browse returns up to limit ready entries after the first offset, in the order that
// Take would give them. Their messages may be gone by the time they are read.
func (q *Queue) Browse(offset, limit int) (entries []Taken) {
	view := Queue{indexCore: indexCore{store: q.store}, returned: q.returned.clone()}
	for _, l := range q.lanes {
		view.lanes = append(view.lanes, &lane{id: l.id, fresh: l.fresh.clone(), seenBefore: l.seenBefore})
	}
	for i := range offset + limit {
		if l := view.firstLane(); l != nil {
			e := l.fresh.pop()
			if i >= offset {
				entries = append(entries, Taken{ID: entryID(l.id, e.Seq), Seen: e.Seq < l.seenBefore, Entry: e})
			}
			continue
		}
		if view.returned.isEmpty() {
			break
		}
		id := view.returned.pop()
		if i >= offset {
			entries = append(entries, q.Taken(id))
		}
	}
	return entries
}

// each visits the entries that have not been taken, earliest first, until visit
// returns false.
func (s *Schedule) each(visit func(Taken) bool) {
	view := Schedule{
		indexCore: indexCore{store: s.store},
		recent:    slices.Clone(s.recent), gone: maps.Clone(s.gone), usage: slices.Clone(s.usage),
	}
	for _, run := range s.runs {
		view.runs = append(view.runs, &sortedRun{fifo: new(run.clone())})
	}
	for view.top() != nil {
		if e := view.pop(); !visit(Taken{Entry: e, ID: entryID(s.lane, e.Seq)}) {
			return
		}
	}
}

// Browse is like Queue.Browse, by due time.
func (s *Schedule) Browse(offset, limit int) (entries []Taken) {
	s.each(func(t Taken) bool {
		if offset--; offset < 0 && len(entries) < limit {
			entries = append(entries, t)
		}
		return len(entries) < limit
	})
	return entries
}
