package storage

import (
	"github.com/carbonmq/carbonmq/internal/varint"
	"github.com/carbonmq/carbonmq/internal/window"
)

// History is what has happened to an entry that came back to its queue.
type History struct {
	Deliveries uint32
	Failures   uint32
	// Ahead puts it before all but those that came back earlier; otherwise it has
	// its original place.
	Ahead bool
	// NotBefore keeps it from consumers until Mature is called with a later time.
	NotBefore Millis
	// Fate, if it is not zero, dooms it. The store gives the values no meaning.
	Fate uint8
	// Annotations are opaque to the store.
	Annotations string

	turn uint64 // its place among those that are Ahead
}

// Copy returns the history, or an empty one for nil.
func (h *History) Copy() History {
	if h == nil {
		return History{}
	}
	return *h
}

func (h *History) append(dst []byte) []byte {
	dst = appendUints(dst, uint64(h.Deliveries), uint64(h.Failures), uint64(h.NotBefore), uint64(h.Fate))
	return varint.AppendBytes(varint.AppendBool(dst, h.Ahead), h.Annotations)
}

func readHistory(r *varint.Reader) *History {
	return &History{
		Deliveries: uint32(r.Uint()), Failures: uint32(r.Uint()), NotBefore: Millis(r.Uint()),
		Fate: uint8(r.Uint()), Ahead: r.Bool(), Annotations: string(r.Bytes()),
	}
}

// A lane is a queue's entries of one priority and durability, numbered without
// gaps. Keeping transient entries apart lets a restart forget them unread.
type lane struct {
	id         laneID
	next       uint64 // the number after the last that was reserved
	end        uint64 // the number after the last that was pushed
	seenBefore uint64 // entries before it may have been delivered in an earlier life
	fresh      fifo
	taken      window.Window[takenEntry] // those that have left fresh but not the queue
	usage      usage
}

type takenEntry struct {
	Entry
	history *History
	out     bool // it is with a consumer, not back in the queue
}

// firstFresh is the number of the first entry in l.fresh.
func (l *lane) firstFresh() uint64 { return l.end - uint64(l.fresh.count) }

// take needs the first fresh entry to have been peeked at.
func (l *lane) take() (seq uint64) {
	t := l.taken.Add(l.fresh.front.Seq)
	t.Entry, t.out = l.fresh.front, true
	l.fresh.pop()
	return t.Seq
}

// takeBefore catches up during replay: deliveries are not journalled, but an
// operation on an entry shows that all before it had been taken.
func (l *lane) takeBefore(s *Store, seq uint64) {
	for l.firstFresh() < seq && l.fresh.peek(s) != nil {
		l.take()
	}
}

func (l *lane) appendState(dst []byte) []byte {
	seenBefore := l.seenBefore
	dst = appendUints(dst, uint64(l.taken.Len()))
	var before Entry
	for _, t := range l.taken.All() {
		dst = varint.AppendBool(appendEntry(dst, &t.Entry, &before), t.history != nil)
		if t.history != nil {
			dst = appendUints(t.history.append(dst), t.history.turn)
		}
		if before = t.Entry; t.out {
			seenBefore = max(seenBefore, t.Seq+1)
		}
	}
	return l.usage.appendState(l.fresh.appendState(appendUints(dst, l.end, seenBefore)))
}

func (l *lane) restore(r *varint.Reader) {
	var e Entry
	for range r.Count() {
		e.readNext(r)
		t := takenEntry{Entry: e}
		if r.Bool() {
			t.history = readHistory(r)
			t.history.turn = r.Uint()
		}
		l.taken.Append(e.Seq, t)
	}
	l.end, l.seenBefore = r.Uint(), r.Uint()
	l.fresh.restore(r)
	l.usage = readUsage(r)
}
