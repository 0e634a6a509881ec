package storage

import (
	"errors"
	"io/fs"
	"sync/atomic"
)

const reserveMarginBytes = 8 << 20

// A reserve is a file that only takes up space, so that other programs cannot. It has a
// margin for acknowledgements and, while the disk has room for it, the size of the stores'
// checkpoints. Its size changes under account.mu.
type reserve struct {
	path   string // It is empty if the account keeps no reserve.
	bytes  atomic.Int64
	margin atomic.Int64
}

func (r *reserve) surplus() int64 { return max(0, r.bytes.Load()-r.margin.Load()) }

// open takes over the reserve of an earlier run, which may be there even if a new one
// would not fit.
func (a *account) open() {
	a.mu.Lock()
	a.look()
	if f, err := a.fs.Open(a.reserve.path); err == nil {
		size, _ := f.Size() // The margin is the least that was ever asked for.
		_ = f.Close()       // It was only opened.
		a.reserve.bytes.Store(max(size, a.reserve.margin.Load()))
	}
	a.mu.Unlock()
	a.check()
}

// tendReserve is check, and also brings the reserve near the size that it should have.
// That can be slow, so it is left to the background.
func (a *account) tendReserve() {
	a.check()
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.reserve.path == "" || a.ceiling.Load() == unknownSpace {
		return
	}
	present, margin := a.reserve.bytes.Load(), a.reserve.margin.Load()
	wanted := margin + a.checkpoints.Load()
	if present > 2*wanted {
		a.giveUpReserve()
		present = a.reserve.bytes.Load()
	}
	// A reserve that left no room for a checkpoint would be given up again at once.
	affordable := present + a.unclaimed() - a.setAside.Load() - a.limit.Load()
	switch {
	case wanted > present+present/4 && wanted <= affordable:
		a.growReserve(wanted)
	case present == 0 && margin <= affordable:
		a.growReserve(margin)
	}
	a.updateAlarm()
}

// The methods below need a.mu.

func (a *account) growReserve(bytes int64) {
	if err := a.fs.Reserve(a.reserve.path, bytes); err != nil {
		a.giveUpReserve()
		return
	}
	a.reserve.bytes.Store(bytes)
	a.look()
}

func (a *account) giveUpReserve() {
	if err := a.fs.Remove(a.reserve.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		a.log.Warn().Err(err).Msg("cannot give up the reserve of disk space")
		return
	}
	a.reserve.bytes.Store(0)
	a.look()
}
