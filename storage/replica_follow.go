package storage

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// Notes are a small map that a replica keeps in memory and changes with its batches. A
// note record is: key | value, in which the empty value deletes. An expect record has the
// same form, and makes the rest of its entry void unless that note has that value.

func noteRecord(kind recordKind, note Record) record {
	return record{kind: kind, body: append(binary.AppendUvarint(nil, uint64(note.ID)), note.Value...)}
}

func readNote(rec *record) Record {
	r := varint.Reader{Rest: rec.body}
	note := Record{ID: ID(r.Uint())}
	if len(r.Rest) > 0 {
		note.Value = slices.Clone(r.Rest)
	}
	return note
}

// Note sets a note. The batch must be for a replica.
func (b *Batch) Note(key ID, value []byte) {
	b.ops = append(b.ops, op{kind: recordNote, message: noteRecord(recordNote, Record{key, value}).body})
}

// NotesEntry is the data of an entry that changes notes, if one has the expected value.
func NotesEntry(expected Record, changes []Record) []byte {
	batch := []record{noteRecord(recordExpect, expected)}
	for _, note := range changes {
		batch = append(batch, noteRecord(recordNote, note))
	}
	return encodeEntry(batch)
}

// Note returns one, which must not be changed, or nil.
func (r *Replica) Note(key ID) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.notes[key]
}

// Notes returns all by rising key.
func (r *Replica) Notes() []Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return sortedNotes(r.notes)
}

func sortedNotes(notes map[ID][]byte) []Record {
	all := make([]Record, 0, len(notes))
	for key, value := range maps.All(notes) {
		all = append(all, Record{key, value})
	}
	slices.SortFunc(all, func(a, b Record) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

// takeNote needs r.mu.
func (r *Replica) takeNote(rec *record) (note Record) {
	if rec.kind != recordNote {
		return note
	}
	note = readNote(rec)
	if growth := len(note.Value) - len(r.notes[note.ID]); growth > 0 {
		r.setAside(2 * int64(growth)) // Two checkpoints may hold it at once.
	}
	if note.Value == nil {
		delete(r.notes, note.ID)
	} else {
		r.notes[note.ID] = note.Value
	}
	return note
}

// follow applies another replica's batch, whose records are at from. It needs r.applying.
func (r *Replica) follow(data []byte, from Position) (notes []Record, err error) {
	b := &r.scratch
	defer b.reset()
	if b.records, err = decodeEntry(b.records, data, from); err != nil {
		return nil, err
	}
	for i := range b.records {
		switch rec := &b.records[i]; rec.kind {
		case recordMessage:
		case recordExpect:
			if note := readNote(rec); !bytes.Equal(r.Note(note.ID), note.Value) {
				return notes, nil
			}
		case recordNote:
			r.mu.Lock()
			notes = append(notes, r.takeNote(rec))
			r.mu.Unlock()
		case recordDrop:
			r.DropIndex(readNote(rec).ID)
		default:
			o, err := b.decode(rec, r.find)
			if err != nil {
				return nil, err
			}
			if i > 0 {
				o.position, o.messageSize = b.records[i-1].position, b.records[i-1].size()
			}
			b.ops = append(b.ops, o)
		}
	}
	r.applyLocking(b)
	return notes, nil
}

// find makes an index when it is first named, so that a log needs no metadata.
func (r *Replica) find(id ID, entry EntryID) index {
	switch lane := entry.lane(); {
	case lane == elsewhereLane || !lane.durable():
		return nil
	case lane == scheduleLane:
		return r.Schedule(id)
	}
	return r.Queue(id)
}

func (r *Replica) applyLocking(b *Batch) {
	touched := map[index]struct{}{}
	for _, t := range b.targets {
		touched[t.index] = struct{}{}
	}
	for i := range b.ops {
		touched[b.ops[i].index] = struct{}{}
	}
	delete(touched, nil)
	indexes := slices.Collect(maps.Keys(touched))
	defer lockAll(indexes)()
	for i := range b.ops {
		b.ops[i].apply()
	}
	for _, ix := range indexes {
		spill(ix)
	}
}

func lockAll(indexes []index) (unlock func()) {
	slices.SortFunc(indexes, func(a, b index) int { return cmp.Compare(a.core().id, b.core().id) })
	for _, ix := range indexes {
		ix.core().Lock()
	}
	return func() {
		for _, ix := range indexes {
			ix.core().Unlock()
		}
	}
}
