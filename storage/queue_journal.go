package storage

import "github.com/carbonmq/carbonmq/internal/varint"

// How a Queue applies the operations of the journal.

func (q *Queue) push(id laneID, e Entry) {
	l := q.lane(id)
	l.end = e.Seq + 1
	l.usage.add(&e)
	if id&doomedLane != 0 {
		*l.taken.add(e.Seq) = takenEntry{Entry: e, history: &History{Fate: id.priority()}}
		q.grown += takenBytes
		if q.resumed {
			q.doomed.push(entryID(id, e.Seq), 0)
		}
		return
	}
	l.fresh.push(&q.indexCore, e)
	q.ready, q.readyBytes = q.ready+1, q.readyBytes+int64(e.PayloadBytes)
}

func (q *Queue) settle(id EntryID) {
	l := q.lane(id.lane())
	l.takeBefore(q.store, id.seq()+1)
	if t := l.taken.get(id.seq()); t != nil {
		l.usage.remove(&t.Entry)
		q.removeOut(&t.Entry)
		if t.history != nil {
			q.annotationBytes -= len(t.history.Annotations)
		}
		l.taken.remove(id.seq())
	}
}

func (q *Queue) requeue(id EntryID, h *History) {
	l := q.lane(id.lane())
	l.takeBefore(q.store, id.seq()+1)
	t := l.taken.get(id.seq())
	if t == nil {
		return
	}
	if h.turn = 0; h.Ahead {
		q.turns++
		h.turn = q.turns
	}
	moreAnnotations := len(h.Annotations) - len(t.history.Copy().Annotations)
	q.annotationBytes += moreAnnotations
	q.grown += max(moreAnnotations, 0)
	t.history = h
	if q.resumed {
		q.removeOut(&t.Entry)
		q.giveBack(id, t)
	}
}

func (q *Queue) giveBack(id EntryID, t *takenEntry) {
	t.out = false
	switch h := t.history.Copy(); {
	case h.Fate != 0:
		q.doomed.push(id, 0)
	case h.NotBefore != 0:
		q.waiting.push(waiting{id, h.NotBefore})
	default:
		q.makeReady(id, t)
	}
}

// purge drops a lane's entries from one on, none of which is out.
func (q *Queue) purge(from EntryID) {
	l := q.lane(from.lane())
	l.takeBefore(q.store, from.seq())
	q.ready, q.readyBytes = q.ready-l.fresh.count, q.readyBytes-l.fresh.bytes
	l.fresh, l.usage = fifo{}, nil
	var purged []uint64
	for t := range l.taken.all() {
		if t.Seq < from.seq() {
			l.usage.add(&t.Entry)
		} else { // An earlier leader had taken it, and the one that purged had not.
			purged = append(purged, t.Seq)
		}
	}
	for _, seq := range purged {
		l.taken.remove(seq)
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
	return found && (id.seq() >= q.lanes[i].firstFresh() || q.lanes[i].taken.get(id.seq()) != nil)
}

func (q *Queue) addUsage(total map[segmentID]int64) {
	for _, l := range q.lanes {
		l.usage.addTo(total)
	}
}

func (q *Queue) slack() int {
	bytes := 0
	if q.resumed { // A follower does not count what is out.
		bytes = historyBytes * q.out
	}
	for _, l := range q.lanes {
		bytes += l.fresh.slack()
		// Entries that expire may all have to be taken, so that consumers get past them.
		if l.fresh.front.Deadline != 0 {
			bytes += (takenBytes - historyBytes) * l.fresh.count
		}
	}
	return bytes
}

func (q *Queue) extent(lane laneID) (entries int, end uint64) {
	for _, l := range q.lanes {
		entries += l.fresh.count + l.taken.count
		if l.id == lane {
			end = l.end
		}
	}
	return entries, end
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
		for t := range l.taken.all() {
			q.turns = max(q.turns, t.history.Copy().turn)
		}
	}
}

func (q *Queue) resume(crashed bool) {
	q.resumed, q.doomed = true, doomedLine{}
	q.ready, q.out, q.readyBytes, q.outBytes, q.annotationBytes = 0, 0, 0, 0, 0
	for _, l := range q.lanes {
		if l.next = l.end; crashed {
			l.seenBefore = l.end
		}
		q.ready, q.readyBytes = q.ready+l.fresh.count, q.readyBytes+l.fresh.bytes
		for t := range l.taken.all() {
			q.annotationBytes += len(t.history.Copy().Annotations)
			q.giveBack(entryID(l.id, t.Seq), t)
		}
	}
}
