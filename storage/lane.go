package storage

import "github.com/carbonmq/carbonmq/internal/varint"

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
	id           laneID
	next         uint64 // the number after the last that was reserved
	end          uint64 // the number after the last that was pushed
	seenBefore   uint64 // entries before it may have been delivered in an earlier life
	fresh        fifo
	taken        takenSet // those that have left fresh but not the queue
	takenCharged int      // Room is set aside for this many taken entries.
	usage        usage
}

// firstFresh is the number of the first entry in l.fresh.
func (l *lane) firstFresh() uint64 { return l.end - uint64(l.fresh.count) }

// take needs the first fresh entry to have been peeked at.
func (l *lane) take() (seq uint64) {
	t := l.taken.add(l.fresh.front.Seq)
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
	dst, outEnd := l.taken.appendState(dst)
	dst = appendUints(dst, l.end, max(l.seenBefore, outEnd))
	dst = l.fresh.appendState(dst)
	return l.usage.appendState(dst)
}

func (l *lane) restore(r *varint.Reader) {
	l.taken.restore(r)
	l.end, l.seenBefore = r.Uint(), r.Uint()
	l.fresh.restore(r)
	l.usage = readUsage(r)
}
