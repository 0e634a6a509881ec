// Package simdisk is a disk in memory that loses what was not synced when its
// power is cut: it drops, tears and reorders writes, and forgets names.
package simdisk

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// ErrStopped is what every call returns to a process that has been stopped.
var ErrStopped = errors.New("simdisk: the process has stopped")

// An Op is a kind of call that changes the disk.
type Op uint8

// The calls that a Fault sees.
const (
	Write Op = iota
	Sync
	SyncDir
	Name // create, rename or remove
	Update
)

// ErrIgnore is how a Fault makes a call report success and do nothing.
var ErrIgnore = errors.New("simdisk: ignore the call")

// A Fault decides the fate of a call: nil lets it happen, and ErrStopped stops
// the process there. It runs under the disk's lock.
type Fault func(op Op, path string) error

// A Disk is the file system as one process sees it.
type Disk struct {
	beforeUpdate atomic.Pointer[func()]
	latency      atomic.Pointer[func(path string) Latency]

	mu       sync.Mutex
	random   *rand.Rand
	fault    Fault
	capacity int
	stopped  bool
	locked   map[string]bool
	early    []earlySync // They have been reported as done, and are not.

	names       map[string]*inode
	syncedNames map[string]*inode
	renames     []rename // since their directory's last sync
}

// rename is a change of names: an empty from creates, an empty to removes.
type rename struct {
	from, to string
	inode    *inode
}

func (r rename) dir() string { return filepath.Dir(max(r.from, r.to)) }

func (r rename) apply(names map[string]*inode) {
	if names[r.from] == r.inode {
		delete(names, r.from)
	}
	if r.to != "" {
		names[r.to] = r.inode
	}
}

// New returns an empty disk whose losses follow from the seed.
func New(seed uint64) *Disk {
	return &Disk{capacity: 1 << 30, locked: map[string]bool{}, random: rand.New(rand.NewPCG(seed, 0)), names: map[string]*inode{}, syncedNames: map[string]*inode{}}
}

// SetFault replaces the fault; nil removes it.
func (d *Disk) SetFault(f Fault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = f
}

// BeforeUpdate has f called before each update of a table. Unlike a Fault, it may
// block without holding up other calls.
func (d *Disk) BeforeUpdate(f func()) { d.beforeUpdate.Store(&f) }

// Kill stops the process and returns the disk as the next one finds it: whole,
// but no more synced than it was.
func (d *Disk) Kill() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.finishEarlySyncs()
	d.stopped = true
	next := New(d.random.Uint64())
	next.capacity = d.capacity
	next.names, next.syncedNames, next.renames = d.names, d.syncedNames, d.renames
	return next
}

// CutPower stops the process and returns the disk as it is after a reboot.
func (d *Disk) CutPower() *Disk {
	next := d.Kill()
	names := maps.Clone(next.syncedNames)
	for _, r := range next.renames {
		if next.random.IntN(2) == 0 {
			r.apply(names)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		names[name] = names[name].afterPowerCut(next.random)
	}
	next.names, next.syncedNames, next.renames = names, maps.Clone(names), nil
	return next
}

// LoseUnsynced is the worst power cut: no file keeps a write that was not synced.
func (d *Disk) LoseUnsynced() *Disk {
	next := d.Kill()
	for _, names := range []map[string]*inode{next.names, next.syncedNames} {
		for _, n := range names {
			n.pending = nil
		}
	}
	return next.CutPower()
}

// Bytes is the size of all files.
func (d *Disk) Bytes() (total int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, n := range d.names {
		total += len(n.data)
	}
	return total
}

// change runs a call that changes the disk, unless the fault has other plans.
func (d *Disk) change(op Op, path string, do func() error) error {
	d.awaitEarlySyncs()
	return d.look(func() error {
		if d.fault == nil {
			return do()
		}
		switch err := d.fault(op, path); {
		case err == nil:
			return do()
		case errors.Is(err, ErrIgnore):
			return nil
		default:
			d.stopped = errors.Is(err, ErrStopped)
			return &fs.PathError{Op: "change", Path: path, Err: err}
		}
	})
}

func (d *Disk) look(do func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopped {
		return ErrStopped
	}
	return do()
}

func (d *Disk) rename(from, to string, n *inode) error {
	if n == nil {
		return &fs.PathError{Op: "open", Path: from, Err: fs.ErrNotExist}
	}
	r := rename{from, to, n}
	r.apply(d.names)
	d.renames = append(d.renames, r)
	return nil
}

// MkdirAll implements disk.FS. Every directory exists.
func (d *Disk) MkdirAll(string) error { return d.look(func() error { return nil }) }

// List implements disk.FS.
func (d *Disk) List(dir string) (names []string, err error) {
	err = d.look(func() error {
		for path := range d.names {
			if filepath.Dir(path) == dir {
				names = append(names, filepath.Base(path))
			}
		}
		return nil
	})
	slices.Sort(names)
	return names, err
}

// SyncDir implements disk.FS.
func (d *Disk) SyncDir(dir string) error {
	time.Sleep(d.latencyOf(dir).Takes)
	return d.change(SyncDir, dir, func() error {
		var others []rename
		for _, r := range d.renames {
			if r.dir() == dir {
				r.apply(d.syncedNames)
			} else {
				others = append(others, r)
			}
		}
		d.renames = others
		return nil
	})
}

// Create implements disk.FS.
func (d *Disk) Create(path string) (disk.File, error) {
	f := &file{d, path, &inode{}}
	if err := d.change(Name, path, func() error { return d.rename("", path, f.inode) }); err != nil {
		return nil, err
	}
	return f, nil
}

// Open implements disk.FS.
func (d *Disk) Open(path string) (f disk.File, err error) {
	err = d.look(func() error {
		if d.names[path] == nil {
			return &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
		}
		f = &file{d, path, d.names[path]}
		return nil
	})
	return f, err
}

// Rename implements disk.FS.
func (d *Disk) Rename(from, to string) error {
	return d.change(Name, to, func() error { return d.rename(from, to, d.names[from]) })
}

// Remove implements disk.FS.
func (d *Disk) Remove(path string) error {
	return d.change(Name, path, func() error { return d.rename(path, "", d.names[path]) })
}

// Lock implements disk.FS.
func (d *Disk) Lock(path string) (io.Closer, error) {
	return unlocker{d, path}, d.look(func() error {
		if d.locked[path] {
			return disk.ErrLocked
		}
		d.locked[path] = true
		return nil
	})
}

type unlocker struct {
	disk *Disk
	path string
}

func (u unlocker) Close() error {
	return u.disk.look(func() error {
		delete(u.disk.locked, u.path)
		return nil
	})
}

// Copy returns a disk with the same files, all synced.
func (d *Disk) Copy(seed uint64) *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := New(seed)
	for name, n := range d.names {
		c.names[name] = &inode{data: slices.Clone(n.data), synced: slices.Clone(n.data), rows: maps.Clone(n.rows)}
	}
	c.syncedNames = maps.Clone(c.names)
	return c
}

// SetCapacity makes writes fail that would take the disk beyond it.
func (d *Disk) SetCapacity(bytes int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacity = bytes
}

func (d *Disk) free() int {
	free := d.capacity
	for _, n := range d.names {
		free -= len(n.data) + n.reserved
	}
	return max(free, 0)
}

// Space implements disk.FS.
func (d *Disk) Space(string) (space disk.Space, err error) {
	err = d.look(func() error {
		space = disk.Space{Free: int64(d.free()), Total: int64(d.capacity)}
		return nil
	})
	return space, err
}

// Reserve implements disk.FS. The file does not count in Bytes.
func (d *Disk) Reserve(path string, bytes int64) error {
	return d.look(func() error { return d.rename("", path, &inode{reserved: int(bytes)}) })
}
