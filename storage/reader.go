package storage

import "slices"

const (
	// maxGapBytes is about what can be copied in the time of one system call.
	maxGapBytes     = 2048
	keptReaderBytes = 2 << 20
)

// A Reader fetches the messages of entries that are out. It needs no lock, and
// reads neighbours in one call. The zero value is ready.
type Reader struct {
	store   *Store
	entries []Taken
	buffer  []byte
	found   []found
}

type found struct {
	offset int
	err    error
}

// Load reads the entries' messages, replacing those of the last call.
func (r *Reader) Load(s *Store, entries []Taken) {
	r.store, r.entries, r.buffer, r.found = s, entries, r.buffer[:0], r.found[:0]
	for len(entries) > 0 {
		start := entries[0].position
		end, n := start+Position(entries[0].Size), 1
		for ; n < len(entries) && entries[n].position >= end && entries[n].position-end <= maxGapBytes; n++ {
			end = entries[n].position + Position(entries[n].Size)
		}
		base := len(r.buffer)
		r.buffer = slices.Grow(r.buffer, int(end-start))[:base+int(end-start)]
		err := s.journal.readAt(r.buffer[base:], start)
		for i := range n {
			r.found = append(r.found, found{base + int(entries[i].position-start), err})
		}
		entries = entries[n:]
	}
}

// Message returns the bytes of the i-th entry's message, after checking them.
// They are valid until the next Load.
func (r *Reader) Message(i int) ([]byte, error) {
	if err := r.found[i].err; err != nil {
		return nil, err
	}
	segments, p := &r.store.journal.segments, r.entries[i].position
	var rec record
	_, ok := segments.salt.parse(&rec, r.raw(i), p)
	if !ok || rec.kind != recordMessage {
		return nil, r.store.damagedMessage(p)
	}
	return rec.body, nil
}

func (r *Reader) raw(i int) []byte { return r.buffer[r.found[i].offset:][:r.entries[i].Size] }

// Indexes lists who got the i-th message, which is from a schedule and has been
// read without error. It leaves out the copies that a restart has dropped.
func (r *Reader) Indexes(i int) (ids []ID) {
	raw, p := r.raw(i), r.entries[i].position
	skip := recordHeaderBytes + be.Uint32(raw[4:])
	var rec record
	_, ok := r.store.journal.segments.salt.parse(&rec, raw[skip:], p+Position(skip))
	if !ok {
		return nil // a second copy is better than none
	}
	_, _ = eachTarget(rec.body, func(index ID, id EntryID, _ Millis) {
		if r.store.survived(id, p) {
			ids = append(ids, index)
		}
	})
	return ids
}

// survived is false for the transient entries of an earlier life, whose index id
// and number may have been given out again.
func (s *Store) survived(id EntryID, p Position) bool { return id.lane().durable() || p >= s.opened }

// Trim lets go of what an idle Reader should not keep.
func (r *Reader) Trim() {
	r.store, r.entries = nil, nil
	if cap(r.buffer) > keptReaderBytes {
		r.buffer = nil
	}
}
