package storage

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// maxUnwrittenBytes is how far publishers may run ahead of the disk.
const maxUnwrittenBytes = 8 << 20

var errClosed = errors.New("the store is closed")

// A Waker is told that what it waits for has happened. Wake must not block, and
// must not call the store.
type Waker interface{ Wake() }

// A Waiter is a Waker's place in the line for a sync.
type Waiter struct {
	Waker
	position Position // zero while it is not in line; guarded by journal.mu
}

// The journal takes batches into memory; its writeLoop brings them to disk.
type journal struct {
	segments     segments
	segmentBytes uint32
	log          zerolog.Logger
	cache        cache
	account      *account
	writer       writer        // writeLoop only
	rolled       chan struct{} // signalled when a segment is full
	failed       chan struct{}
	loop         sync.WaitGroup

	synced    atomic.Uint64 // a Position; stored under mu
	congested atomic.Bool   // waitForRoom has to look closer; stored under mu

	mu         sync.Mutex
	work       sync.Cond // writeLoop waits on it
	progress   sync.Cond // all who wait for writeLoop wait on it
	tail       *chunk
	written    Position
	wanted     Position // a sync up to here has been asked for
	lastBatch  Position // the end of the last batch that is worth a sync
	unwritten  int
	charged    int64 // This many bytes have been claimed in the account, ever.
	generation uint64
	waiters    []*Waiter
	counts     journalCounts
	stall      error // room or file descriptors have run out; writing is tried again
	stalls     int   // attempts that have failed so
	err        error // final
}

func newJournal(fs disk.FS, dir string, segmentBytes uint32, a *account, log zerolog.Logger) *journal {
	j := &journal{
		segments:     segments{fs: fs, dir: dir, open: map[segmentID]*segment{}},
		segmentBytes: segmentBytes, account: a, log: log,
		rolled: make(chan struct{}, 1), failed: make(chan struct{}),
	}
	j.work.L, j.progress.L = &j.mu, &j.mu
	return j
}

// start appends from end on, in a file that is synced up to there.
func (j *journal) start(file disk.File, end Position, generation uint64) {
	j.writer = writer{segments: &j.segments, account: j.account, file: file, segment: end.segment(), paddingBytes: min(maxPaddingBytes, j.segmentBytes/16)}
	j.tail, j.written, j.generation = j.cache.add(end), end, generation
	j.synced.Store(uint64(end))
	j.loop.Go(j.writeLoop)
}

// append adds an atomic batch, sets its records' positions, and returns its end.
func (j *journal) append(batch []record, wantSync bool) Position {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.tail.end().offset() >= j.segmentBytes {
		j.roll()
	}
	for i := range batch {
		j.put(&batch[i], i < len(batch)-1)
	}
	j.charge()
	j.lastBatch = j.tail.end()
	if wantSync {
		j.wanted = j.lastBatch
	}
	if j.unwritten > maxUnwrittenBytes {
		j.congested.Store(true)
	}
	j.work.Signal()
	return j.lastBatch
}

// charge, put, copyIn, roll and mark need j.mu.

// charge claims the bytes that were put since the last call. It is never refused: whoever
// appends more than the account sets aside has claimed room beforehand.
func (j *journal) charge() {
	appended := int64(j.counts.writtenBytes) + int64(j.unwritten)
	if appended > j.charged && j.err == nil {
		j.account.claimed.Add(appended - j.charged)
		j.charged = appended
	}
}

func (j *journal) put(r *record, more bool) {
	r.position = j.tail.end()
	if room := j.tail.bytes[j.tail.used:]; len(room) >= recordHeaderBytes {
		// In place, since copying bytes that were just written stalls the processor.
		j.segments.salt.putHeader(room, r, more)
		j.tail.used += recordHeaderBytes
		j.unwritten += recordHeaderBytes
	} else {
		var header [recordHeaderBytes]byte
		j.segments.salt.putHeader(header[:], r, more)
		j.copyIn(header[:])
	}
	j.copyIn(r.body)
}

func (j *journal) copyIn(b []byte) {
	j.unwritten += len(b)
	for len(b) > 0 {
		if j.tail.used == chunkBytes {
			j.tail = j.cache.add(j.tail.end())
		}
		n := copy(j.tail.bytes[j.tail.used:], b)
		j.tail.used += n
		b = b[n:]
	}
}

func (j *journal) roll() {
	last := newRecord(recordSeal, nil)
	j.put(&last, false)
	j.tail = j.cache.add(position(j.tail.start.segment()+1, segmentHeaderBytes))
	select {
	case j.rolled <- struct{}{}:
	default:
	}
}

// A mark is: synced position(8) | metadata generation(8). It follows every sync,
// and is how recovery tells damage from a torn tail: a bad record before a
// position that some later mark calls synced cannot have been torn.
const markBytes = 16

func (j *journal) mark() {
	var body [markBytes]byte
	be.PutUint64(body[:], j.synced.Load())
	be.PutUint64(body[8:], j.generation)
	mark := newRecord(recordMark, body[:])
	j.put(&mark, false)
}

func readMark(rec *record) (synced Position, generation uint64) {
	if len(rec.body) != markBytes {
		return 0, 0
	}
	return Position(be.Uint64(rec.body)), be.Uint64(rec.body[8:])
}

func (j *journal) noteGeneration(generation uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.generation = generation
	j.mark()
	j.lastBatch = j.tail.end()
	j.work.Signal()
}

// endSegment begins a new segment early, so that the present one can be deleted.
func (j *journal) endSegment() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.roll()
	j.work.Signal()
}

// end is where the next batch will go.
func (j *journal) end() Position {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.tail.end()
}

// readAt fills dst with the bytes from p on, which must have been appended.
func (j *journal) readAt(dst []byte, p Position) error {
	if missing := j.cache.read(dst, p); len(missing) > 0 {
		return j.segments.readAt(missing, p)
	}
	return nil
}

func (j *journal) syncedOrWait(p Position, w *Waiter) bool {
	if uint64(p) <= j.synced.Load() {
		return true
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if uint64(p) <= j.synced.Load() {
		return true
	}
	if w.position == 0 {
		w.position = p
		j.waiters = append(j.waiters, w)
	}
	w.position = min(w.position, p)
	return false
}

// wakeWaiters needs j.mu.
func (j *journal) wakeWaiters(synced Position) {
	j.waiters = slices.DeleteFunc(j.waiters, func(w *Waiter) bool {
		if w.position > synced {
			return false
		}
		w.position = 0
		w.Wake()
		return true
	})
}

// syncSoon asks for a sync of the batches that nobody waits for, such as acks.
func (j *journal) syncSoon() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.wanted = max(j.wanted, j.lastBatch)
	j.work.Signal()
}

// sync returns once all that has been appended is on disk, and says where that ends.
func (j *journal) sync() (Position, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	end := j.tail.end()
	j.wanted = end
	j.work.Signal()
	// The second attempt from now is sure to come after the reserve has been given up.
	for lastAttempt := j.stalls + 2; Position(j.synced.Load()) < end; {
		if j.err != nil || j.stall != nil && j.stalls >= lastAttempt {
			return 0, cmp.Or(j.err, j.stall)
		}
		j.progress.Wait()
	}
	return end, nil
}

func (j *journal) waitForRoom() bool {
	if !j.congested.Load() {
		return true
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for j.err == nil && j.stall == nil {
		if j.unwritten <= maxUnwrittenBytes {
			j.congested.Store(false)
			return true
		}
		j.progress.Wait()
	}
	return false
}

// overflowing reports whether the journal cannot be written and its memory is used up.
func (j *journal) overflowing() bool {
	if !j.congested.Load() {
		return false
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return cmp.Or(j.err, j.stall) != nil && j.unwritten > 2*maxUnwrittenBytes
}

func (j *journal) trouble() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return cmp.Or(j.err, j.stall)
}

func (j *journal) failure() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.err
}

// fail stops the journal for good.
func (j *journal) fail(err error) {
	if j.stop(err) {
		j.log.Error().Err(err).Msg("storage has failed; nothing more will be confirmed")
		close(j.failed)
	}
}

func (j *journal) stop(reason error) (first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.err != nil {
		return false
	}
	j.err = reason
	j.congested.Store(true)
	j.work.Signal()
	j.progress.Broadcast()
	return true
}

func (j *journal) close() {
	j.stop(errClosed)
	j.loop.Wait()
	j.segments.close()

	j.mu.Lock()
	defer j.mu.Unlock()
	j.account.claimed.Add(j.writer.reportedBytes - j.charged) // The rest will never be written.
	j.charged = j.writer.reportedBytes
}
