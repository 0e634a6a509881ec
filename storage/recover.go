package storage

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

var journalStart = position(1, segmentHeaderBytes)

// Recover fills the indexes from the checkpoint and the journal, trims a torn
// tail, and starts the journal. It changes no file if it finds damage.
func (s *Store) Recover() error {
	c, err := s.loadCheckpoint()
	if err != nil {
		return err
	}
	s.live = true
	return s.recoverFrom(c, func(id ID, _ bool) index { return s.indexes[id] })
}

func (s *Store) recoverFrom(c *checkpoint, find func(id ID, isSchedule bool) index) error {
	present, drafts, err := s.journal.segments.list()
	if err != nil {
		return err
	}
	for id := range c.segments {
		if _, found := slices.BinarySearch(present, id); !found {
			return s.journal.segments.damage(position(id, 0), "the file is missing")
		}
	}
	if err := s.restoreIndexes(c, find); err != nil {
		return err
	}
	r := replay{store: s, end: c.start, synced: c.synced, generation: c.generation, crashed: !c.clean}
	if err := r.run(present); err != nil {
		return err
	}
	s.prepareAccount(c)
	if err := r.trim(present, drafts); err != nil {
		return fmt.Errorf("cannot trim the journal: %w", err)
	}
	return s.resume(&r, c)
}

// loadCheckpoint makes the first checkpoint and segment of a new data directory,
// or finishes making them.
func (s *Store) loadCheckpoint() (*checkpoint, error) {
	segments := &s.journal.segments
	present, _, err := segments.list()
	if err != nil {
		return nil, err
	}
	c, err := s.readCheckpoint()
	if errors.Is(err, fs.ErrNotExist) {
		if !s.IsNew() || len(present) > 0 {
			return nil, &DamageError{s.path(checkpointFile), 0, "the file is missing"}
		}
		c = &checkpoint{salt: newSalt(), start: journalStart, synced: journalStart}
		err = s.writeCheckpoint(c)
		// The directory's own name must last too; a parent that we may not read
		// was not made by us.
		if failed := s.fs.SyncDir(filepath.Dir(s.dir)); !errors.Is(failed, fs.ErrPermission) {
			err = errors.Join(err, failed)
		}
	}
	if err != nil {
		return nil, err
	}
	segments.salt = c.salt
	if !s.IsNew() || c.start != journalStart || len(present) > 0 && !segments.isBlank(1) {
		return c, nil
	}
	f, err := segments.create(1)
	if err != nil {
		return nil, err
	}
	return c, f.Close()
}

// prepareAccount follows the replay, and comes before the first write.
func (s *Store) prepareAccount(c *checkpoint) {
	slack, replayedBytes := 0, 0
	for _, ix := range s.indexes {
		slack += ix.slack()
		replayedBytes += ix.core().grown
		ix.core().chargeGrowth()
	}
	s.setAside(roomFor(c.size(), slack))
	s.noteCheckpointSize(c.size())
	if s.replica == nil {
		s.account.open()
	}
	s.account.makeWay(int64(replayedBytes))
	s.account.tendReserve()
	if s.journal.segmentBytes == 0 {
		s.journal.segmentBytes = fittingSegmentBytes(s.account.total.Load())
	}
}

func (s *Store) resume(r *replay, c *checkpoint) error {
	file, err := s.fs.Open(s.journal.segments.path(r.end.segment()))
	if err != nil {
		return err
	}
	s.opened = r.end
	s.journal.start(file, r.end, s.metadata.currentGeneration())
	for _, ix := range s.indexes {
		if s.live {
			ix.resume(r.crashed)
			spill(ix)
		}
	}
	// Deliveries leave no record, so without this one a crash could pass for a
	// clean stop.
	s.journal.append([]record{newRecord(recordOpened, nil)}, true)
	if _, err := s.journal.sync(); err != nil {
		return err
	}
	s.recovered = true
	s.startMaintenance(c)
	return nil
}

// A replay applies the journal's batches from a checkpoint on.
type replay struct {
	store   *Store
	scanner scanner
	batch   Batch
	message record // the latest message record, without its body

	end        Position // of the last whole batch
	synced     Position // the furthest that anything calls synced
	generation uint64   // the newest that anything has seen
	crashed    bool
}

func (r *replay) run(present []segmentID) error {
	s, segments := r.store, &r.store.journal.segments
	r.scanner.salt = segments.salt
	for sealed := true; sealed; {
		var err error
		if sealed, err = r.segment(); errors.Is(err, fs.ErrNotExist) {
			return segments.damage(position(r.end.segment(), 0), "the file is missing")
		} else if err != nil {
			return err
		}
	}
	for _, id := range present {
		if id > r.end.segment() && !segments.isBlank(id) {
			return segments.damage(r.scanner.next, fmt.Sprintf("the records end here, but the journal goes on in segment %d", id))
		}
	}
	if r.synced > r.end {
		return segments.damage(r.scanner.next, "a record that had been synced is missing or fails its checksum")
	}
	if s.replica == nil && s.metadata.currentGeneration() < r.generation {
		return errStaleMetadata(s.metadata, r.generation)
	}
	if damage := s.damage.Load(); damage != nil { // an unreadable page would hide settlements
		return *damage
	}
	return nil
}

// segment replays from r.end to the segment's seal or its last whole batch.
func (r *replay) segment() (sealed bool, err error) {
	segments, id := &r.store.journal.segments, r.end.segment()
	seg, err := segments.acquire(id)
	if err != nil {
		return false, err
	}
	defer segments.release(seg)
	size, err := seg.file.Size()
	if err != nil {
		return false, err
	}
	if seg.runs != nil || size < int64(r.end.offset()) {
		return false, segments.damage(position(id, uint32(size)), "it ends before the checkpoint")
	}
	r.scanner.reset(seg.file, run{r.end.offset(), r.end.offset(), uint32(size) - r.end.offset()}, id)
	for {
		rec, more, err := r.scanner.scan()
		switch {
		case errors.Is(err, io.EOF):
			return false, nil
		case errors.Is(err, errBadRecord):
			return false, r.findMarks(seg)
		case err != nil:
			return false, err
		case rec.kind == recordSeal:
			r.end = position(id+1, segmentHeaderBytes)
			return true, nil
		}
		if err := r.record(&rec); err != nil {
			return false, segments.damage(rec.position, err.Error())
		}
		if !more {
			r.applyBatch()
		}
	}
}

func (r *replay) record(rec *record) error {
	switch replica := r.store.replica; {
	case rec.kind == recordMark:
		r.mark(rec)
		return nil
	case replica != nil && rec.kind == recordLog:
		return replica.readLog(&varint.Reader{Rest: rec.body})
	case replica != nil: // its batches wait until they are known to be committed
	case rec.kind == recordMessage:
		r.message = *rec
	case rec.kind == recordPage: // replay makes its own pages
	case rec.kind == recordOpened:
	default:
		o, err := r.batch.decode(rec, r.find)
		if err != nil {
			return err
		}
		o.position, o.messageSize = r.message.position, r.message.size()
		r.batch.ops = append(r.batch.ops, o)
	}
	r.crashed = true
	return nil
}

func (r *replay) mark(rec *record) {
	synced, generation := readMark(rec)
	r.synced, r.generation = max(r.synced, synced), max(r.generation, generation)
}

// find returns the index if the batch at r.end is news to it.
func (r *replay) find(id ID, entry EntryID) index {
	if ix := r.store.indexes[id]; ix != nil && entry.lane().durable() && ix.core().savedAt <= r.end {
		return ix
	}
	return nil
}

func (r *replay) applyBatch() {
	for i := range r.batch.ops {
		r.batch.ops[i].apply()
	}
	r.batch.ops, r.batch.targets = r.batch.ops[:0], r.batch.targets[:0]
	r.end = r.scanner.next
}
