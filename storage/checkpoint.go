package storage

import (
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/internal/varint"
)

// A checkpoint is the durable content of every index, so that a start replays
// only the journal's tail. Between the preamble and the checksum, its file has
// unsigned varints:
//
//	salt | start | synced | metadata generation | clean
//	number of segments | for each: segment | bytes when last examined
//	a replica's state, or nothing
//	for each index: id | is a schedule | saved at | length | state
//
// Indexes are saved one by one while the others go on, so each notes the
// position that it was saved at, and replay gives it only the batches from there.
type checkpoint struct {
	salt       salt
	start      Position // where replay begins
	synced     Position // the journal is known to reach this far
	generation uint64
	clean      bool // it was written on closing
	// segments are the ones before start that are in use.
	segments map[segmentID]int64
	replica  []byte
	indexes  []byte

	// These are not in the file.
	used    map[segmentID]int64 // how much of each segment
	logFrom segmentID
	slack   int // The indexes' states can grow by this much through deliveries alone.
}

func (c *checkpoint) encode() []byte {
	return seal(append(c.encodeHead(), c.indexes...))
}

// encodeHead returns all that comes before the indexes.
func (c *checkpoint) encodeHead() []byte {
	b := preamble(checkpointMagic)
	b = appendUints(b, uint64(c.salt), uint64(c.start), uint64(c.synced), c.generation)
	b = appendUints(varint.AppendBool(b, c.clean), uint64(len(c.segments)))
	for _, id := range slices.Sorted(maps.Keys(c.segments)) {
		b = appendUints(b, uint64(id), uint64(c.segments[id]))
	}
	return varint.AppendBytes(b, c.replica)
}

// writeTo writes what encode returns, without a second copy of the indexes in memory.
func (c *checkpoint) writeTo(f disk.File) error {
	head := c.encodeHead()
	sum := crc32.Update(checksum(head), castagnoli, c.indexes)
	w := io.NewOffsetWriter(f, 0)
	for _, part := range [][]byte{head, c.indexes, be.AppendUint32(nil, sum)} {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func (c *checkpoint) size() int { return len(c.indexes) + len(c.replica) }

func (s *Store) readCheckpoint() (*checkpoint, error) {
	path := s.path(checkpointFile)
	sealed, err := readFile(s.fs, path)
	if err != nil {
		return nil, err
	}
	return decodeCheckpoint(path, sealed)
}

func decodeCheckpoint(path string, sealed []byte) (*checkpoint, error) {
	content, err := unsealFile(path, checkpointMagic, sealed)
	if err != nil {
		return nil, err
	}
	r := varint.Reader{Rest: content}
	c := &checkpoint{
		salt: salt(r.Uint()), start: Position(r.Uint()), synced: Position(r.Uint()),
		generation: r.Uint(), clean: r.Bool(), segments: map[segmentID]int64{},
	}
	for range r.Count() {
		id := segmentID(r.Uint())
		c.segments[id] = int64(r.Uint())
	}
	c.replica = r.Bytes()
	if c.indexes = r.Rest; r.Err() != nil {
		return nil, &DamageError{path, 0, r.Err().Error()}
	}
	return c, nil
}

// writeCheckpoint replaces the checkpoint atomically.
func (s *Store) writeCheckpoint(c *checkpoint) error {
	path := s.path(checkpointFile)
	f, err := s.fs.Create(path + draftSuffix)
	if err != nil {
		return err
	}
	if err = c.writeTo(f); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, s.fs.Remove(path+draftSuffix))
	}
	if err := s.fs.Rename(path+draftSuffix, path); err != nil {
		return err
	}
	return s.fs.SyncDir(s.dir)
}

// saveIndexes begins a checkpoint.
func (s *Store) saveIndexes() (*checkpoint, error) {
	c := &checkpoint{salt: s.journal.segments.salt, used: map[segmentID]int64{}}
	if s.replica != nil {
		return c, s.replica.save(c)
	}
	// The start comes first: an index that is made later than the list has all
	// of its batches after it.
	c.start = s.journal.end()
	for _, ix := range s.allIndexes() {
		ix.core().Lock()
		c.saveIndex(ix, s.journal.end())
		ix.core().Unlock()
	}
	return c, nil
}

func (c *checkpoint) saveIndex(ix index, at Position) {
	if state := ix.appendState(nil); len(state) > 0 {
		_, isSchedule := ix.(*Schedule)
		c.indexes = varint.AppendBool(appendUints(c.indexes, uint64(ix.core().id)), isSchedule)
		c.indexes = varint.AppendBytes(appendUints(c.indexes, uint64(at)), state)
	}
	ix.addUsage(c.used)
	c.slack += ix.slack()
	for _, f := range ix.fifos() {
		for _, p := range f.pages {
			c.used[p.position.segment()] += int64(p.size)
		}
	}
}

// restoreIndexes passes over those for which find returns nil.
func (s *Store) restoreIndexes(c *checkpoint, find func(id ID, isSchedule bool) index) error {
	r := varint.Reader{Rest: c.indexes}
	for len(r.Rest) > 0 {
		ix, savedAt, state := find(ID(r.Uint()), r.Bool()), Position(r.Uint()), varint.Reader{Rest: r.Bytes()}
		if ix == nil {
			continue
		}
		ix.core().savedAt = savedAt
		if ix.restore(&state); state.Err() != nil {
			r.Fail()
		}
	}
	if err := r.Err(); err != nil {
		return &DamageError{s.path(checkpointFile), 0, err.Error()}
	}
	return nil
}
