package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
)

// A replica's directory has two sides, each with a journal and a checkpoint. A snapshot
// is fetched into the side that is not in use. The checkpoint comes last and goes first,
// so a side without one is rubbish; of two with one, the later state counts.
var sideNames = [2]string{"a", "b"}

func sides(o Options) (stores [2]*Store) {
	for i, name := range sideNames {
		side := o
		side.Dir = filepath.Join(o.Dir, name)
		stores[i] = newStore(side)
		stores[i].metadata = &metadata{}
		if o.account == nil {
			stores[i].account.reserve.path = "" // A side may be wiped, so it keeps no reserve.
		}
	}
	return stores
}

// HasReplica reports whether a replica has been made in o.Dir.
func HasReplica(o Options) bool {
	both := sides(o)
	return slices.ContainsFunc(both[:], (*Store).hasCheckpoint)
}

func (s *Store) hasCheckpoint() bool {
	names, _ := s.fs.List(s.dir) // an unreadable directory will fail on use
	return slices.Contains(names, checkpointFile)
}

// OpenReplica recovers a replica as a follower, or makes one with an empty log. The
// caller must keep other processes out of the directory.
func OpenReplica(o Options) (*Replica, error) {
	both := sides(o)
	if !HasReplica(o) {
		if err := both[0].makeReplica(stateAt(appliedState{}, Ballot{}, nil)); err != nil {
			return nil, err
		}
	}
	var r *Replica
	var newest *checkpoint
	for _, s := range both {
		c, state, err := s.readReplicaCheckpoint()
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		if r == nil || state.applied.Index > r.applied.Index {
			r, newest = &Replica{Store: s, options: o, replicaState: state}, c
		}
	}
	if r == nil {
		return nil, &DamageError{both[0].path(checkpointFile), 0, "the file is missing"}
	}
	r.progress.L, r.replica = &r.mu, r
	err := r.recoverFrom(newest, r.restoredIndex)
	if err == nil {
		err = r.otherSide().wipe()
	}
	if err != nil {
		if r.recovered {
			return nil, errors.Join(err, r.close(false))
		}
		r.closeJournal()
		return nil, err
	}
	return r, nil
}

func (r *Replica) restoredIndex(id ID, isSchedule bool) index {
	if isSchedule {
		return r.Schedule(id)
	}
	return r.Queue(id)
}

func (r *Replica) otherSide() *Store {
	both := sides(r.options)
	if both[0].dir == r.dir {
		return both[1]
	}
	return both[0]
}

func (s *Store) readReplicaCheckpoint() (*checkpoint, replicaState, error) {
	c, err := s.readCheckpoint()
	if err != nil {
		return nil, replicaState{}, err
	}
	s.journal.segments.salt = c.salt
	state, err := decodeReplicaState(c.replica)
	if err != nil {
		return nil, state, &DamageError{s.path(checkpointFile), 0, err.Error()}
	}
	return c, state, nil
}

// prepare leaves an empty side whose directories are sure to last.
func (s *Store) prepare() error {
	if err := errors.Join(s.wipe(), s.fs.MkdirAll(s.path(journalDir))); err != nil {
		return err
	}
	parent := filepath.Dir(s.dir)
	return errors.Join(s.fs.SyncDir(s.dir), s.fs.SyncDir(parent), s.fs.SyncDir(filepath.Dir(parent)))
}

func (s *Store) makeReplica(state replicaState) error {
	if err := s.prepare(); err != nil {
		return err
	}
	s.journal.segments.salt = newSalt()
	f, err := s.journal.segments.create(1)
	if err != nil {
		return err
	}
	c := &checkpoint{salt: s.journal.segments.salt, start: journalStart, synced: journalStart, replica: state.encode()}
	return errors.Join(f.Close(), s.writeCheckpoint(c))
}

func (s *Store) wipe() error {
	if s.hasCheckpoint() {
		if err := s.fs.Remove(s.path(checkpointFile)); err != nil {
			return err
		}
	}
	names, err := s.fs.List(s.path(journalDir))
	if len(names) == 0 {
		return ignoreMissing(err)
	}
	if err := s.fs.SyncDir(s.dir); err != nil {
		return err
	}
	for _, name := range names {
		if err := s.fs.Remove(filepath.Join(s.path(journalDir), name)); err != nil {
			return err
		}
	}
	return s.fs.SyncDir(s.path(journalDir))
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Remove closes a replica and deletes its files.
func (r *Replica) Remove() error {
	return errors.Join(r.close(false), r.otherSide().wipe(), r.wipe())
}

// founded is the state of a group's first replica. It lies after the start of the log, so
// that every other replica begins with a snapshot.
func founded(conf []byte, notes []Record) replicaState {
	state := stateAt(appliedState{Mark{1, 1}, conf}, Ballot{Term: 1, Commit: 1}, map[ID][]byte{})
	for _, note := range notes {
		state.notes[note.ID] = note.Value
	}
	return state
}

// FoundReplica makes a group's first replica, unless it is there.
func FoundReplica(o Options, conf []byte, notes []Record) error {
	if HasReplica(o) {
		return nil
	}
	return sides(o)[0].makeReplica(founded(conf, notes))
}

// Exists reports whether o.Dir holds a store that is not a replica.
func Exists(o Options) bool {
	s := newStore(o)
	names, _ := s.fs.List(s.dir) // Open tells what is wrong with it
	return slices.Contains(names, metadataFile)
}

// Adopt turns a store that was closed cleanly into a group's first replica, by moving its
// files. Before it removes the metadata, it passes the records and the highest id that
// there has been to keep. After a crash it can be called again.
func Adopt(single, replica Options, conf []byte, keep func(records []Record, lastID ID) error) (err error) {
	if !Exists(single) {
		return nil
	}
	old, err := Open(single)
	if err != nil {
		return err
	}
	var records []Record
	err = old.LoadMetadata(func(r Record) error {
		records = append(records, Record{r.ID, slices.Clone(r.Value)})
		return nil
	})
	if err == nil && !HasReplica(replica) {
		err = old.moveTo(sides(replica)[0], conf)
	}
	if err == nil {
		err = keep(records, ID(old.metadata.lastID.Load()))
	}
	if err := errors.Join(err, old.Close()); err != nil {
		return err
	}
	for _, name := range []string{reserveFile, checkpointFile, metadataFile} {
		if err := errors.Join(ignoreMissing(old.fs.Remove(old.path(name))), old.fs.SyncDir(old.dir)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) moveTo(side *Store, conf []byte) error {
	c, err := s.readCheckpoint()
	if err != nil {
		return err
	}
	if !c.clean {
		return fmt.Errorf("%s was not closed cleanly", s.dir)
	}
	from, to := &s.journal.segments, &side.journal.segments
	present, _, err := from.list()
	if err := errors.Join(err, s.fs.MkdirAll(to.dir)); err != nil {
		return err
	}
	for dir := side.dir; dir != s.dir && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if err := s.fs.SyncDir(dir); err != nil {
			return err
		}
	}
	for _, id := range present {
		if err := s.fs.Rename(from.path(id), to.path(id)); err != nil {
			return err
		}
	}
	if err := errors.Join(s.fs.SyncDir(to.dir), s.fs.SyncDir(from.dir)); err != nil {
		return err
	}
	state := founded(conf, nil)
	c.generation, c.replica = 0, state.encode()
	return side.writeCheckpoint(c)
}
