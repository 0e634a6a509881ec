package storage

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// tick bounds how long an acknowledgement stays unsynced.
	tick = time.Second
	// A checkpoint follows this many segments or ticks. A large one waits longer,
	// so that checkpoints stay a small part of what is written.
	segmentsPerCheckpoint = 2
	ticksPerCheckpoint    = 5
	rewritesPerRound      = 8
	// A segment is rewritten if one part in this many is dead.
	usualGain   = 3
	lowDiskGain = 16
)

// maintenance is the background work that keeps starts quick and frees space.
type maintenance struct {
	stop chan struct{}
	loop sync.WaitGroup

	pins atomic.Int32 // backups under way

	mu      turn      // held for a whole round
	logFrom segmentID // the first that a replica's log needs, as of the last checkpoint
	start   Position  // of the last checkpoint
	used    map[segmentID]int64
	// examined is a segment's usage when it was last searched for dead records, or
	// else its size. It is searched again when the usage has fallen.
	examined map[segmentID]int64
	drafts   []segmentID // rewritten, and waiting for a checkpoint
}

// A turn is a lock that is held while waiting for other nodes. Unlike a mutex, it lets a
// simulation see that its waiters are idle.
type turn chan struct{}

func (t turn) Lock()   { t <- struct{}{} }
func (t turn) Unlock() { <-t }

func (s *Store) startMaintenance(c *checkpoint) {
	m := &s.maintenance
	m.stop, m.start, m.examined = make(chan struct{}), c.start, c.segments
	if m.examined == nil {
		m.examined = map[segmentID]int64{}
	}
	s.changed.Store(true)
	m.loop.Go(s.maintenanceLoop)
}

func (s *Store) stopMaintenance() error {
	m := &s.maintenance
	close(m.stop)
	m.loop.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	_, err := s.checkpoint(true)
	return err
}

func (s *Store) maintenanceLoop() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for ticks, more := 0, false; ; {
		select {
		case <-s.maintenance.stop:
			return
		case <-s.journal.failed:
			return
		case <-s.journal.rolled:
		case <-ticker.C:
			ticks++
			s.journal.syncSoon()
			s.account.tendReserve()
		}
		if !more && !s.checkpointDue(ticks) {
			continue
		}
		ticks = 0
		var err error
		if more, err = s.Maintain(); err != nil && !errors.Is(err, ErrDeposed) {
			s.log.Warn().Err(err).Msg("cannot write a checkpoint or free space; it will be tried again")
		}
	}
}

func (s *Store) checkpointDue(ticks int) bool {
	m := &s.maintenance
	m.mu.Lock()
	defer m.mu.Unlock()
	patience := 1 + int(s.checkpointBytes.Load()/(8<<20))
	if int(s.journal.end().segment()-m.start.segment()) >= segmentsPerCheckpoint*patience {
		return true
	}
	if ticks > 0 && s.unrecorded.Load() {
		return true
	}
	return s.changed.Load() && (ticks >= ticksPerCheckpoint*patience || (ticks > 0 && s.LowOnDisk()))
}

// Maintain does one round of what the store does by itself every few seconds: it
// writes a checkpoint, deletes dead segments and rewrites sparse ones. It reports
// whether another round could free more.
func (s *Store) Maintain() (more bool, err error) {
	m := &s.maintenance
	m.mu.Lock()
	defer m.mu.Unlock()
	defer s.account.tendReserve()
	used, err := s.checkpoint(false)
	if err != nil || m.pins.Load() > 0 {
		s.markChanged()
		return false, err
	}
	more, err = s.rewriteSparse(used)
	m.used = used
	// A quiet journal would keep its last segment for ever.
	end := s.journal.end()
	if size := end.offset(); end.segment() == m.start.segment() && (size > s.journal.segmentBytes/16 || s.LowOnDisk() && size > pageBytes) && used[end.segment()] < int64(size/2) {
		s.journal.endSegment()
		s.markChanged()
	}
	return more && err == nil, err
}

// checkpoint writes one and then frees what it no longer needs. It returns how
// much of each segment is in use.
func (s *Store) checkpoint(clean bool) (map[segmentID]int64, error) {
	c, err := s.writeFreshCheckpoint(clean)
	if err != nil {
		return nil, err
	}
	return c.used, s.free()
}

func (s *Store) writeFreshCheckpoint(clean bool) (*checkpoint, error) {
	m := &s.maintenance
	s.changed.Store(false)
	s.unrecorded.Store(false)
	if err := s.journal.failure(); err != nil { // The indexes may be half changed, and locked.
		return nil, err
	}
	s.account.check()
	aside := s.aside.Load()
	s.compactIndexes()
	c, err := s.saveIndexes()
	if err != nil {
		return nil, err
	}
	needed := roomFor(c.size(), c.slack)
	if needed > aside {
		s.setAside(needed - aside)
		aside = needed
	}
	s.account.makeWay(int64(c.size()))
	c.clean, c.generation, c.segments = clean, s.metadata.currentGeneration(), map[segmentID]int64{}
	// Each index was saved with the batches before its own position. They must
	// all be on disk, or a crash could leave a batch in only some of its indexes.
	if c.synced, err = s.journal.sync(); err != nil {
		return nil, err
	}
	for id := range c.used {
		if id < c.start.segment() {
			c.segments[id] = s.examined(id)
		}
	}
	if err := s.journal.failure(); err != nil { // It may have failed while the indexes were saved.
		return nil, err
	}
	if err := s.writeCheckpoint(c); err != nil {
		return nil, err
	}
	s.setAside(needed - aside)
	s.noteCheckpointSize(c.size())
	m.start, m.logFrom, m.examined = c.start, c.logFrom, c.segments
	return c, nil
}

func (s *Store) examined(id segmentID) int64 {
	if bytes, ok := s.maintenance.examined[id]; ok {
		return bytes
	}
	return s.fileSize(id)
}

func (s *Store) fileSize(id segmentID) int64 {
	f, err := s.fs.Open(s.journal.segments.path(id))
	if err != nil {
		return int64(s.journal.segmentBytes)
	}
	size, err := f.Size()
	if errors.Join(err, f.Close()) != nil {
		return int64(s.journal.segmentBytes)
	}
	return size
}

// free needs no sync of the directory: if a crash undoes any of it, the old files
// serve as well.
func (s *Store) free() error {
	m, segments := &s.maintenance, &s.journal.segments
	if m.pins.Load() > 0 {
		return nil
	}
	var errs []error
	for _, id := range m.drafts {
		errs = append(errs, segments.replace(id))
	}
	m.drafts = nil
	present, _, err := segments.list()
	var bytes int64
	for _, id := range present {
		if _, used := m.examined[id]; !used && id < m.start.segment() {
			errs = append(errs, segments.remove(id))
		} else {
			bytes += s.fileSize(id)
		}
	}
	s.journalBytes.Store(bytes)
	return errors.Join(append(errs, err)...)
}

func (s *Store) rewriteSparse(used map[segmentID]int64) (more bool, err error) {
	m := &s.maintenance
	searched, longShot := 0, false
	low := s.account.spare() < 2*s.account.limit.Load() // Stopping at the limit would make the alarm come and go.
	for _, id := range slices.Sorted(maps.Keys(m.examined)) {
		if s.replica != nil && id >= m.logFrom {
			break
		}
		// Usage understates shared messages, so even a small fall may have killed
		// many. Such a segment is searched too, but only one in a round. On a low disk
		// a smaller gain is worth the work.
		fallen := used[id] < m.examined[id]
		promising := used[id] <= m.examined[id]/2 || (low && fallen && m.examined[id]-used[id] >= m.examined[id]/lowDiskGain)
		worthALook := promising || (fallen && used[id] <= s.fileSize(id)/2)
		if !worthALook || s.damage.Load() != nil {
			continue
		}
		s.markChanged()
		if used[id] != m.used[id] || (!promising && longShot) { // in the first case it may soon be dead
			continue
		}
		longShot = longShot || !promising
		if searched == rewritesPerRound {
			return true, nil
		}
		if !s.account.hasRoom(used[id], forUpkeep) { // This spares the search; usage is a lower bound.
			continue
		}
		drafted, err := s.rewrite(id, low)
		if errors.Is(err, errNoRoom) && len(m.drafts) > 0 { // The drafts so far will make room.
			return true, nil
		}
		if errors.Is(err, errNoRoom) { // A sparser segment may fit, and so make room for this one.
			continue
		}
		if err != nil {
			return false, err
		}
		searched++
		m.examined[id] = used[id]
		if drafted {
			m.drafts = append(m.drafts, id)
		}
	}
	return len(m.drafts) > 0, nil
}
