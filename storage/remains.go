package storage

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/internal/varint"
)

// Remains is what can be read of a stopped data directory, however damaged. Unlike
// recovery it reads every record, steps over what it cannot read, and relies on no
// page of an index. It changes nothing.
type Remains struct {
	// Damage is all that was found so far; a torn tail is none. It is complete once
	// Messages has returned.
	Damage []error
	// Records is the readable metadata, by rising id.
	Records []Record
	// MetadataLost: there may have been more records.
	MetadataLost bool

	store      *Store
	checkpoint *checkpoint // nil if it is unreadable
	segments   []segmentID
	synced     Position
	generation uint64
	lanes      map[laneOf]*laneRemains
}

type laneOf struct {
	index ID
	lane  laneID
}

// laneRemains is what the journal has of a lane beyond the checkpoint.
type laneRemains struct {
	end     uint64 // after the highest number seen
	settled []seqRange
	found   int
}

type seqRange struct{ from, to uint64 } // to is excluded

// A Place is where a message was waiting.
type Place struct {
	Index    ID
	Priority uint8
	Deadline Millis
}

// OpenRemains locks a data directory and reads its metadata and settlements. It fails
// only if it cannot get at the files, or they are of a newer version.
func OpenRemains(o Options) (*Remains, error) {
	s := newStore(o)
	if _, err := s.fs.List(s.path(journalDir)); err != nil {
		return nil, fmt.Errorf("%s is not a data directory: %w", s.dir, err)
	}
	if err := s.lockDir(); err != nil {
		return nil, err
	}
	r := &Remains{store: s, lanes: map[laneOf]*laneRemains{}}
	err := r.readCheckpoint()
	if err == nil {
		r.readSettlements()
		err = r.readMetadata()
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Close unlocks the directory.
func (r *Remains) Close() error {
	r.store.journal.segments.close()
	return r.store.lock.Close()
}

func (r *Remains) readCheckpoint() (err error) {
	s := r.store
	if r.segments, _, err = s.journal.segments.list(); err != nil {
		return err
	}
	c, err := s.readCheckpoint()
	if errors.Is(err, errNewerFormat) {
		return err
	} else if err != nil {
		r.Damage = append(r.Damage, fmt.Errorf("%w; without the checkpoint, settled messages may come back", err))
		s.journal.segments.salt = r.commonSalt()
		return nil
	}
	r.checkpoint, r.synced, r.generation, s.journal.segments.salt = c, c.synced, c.generation, c.salt
	return s.restoreIndexes(c, func(id ID, isSchedule bool) index {
		if isSchedule {
			return s.NewSchedule(id, true)
		}
		return s.NewQueue(id)
	})
}

func (r *Remains) commonSalt() salt {
	for _, id := range r.segments {
		path := r.store.journal.segments.path(id)
		if content, err := readFile(r.store.fs, path); err == nil && len(content) >= segmentHeaderBytes {
			if fields, err := unsealFile(path, segmentMagic, content[:segmentHeaderBytes]); err == nil {
				return salt(be.Uint64(fields[4:]))
			}
		}
	}
	return 0
}

func (r *Remains) readMetadata() error {
	s := r.store
	m, err := s.openMetadata(false)
	if errors.Is(err, errNewerFormat) {
		return err
	}
	if err == nil && m.generation < r.generation {
		err = errStaleMetadata(m, r.generation)
	}
	if r.MetadataLost = err != nil; r.MetadataLost {
		r.Damage = append(r.Damage, err)
	}
	if m == nil {
		return nil
	}
	_ = m.table.Each(func(row disk.Row) error { // openMetadata has met the same error
		if value, ok := unsealRow(row); ok && row.Key != headerRow {
			r.Records = append(r.Records, Record{ID(row.Key), slices.Clone(value)})
		}
		return nil
	})
	return m.table.Close()
}

func (r *Remains) lane(index ID, id EntryID) *laneRemains {
	key := laneOf{index, id.lane()}
	if r.lanes[key] == nil {
		r.lanes[key] = &laneRemains{}
	}
	return r.lanes[key]
}

// saved returns the index if the checkpoint has the effect of a record on it.
func (r *Remains) saved(id ID, p Position) index {
	if ix := r.store.indexes[id]; ix != nil && p < ix.core().savedAt {
		return ix
	}
	return nil
}

// readSettlements takes only whole batches: the rest of a broken one may have been the
// message's next place.
func (r *Remains) readSettlements() {
	var batch []func()
	for _, id := range r.segments {
		if r.checkpoint != nil && id < r.checkpoint.start.segment() {
			continue
		}
		whole := true
		r.sift(id, func(rec *record, more bool) {
			batch = r.note(batch, rec)
			if !more {
				for _, settle := range batch {
					if whole {
						settle()
					}
				}
				batch, whole = batch[:0], true
			}
		}, func(Position, Position, error) { whole = false })
		batch = batch[:0]
	}
	for _, l := range r.lanes {
		l.settled = mergeRanges(l.settled)
	}
}

func (r *Remains) note(batch []func(), rec *record) []func() {
	switch rec.kind {
	case recordMark:
		synced, generation := readMark(rec)
		r.synced, r.generation = max(r.synced, synced), max(r.generation, generation)
	case recordEnqueue:
		_, _ = eachTarget(rec.body, func(index ID, id EntryID, _ Millis) { // it has passed its checksum
			if id.lane().durable() && r.saved(index, rec.position) == nil {
				l := r.lane(index, id)
				l.end = max(l.end, id.seq()+1)
			}
		})
	case recordSettle, recordPurge:
		fields := varint.Reader{Rest: rec.body}
		index, id := readPlace(&fields)
		if r.saved(index, rec.position) != nil {
			break
		}
		l := r.lane(index, id)
		gone := seqRange{id.seq(), id.seq() + fields.Uint()}
		return append(batch, func() { l.settled, l.end = append(l.settled, gone), max(l.end, gone.to) })
	}
	return batch
}

func mergeRanges(ranges []seqRange) (merged []seqRange) {
	slices.SortFunc(ranges, func(a, b seqRange) int { return cmp.Compare(a.from, b.from) })
	for _, next := range ranges {
		if n := len(merged); n > 0 && next.from <= merged[n-1].to {
			merged[n-1].to = max(merged[n-1].to, next.to)
		} else {
			merged = append(merged, next)
		}
	}
	return merged
}

func (l *laneRemains) isSettled(seq uint64) bool {
	i, _ := slices.BinarySearchFunc(l.settled, seq, func(r seqRange, seq uint64) int { return cmp.Compare(r.to, seq+1) })
	return i < len(l.settled) && l.settled[i].from <= seq
}

// Messages visits, in the journal's order, each readable durable message that some
// index may still have had. Its arguments are valid only during the visit.
func (r *Remains) Messages(visit func(message []byte, payloadBytes int, places []Place) error) (err error) {
	var places []Place
	var message record
	r.survey(func(rec *record) {
		if rec.kind == recordEnqueue && message.position+Position(message.size()) == rec.position && err == nil {
			var payloadBytes uint32
			if places, payloadBytes = r.livePlaces(places[:0], rec); len(places) > 0 {
				err = visit(message.body, int(payloadBytes), places)
			}
		} else if rec.kind == recordMessage {
			message = *rec
		}
	})
	return err
}

func (r *Remains) livePlaces(places []Place, rec *record) (_ []Place, payloadBytes uint32) {
	payloadBytes, _ = eachTarget(rec.body, func(index ID, id EntryID, deadline Millis) {
		if !id.lane().durable() || r.lane(index, id).isSettled(id.seq()) {
			return
		}
		// An index that the checkpoint lacks had no entries then, or had been deleted.
		if ix := r.saved(index, rec.position); ix != nil && !ix.holds(id, deadline) ||
			ix == nil && r.checkpoint != nil && rec.position < r.checkpoint.start {
			return
		}
		r.lane(index, id).found++
		places = append(places, Place{index, id.lane().priority(), deadline})
	})
	return places, payloadBytes
}

// Missing counts, after Messages, those that each index should have had and that were
// not found. Without the checkpoint nothing can be said, and the map is empty.
func (r *Remains) Missing() map[ID]int {
	missing := map[ID]int{}
	if r.checkpoint == nil {
		return missing
	}
	for id, ix := range r.store.indexes {
		count, _ := ix.extent(0)
		missing[id] = count
	}
	for key, l := range r.lanes {
		var savedEnd uint64
		if ix := r.store.indexes[key.index]; ix != nil {
			_, savedEnd = ix.extent(key.lane)
		}
		missing[key.index] += int(max(l.end, savedEnd)-savedEnd) - l.found
		for _, gone := range l.settled {
			missing[key.index] -= int(gone.to - gone.from)
		}
	}
	maps.DeleteFunc(missing, func(_ ID, n int) bool { return n <= 0 })
	return missing
}
