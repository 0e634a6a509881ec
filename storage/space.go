package storage

import (
	"cmp"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/disk"
)

const (
	defaultMinFreeBytes = 50 << 20
	reserveBytes        = 8 << 20
	// spaceCheckBytes is how much is written between two looks at the file system.
	spaceCheckBytes = 1 << 20
)

// space keeps the disk from filling up, because freeing space takes some: the
// acknowledgements and a checkpoint must be written before a segment can go.
//
// Below the limit the disk is low, and publishers should be held back. Below half of
// it messages are refused. In case something else takes the rest, a reserve file is
// given up.
type space struct {
	fs      disk.FS
	dir     string
	reserve string // empty for none
	log     zerolog.Logger
	minFree int64 // zero for the default
	alarm   Waker

	low      atomic.Bool
	headroom atomic.Int64 // bytes that may still be appended as messages

	mu          sync.Mutex // no other lock of the store's is taken under it
	free, limit int64
	reserved    bool
	checked     bool
}

// check looks at the file system, to which unwritten bytes are still to come.
func (s *space) check(unwritten int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, err := s.fs.Space(s.dir)
	if err != nil || now.Total == 0 { // it does not tell, so only a failed write will
		s.headroom.Store(1 << 62)
		return
	}
	// The defaults must leave a small volume usable.
	s.limit = cmp.Or(s.minFree, min(defaultMinFreeBytes, now.Total/4))
	s.free = now.Free + s.adjustReserve(now.Free, min(reserveBytes, now.Total/16))
	free := s.free - int64(unwritten)
	s.headroom.Store(free - s.limit/2)
	if low := free < s.limit; s.low.Swap(low) != low {
		if low {
			s.log.Warn().Int64("free_bytes", free).Int64("limit_bytes", s.limit).Msg("low on disk; publishers are held back")
		} else {
			s.log.Info().Msg("the disk has room again")
		}
		if s.alarm != nil {
			s.alarm.Wake()
		}
	}
}

// adjustReserve returns the change in free bytes.
func (s *space) adjustReserve(free, size int64) int64 {
	first := !s.checked
	s.checked = true
	switch {
	case s.reserve == "":
		return 0
	case free < size/2 && (s.reserved || first):
		s.reserved = false
		if err := s.fs.Remove(s.reserve); err != nil && !errors.Is(err, fs.ErrNotExist) {
			s.log.Warn().Err(err).Msg("cannot give up the reserve of disk space")
		}
	case !s.reserved && (first || free > s.limit+size):
		// An earlier run's reserve may be there, even if a new one does not fit.
		s.reserved = true
		if free > s.limit+size && s.fs.Reserve(s.reserve, size) != nil {
			s.reserved = s.fs.Remove(s.reserve) != nil
		}
	default:
		return 0
	}
	if now, err := s.fs.Space(s.dir); err == nil {
		return now.Free - free
	}
	return 0
}

func (s *space) figures() (free, limit int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.free, s.limit
}

// LowOnDisk reports, without a lock, whether publishers should be held back.
func (s *Store) LowOnDisk() bool { return s.journal.space.low.Load() }

// checkSpace needs no lock of the journal's to be held.
func (j *journal) checkSpace() {
	j.mu.Lock()
	unwritten := j.unwritten
	j.mu.Unlock()
	j.space.check(unwritten)
}
