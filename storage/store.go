// Package storage keeps messages and metadata on disk.
//
// One journal is the source of truth for messages. A [Queue] or a [Schedule] is
// an index of references into it, changed by applying a [Batch], which is
// written atomically. A checkpoint saves the indexes, so that a start replays
// only the journal's tail. The package knows nothing of what messages or
// metadata records mean.
//
// Locks are taken in this order: Store.maintenance.mu, Replica.applying, indexes by
// rising id, Store.mu, Replica.mu, journal.mu, journal.cache.mu.
package storage

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// Space is freed a segment at a time, and rewriting one takes room for a copy. So on a small
// volume the default is a part of its size.
const (
	defaultSegmentBytes  = 32 << 20
	smallestSegmentBytes = 256 << 10
	segmentsPerVolume    = 16
)

// Options configure a store. Only Dir is required.
type Options struct {
	Dir string
	// SegmentBytes is the size at which the journal begins a new file. The default is
	// 32 MiB, or a sixteenth of a small volume.
	SegmentBytes uint32
	// MinFreeBytes is the free space below which the disk is low. The default is 50 MiB,
	// or a quarter of a small volume.
	MinFreeBytes int64
	// DiskAlarm is woken when LowOnDisk changes.
	DiskAlarm Waker
	Log       zerolog.Logger
	FS        disk.FS // defaults to the machine's

	// These are set by Beside.
	account   *account
	groupSize int
}

// An ID names a metadata record and the index that belongs to it.
type ID uint64

// Millis is a time in milliseconds since the Unix epoch. Zero means never.
type Millis int64

// A Store is an open data directory. It is safe for concurrent use.
type Store struct {
	fs          disk.FS
	dir         string
	log         zerolog.Logger
	lock        io.Closer
	metadata    *metadata
	journal     *journal
	account     *account
	maintenance maintenance
	groupSize   int      // It is zero unless the store is a replica beside others.
	replica     *Replica // that it is part of, or nil

	opened          Position // transient messages before it are of an earlier life
	recovered       bool
	live            bool        // its indexes are in use, not following a journal or a log
	changed         atomic.Bool // since the last checkpoint began
	unrecorded      atomic.Bool // Since then, an index has changed without a record.
	journalBytes    atomic.Int64
	aside           atomic.Int64 // This is its part of what the account has set aside.
	checkpointBytes atomic.Int64 // This is its part of the account's checkpoints.
	damage          atomic.Pointer[error]

	mu      sync.Mutex
	indexes map[ID]index
}

// Open locks a data directory, making it if need be. The caller then loads the
// metadata, makes the index of each durable queue and schedule, and calls
// Recover.
func Open(o Options) (*Store, error) {
	if o.Dir == "" {
		return nil, errors.New("no data directory was given")
	}
	o.account, o.groupSize = nil, 0 // It is no replica, and has an account of its own.
	s := newStore(o)
	if err := s.fs.MkdirAll(s.path(journalDir)); err != nil {
		return nil, fmt.Errorf("cannot make the data directory %s: %w", s.dir, err)
	}
	if err := s.lockDir(); err != nil {
		return nil, err
	}
	m, err := s.openMetadata(true)
	if err != nil && m != nil {
		err = errors.Join(err, m.table.Close())
	}
	if err != nil {
		return nil, errors.Join(err, s.lock.Close())
	}
	s.metadata = m
	return s, nil
}

func newStore(o Options) *Store {
	s := &Store{fs: o.FS, dir: filepath.Clean(o.Dir), log: o.Log, indexes: map[ID]index{}}
	s.maintenance.mu = make(turn, 1)
	if s.fs == nil {
		s.fs = disk.OS{}
	}
	s.account, s.groupSize = o.account, o.groupSize
	if s.account == nil {
		s.account = newAccount(s.fs, s.dir, s.path(reserveFile), o)
	}
	s.journal = newJournal(s.fs, s.path(journalDir), o.SegmentBytes, s.account, s.log)
	return s
}

func fittingSegmentBytes(volumeBytes int64) uint32 {
	if volumeBytes == 0 {
		return defaultSegmentBytes
	}
	return uint32(max(smallestSegmentBytes, min(defaultSegmentBytes, volumeBytes/segmentsPerVolume)))
}

func (s *Store) lockDir() (err error) {
	if s.lock, err = s.fs.Lock(s.path(lockFile)); errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("the data directory %s is %w: stop that broker, or choose another directory", s.dir, err)
	} else if err != nil {
		return fmt.Errorf("cannot lock the data directory %s: %w", s.dir, err)
	}
	return nil
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

// Close writes a last checkpoint and unlocks the directory.
func (s *Store) Close() error {
	var err error
	if s.recovered {
		err = s.stopMaintenance()
	}
	s.closeJournal()
	return errors.Join(err, s.metadata.table.Close(), s.lock.Close())
}

// Synced reports whether the journal is on disk up to p. If it is not, w is
// woken when it is.
func (s *Store) Synced(p Position, w *Waiter) bool { return s.journal.syncedOrWait(p, w) }

// Sync returns once all that has been applied is on disk, or says why that cannot be done now.
func (s *Store) Sync() error {
	_, err := s.journal.sync()
	return err
}

// Failed is closed when a sync or a write has failed for good.
func (s *Store) Failed() <-chan struct{} { return s.journal.failed }

// Fail stops the store for good, because its indexes can no longer be trusted. Nothing more
// is written or confirmed, so the next start recovers as after a crash.
func (s *Store) Fail(cause error) { s.journal.fail(cause) }

// Health returns what keeps the store from writing, or else the first damage
// that was found.
func (s *Store) Health() error {
	if err := s.journal.trouble(); err != nil {
		return err
	}
	if err := s.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// ReportDamage notes that stored data could not be read. From then on no
// segment is rewritten, so that the evidence is kept.
func (s *Store) ReportDamage(err error) {
	if errors.Is(err, errClosed) { // a replica's readers may outlast it
		return
	}
	s.damage.CompareAndSwap(nil, &err)
	s.log.Error().Err(err).Msg("stored data is unreadable; the file is kept")
}

func (s *Store) markChanged() {
	if !s.changed.Load() { // a load leaves the cache line shared
		s.changed.Store(true)
	}
}

func (s *Store) register(ix index) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.indexes[ix.core().id] = ix
}

func (s *Store) index(id ID) index {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.indexes[id]
}

func (s *Store) allIndexes() []index {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.indexes))
}
