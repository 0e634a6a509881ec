package storage

import "slices"

// A doomedLine holds a queue's doomed entries, oldest first. On a full disk millions may
// wait in it, and those that expired together have consecutive numbers, so it keeps ranges.
type doomedLine struct {
	ranges []doomedRange
	count  int
}

type doomedRange struct {
	first EntryID
	count uint32
	// fate is zero if each entry's history has its own. Otherwise no history shows it, which
	// keeps the checkpoint small; a start finds the same reason to doom the entries again.
	fate uint8
}

func (l *doomedLine) push(id EntryID, fate uint8) {
	l.count++
	if n := len(l.ranges); n > 0 {
		last := &l.ranges[n-1]
		if last.fate == fate && last.first+EntryID(last.count) == id && last.count < 1<<31 {
			last.count++
			return
		}
	}
	l.ranges = append(l.ranges, doomedRange{id, 1, fate})
}

func (l *doomedLine) prepend(front doomedLine) {
	l.ranges = slices.Concat(front.ranges, l.ranges)
	l.count += front.count
}

func (l *doomedLine) pop() (id EntryID, fate uint8) {
	r := &l.ranges[0]
	id, fate = r.first, r.fate
	r.first++
	r.count--
	if r.count == 0 {
		l.ranges = l.ranges[1:]
	}
	l.count--
	if l.count == 0 {
		l.ranges = nil
	}
	return id, fate
}

// Doomed is the number of doomed entries.
func (q *Queue) Doomed() int { return q.doomed.count }

// Doom dooms an entry that is out. This is not stored, so it is for reasons that will hold
// again after a restart.
func (q *Queue) Doom(id EntryID, fate uint8) {
	// The entry stays marked as out, which keeps a purge from taking it for ready.
	q.removeOut(&q.takenEntry(id).Entry)
	q.doomed.push(id, fate)
}

// TakeDoomed hands out doomed entries, oldest first, until they add up to maxBytes.
func (q *Queue) TakeDoomed(dst []Taken, maxBytes int) []Taken {
	for q.doomed.count > 0 && maxBytes > 0 {
		id, fate := q.doomed.pop()
		if fate != 0 {
			t := q.takenEntry(id)
			h := t.history.Copy()
			h.Fate = fate
			t.history = &h
		}
		dst = append(dst, q.Taken(id))
		q.addOut(&dst[len(dst)-1].Entry)
		maxBytes -= int(dst[len(dst)-1].Size)
	}
	return dst
}

// PutBackDoomed undoes TakeDoomed for entries that cannot be moved yet.
func (q *Queue) PutBackDoomed(ids []EntryID) {
	if len(ids) == 0 {
		return
	}
	var back doomedLine
	for _, id := range ids {
		q.removeOut(&q.takenEntry(id).Entry)
		back.push(id, 0)
	}
	q.doomed.prepend(back)
}

// Parked is the number of doomed entries that Park has put aside. They do not count as doomed.
func (q *Queue) Parked() int { return q.parked.count }

// Park puts aside entries from TakeDoomed that have nowhere to go, so that others pass them.
// A restart makes them doomed again.
func (q *Queue) Park(ids []EntryID) {
	for _, id := range ids {
		q.removeOut(&q.takenEntry(id).Entry)
		q.parked.push(id, 0)
	}
}

// Unpark puts the parked entries back, ahead of the other doomed ones.
func (q *Queue) Unpark() {
	q.doomed.prepend(q.parked)
	q.parked = doomedLine{}
}
