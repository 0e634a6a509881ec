package storage

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// snapshotReadBytes is small enough to share a connection with the log.
const snapshotReadBytes = 512 << 10

// A Snapshot is a replica's checkpoint and the segments that it refers to, for another
// replica to fetch. Until it is closed, no space is freed and the log is not compacted.
type Snapshot struct {
	// Manifest is: checkpoint | for each segment: number | size.
	Manifest []byte

	replica *Replica
	once    sync.Once
}

// Snapshot writes a checkpoint, so it waits for the leader's batches to be committed.
func (r *Replica) Snapshot() (*Snapshot, error) {
	m := &r.maintenance
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.isClosed() {
		return nil, ErrDeposed
	}
	m.pins.Add(1)
	s := &Snapshot{replica: r}
	c, err := r.writeFreshCheckpoint(false)
	if err != nil {
		s.Close()
		return nil, err
	}
	s.Manifest = varint.AppendBytes(nil, c.encode())
	for _, id := range slices.Sorted(maps.Keys(c.segments)) {
		s.Manifest = appendUints(s.Manifest, uint64(id), uint64(r.fileSize(id)))
	}
	s.Manifest = appendUints(s.Manifest, uint64(c.start.segment()), uint64(c.start.offset()))
	return s, nil
}

func (r *Replica) isClosed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.closed
}

// Close may be called more than once.
func (s *Snapshot) Close() {
	s.once.Do(func() {
		s.replica.maintenance.pins.Add(-1)
		s.replica.markChanged()
	})
}

// A Part is a piece of a snapshot.
type Part struct{ Segment, Offset, Size uint32 }

// Read returns a part that Fetch has asked for.
func (s *Snapshot) Read(p Part) ([]byte, error) {
	r := s.replica
	f, err := r.fs.Open(r.journal.segments.path(segmentID(p.Segment)))
	if err != nil {
		return nil, err
	}
	b := make([]byte, min(p.Size, snapshotReadBytes))
	_, err = f.ReadAt(b, int64(p.Offset))
	if r.isClosed() { // its successor may have rewritten the file
		err = ErrDeposed
	}
	return b, errors.Join(err, f.Close())
}

// Fetched is a snapshot that waits beside a replica.
type Fetched struct {
	Mark // of the last entry in it

	side       *Store
	checkpoint *checkpoint
	state      replicaState
}

// Fetch copies a snapshot, while the replica goes on. It must end before the replica is
// closed.
func (r *Replica) Fetch(manifest []byte, read func(Part) ([]byte, error)) (f *Fetched, err error) {
	f = &Fetched{side: r.otherSide()}
	fields := varint.Reader{Rest: manifest}
	if f.checkpoint, err = decodeCheckpoint("a snapshot", fields.Bytes()); err != nil {
		return nil, err
	}
	if f.state, err = decodeReplicaState(f.checkpoint.replica); err != nil {
		return nil, err
	}
	f.Mark = f.state.applied.Mark
	for err = f.side.prepare(); err == nil && len(fields.Rest) > 0; {
		err = f.side.fetchSegment(uint32(fields.Uint()), uint32(fields.Uint()), read)
	}
	if err == nil {
		err = errors.Join(fields.Err(), f.side.fs.SyncDir(f.side.path(journalDir)))
	}
	if err != nil {
		return nil, errors.Join(err, f.Discard())
	}
	return f, nil
}

func (s *Store) fetchSegment(id, size uint32, read func(Part) ([]byte, error)) (err error) {
	// A snapshot that does not fit must leave the node's other replicas room to go on.
	done, err := s.account.claimForUpkeep(int64(size))
	if err != nil {
		return err
	}
	defer done()
	file, err := s.fs.Create(s.journal.segments.path(segmentID(id)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	for offset := uint32(0); offset < size; offset += snapshotReadBytes {
		part := Part{id, offset, min(size-offset, snapshotReadBytes)}
		b, err := read(part)
		if err != nil {
			return err
		}
		if len(b) != int(part.Size) {
			return errors.New("a part of the snapshot is cut short")
		}
		if _, err := file.WriteAt(b, int64(offset)); err != nil {
			return err
		}
	}
	return file.Sync()
}

// Discard deletes a snapshot that is not needed.
func (f *Fetched) Discard() error { return f.side.wipe() }

// Install closes the replica and puts the snapshot, which must be of a later entry than
// it has applied, in its place. The replica's vote stays.
func (r *Replica) Install(f *Fetched) error {
	if err := r.close(false); err != nil {
		return err
	}
	ballot := r.ballot
	if ballot.Term < f.Term {
		ballot = Ballot{Term: f.Term}
	}
	ballot.Commit = f.Index
	state, c := stateAt(f.state.applied, ballot, f.state.notes), f.checkpoint
	c.synced, c.replica = c.start, state.encode()
	return f.side.writeCheckpoint(c)
}
