package storage

import (
	"slices"
	"time"
)

// syncBounds are the upper bounds of the buckets that syncs are counted in.
var syncBounds = [...]time.Duration{
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond, 10 * time.Millisecond, 25 * time.Millisecond,
	50 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond, time.Second,
}

// Status is what a store has done since it was opened, and what it takes.
type Status struct {
	WrittenBytes uint64 // to the journal
	Syncs        uint64
	SyncTime     time.Duration
	// SyncsWithin counts, for some durations, the syncs that took no longer.
	SyncsWithin map[time.Duration]uint64

	JournalBytes int64 // on disk, as of the last checkpoint
	FreeBytes    int64 // on the file system, less what is set aside for freeing space
	MinFreeBytes int64
	LowOnDisk    bool
}

// journalCounts are guarded by journal.mu.
type journalCounts struct {
	writtenBytes uint64
	syncTime     time.Duration
	syncs        [len(syncBounds) + 1]uint64
}

func (c *journalCounts) countSync(took time.Duration) {
	bucket, _ := slices.BinarySearch(syncBounds[:], took)
	c.syncs[bucket]++
	c.syncTime += took
}

// Status returns the present figures.
func (s *Store) Status() Status {
	s.journal.mu.Lock()
	counts := s.journal.counts
	s.journal.mu.Unlock()
	status := Status{
		WrittenBytes: counts.writtenBytes, SyncTime: counts.syncTime, SyncsWithin: map[time.Duration]uint64{},
		JournalBytes: s.journalBytes.Load(),
	}
	for i, n := range counts.syncs {
		if status.Syncs += n; i < len(syncBounds) {
			status.SyncsWithin[syncBounds[i]] = status.Syncs
		}
	}
	status.FreeBytes, status.MinFreeBytes = s.account.figures()
	status.LowOnDisk = s.LowOnDisk()
	return status
}
