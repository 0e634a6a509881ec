package storage

import (
	"errors"
	"runtime"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// stallRetry is how often a full disk is tried again.
const stallRetry = 100 * time.Millisecond

// A piece is unwritten bytes of one chunk.
type piece struct {
	start Position
	bytes []byte
}

// errSync marks the failure of a sync. The kernel may have dropped the dirty
// pages, so a successful retry would prove nothing.
var errSync = errors.New("cannot sync the journal")

// writeLoop is the group commit: what gathers during one write and sync is the
// next, with no timer.
func (j *journal) writeLoop() {
	defer j.writer.close()
	var pieces []piece
	var checkedAt uint64 // bytes written when the disk's space was last checked
	j.mu.Lock()
	defer j.mu.Unlock()
	for j.err == nil {
		end, wantSync := j.tail.end(), j.wanted > Position(j.synced.Load())
		if end == j.written && !wantSync {
			j.work.Wait()
			continue
		}
		j.charge() // Marks and seals are too small to be charged when they are put.
		pieces = j.unwrittenPieces(pieces[:0])
		checkSpace := j.stall != nil || j.counts.writtenBytes-checkedAt >= spaceCheckBytes
		if checkSpace {
			checkedAt = j.counts.writtenBytes
		}

		j.mu.Unlock()
		if !wantSync {
			runtime.Gosched() // or the confirms that the last sync released would wait for its mark
		}
		if checkSpace {
			j.account.check()
		}
		err := j.writer.write(pieces)
		var took time.Duration
		if err == nil && wantSync {
			if end-Position(j.synced.Load()) <= smallFlushBytes && !j.account.low.Load() {
				j.writer.pad(end)
			}
			start := time.Now()
			err = j.writer.sync()
			took = time.Since(start)
		}
		if err != nil && (errors.Is(err, errSync) || !disk.IsFull(err) && !disk.IsOutOfFiles(err)) {
			j.fail(err)
		}
		j.mu.Lock()

		if err != nil {
			j.stalled(err)
			continue
		}
		j.wrote(pieces, end)
		clear(pieces) // or the longest write's chunks would outlive the cache
		if wantSync {
			j.synced.Store(uint64(end))
			j.wakeWaiters(end)
			j.counts.countSync(took)
			j.mark()
		}
		j.progress.Broadcast()
	}
}

// The next three methods need j.mu.

func (j *journal) unwrittenPieces(pieces []piece) []piece {
	for _, c := range j.cache.chunks {
		if c.end() > j.written {
			start := max(c.start, j.written)
			pieces = append(pieces, piece{start, c.bytes[start-c.start : c.used]})
		}
	}
	return pieces
}

func (j *journal) wrote(pieces []piece, end Position) {
	for _, p := range pieces {
		j.unwritten -= len(p.bytes)
		j.counts.writtenBytes += uint64(len(p.bytes))
	}
	j.written = end
	j.cache.evict(end)
	if j.stall != nil {
		j.stall = nil
		j.log.Info().Msg("the journal can be written again")
	}
}

func (j *journal) stalled(cause error) {
	if j.err != nil {
		return
	}
	if j.stall == nil {
		j.log.Error().Err(cause).Msg("cannot write the journal; messages are refused until that works again")
	}
	j.stall = cause
	j.stalls++
	j.congested.Store(true)
	j.progress.Broadcast()
	j.mu.Unlock()
	time.Sleep(stallRetry)
	j.mu.Lock()
}
