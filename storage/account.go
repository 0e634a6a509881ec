package storage

import (
	"cmp"
	"errors"
	"math"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// Freeing disk space takes some. Acknowledgements must be written, and then a checkpoint
// beside the last one, before a segment can go; a start after a crash writes pages again.
// A disk that is full to the last block could never be emptied. So all stores of a node
// keep one account of their file system, with this invariant: nothing is written that
// would leave too little for those steps.
//
// The spare bytes are the free ones, less
//
//   - what has been appended to a journal and is not yet written,
//   - what is claimed by commits, rewrites and updates of the metadata that are under way, and
//   - what each store has set aside for its next checkpoint and its next start.
//
// Whoever wants to write claims the whole cost first, in one atomic step, and is refused if
// that would take the spare bytes below the floor of its purpose. From the top:
//
//	the limit       the alarm holds publishers back
//	1/2 of it       messages are refused
//	1/4 of it       dead letters and held messages stay where they are
//	almost nothing  metadata does not grow, segments are not rewritten, and a single
//	                node leaves settlements to the checkpoint instead of the journal
//
// Deleting, purging and checkpoints are never refused. Other programs do not ask the
// account, so a reserve file keeps room for the checkpoints, and a little more, from them.
// It is given up when the free bytes do not suffice.

const (
	defaultMinFreeBytes = 50 << 20
	// spaceCheckBytes is how much is written between two looks at the file system.
	spaceCheckBytes = 1 << 20
	// unknownSpace stands for the space of a file system that does not tell.
	unknownSpace = math.MaxInt64 / 2
)

// A purpose says how far a claim may take the spare bytes down.
type purpose uint8

const (
	forPublishing purpose = iota
	forMoving             // The bytes come back once the message's old place is freed.
	forUpkeep             // It may draw on the reserve.
)

type account struct {
	fs      disk.FS
	dir     string
	log     zerolog.Logger
	minFree int64 // Zero selects the default.
	alarm   Waker

	// A write moves bytes from the free ones to written, so it changes neither ceiling nor
	// claimed. That keeps a look at the file system from racing with claims.
	ceiling  atomic.Int64 // This is the free bytes plus written, as of the last look.
	claimed  atomic.Int64 // This is all that was ever appended, plus the open claims.
	written  atomic.Int64
	setAside atomic.Int64
	// checkpoints is the size of the stores' last checkpoints, which is part of setAside.
	checkpoints atomic.Int64

	total   atomic.Int64 // This is the size of the file system, or zero if it does not tell.
	limit   atomic.Int64
	low     atomic.Bool
	reserve reserve

	mu sync.Mutex // It is held for a look, and no other lock of a store's is taken under it.
}

func newAccount(fs disk.FS, dir, reservePath string, o Options) *account {
	a := &account{fs: fs, dir: dir, log: o.Log, minFree: o.MinFreeBytes, alarm: o.DiskAlarm}
	a.reserve.path = reservePath
	a.ceiling.Store(unknownSpace)
	return a
}

// unclaimed is the free bytes that nobody is about to write.
func (a *account) unclaimed() int64 { return a.ceiling.Load() - a.claimed.Load() }

// withheld is the part of what is set aside that the reserve does not hold.
func (a *account) withheld() int64 { return max(0, a.setAside.Load()-a.reserve.surplus()) }

func (a *account) spare() int64 { return a.unclaimed() - a.withheld() }

func (a *account) floor(why purpose) int64 {
	switch why {
	case forPublishing:
		return a.limit.Load() / 2
	case forMoving:
		return a.limit.Load() / 4
	}
	margin := a.reserve.margin.Load()
	return margin/4 - min(margin, a.reserve.bytes.Load())
}

func (a *account) hasRoom(bytes int64, why purpose) bool { return a.spare()-bytes >= a.floor(why) }

// claim takes bytes from the spare ones, or reports that there are too few.
func (a *account) claim(bytes int64, why purpose) (Room, bool) {
	for {
		claimed := a.claimed.Load()
		left := a.ceiling.Load() - claimed - a.withheld() - bytes
		if left < a.floor(why) {
			return Room{}, false
		}
		if a.claimed.CompareAndSwap(claimed, claimed+bytes) {
			return Room{a, bytes}, true
		}
	}
}

var errNoRoom = errors.New("the disk is too full")

// claimForUpkeep is claim for a write that bypasses the journal. The caller calls done after it.
func (a *account) claimForUpkeep(bytes int64) (done func(), err error) {
	if !a.hasRoom(bytes, forPublishing) { // The last look may be a second old.
		a.check()
	}
	if _, ok := a.claim(bytes, forUpkeep); !ok {
		return nil, errNoRoom
	}
	if a.unclaimed() < a.reserve.margin.Load() {
		a.check()
	}
	// Until the next look, the claim stands in for what the write has taken.
	return func() { a.written.Add(bytes) }, nil
}

// noticeShortage raises the alarm without waiting for the next look.
func (a *account) noticeShortage() {
	if !a.low.Load() && a.spare() < a.limit.Load() {
		a.check()
	}
}

// check looks at the file system.
func (a *account) check() { a.makeWay(0) }

// makeWay is check before a write of that many bytes for which nothing was claimed.
func (a *account) makeWay(bytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.look()
	if a.unclaimed()-bytes < a.reserve.margin.Load()/2 && a.reserve.bytes.Load() > 0 {
		a.giveUpReserve()
	}
	a.updateAlarm()
}

// look needs a.mu.
func (a *account) look() {
	space, written, err := a.measure()
	if err != nil || space.Total == 0 { // Only a failed write will tell.
		a.ceiling.Store(unknownSpace)
		return
	}
	a.total.Store(space.Total)
	// The defaults must leave a small volume usable.
	a.limit.Store(cmp.Or(a.minFree, min(defaultMinFreeBytes, space.Total/4)))
	a.reserve.margin.Store(min(reserveMarginBytes, space.Total/16))
	a.ceiling.Store(space.Free + written)
}

// measure returns the file system's space, and what had been written before. Whatever is
// written during the call counts twice until the next look, so it tries again if that is much.
func (a *account) measure() (space disk.Space, written int64, err error) {
	const attempts = 4
	for range attempts {
		written = a.written.Load()
		space, err = a.fs.Space(a.dir)
		if a.written.Load()-written <= chunkBytes {
			break
		}
	}
	return space, written, err
}

// updateAlarm needs a.mu.
func (a *account) updateAlarm() {
	spare, limit := a.spare(), a.limit.Load()
	low := spare < limit
	if a.low.Swap(low) == low {
		return
	}
	if low {
		a.log.Warn().Int64("free_bytes", spare).Int64("limit_bytes", limit).Int64("set_aside_bytes", a.setAside.Load()).
			Msg("low on disk; publishers are held back")
	} else {
		a.log.Info().Msg("the disk has room again")
	}
	if a.alarm != nil {
		a.alarm.Wake()
	}
}

// figures are zero if the file system does not tell.
func (a *account) figures() (spare, limit int64) {
	if a.ceiling.Load() == unknownSpace {
		return 0, 0
	}
	return max(a.spare(), 0), a.limit.Load()
}
