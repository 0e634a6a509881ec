package simdisk

import (
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// sectorBytes is the unit that a power cut leaves whole. Real disks have larger
// ones; a small one tears more records.
const sectorBytes = 64

type inode struct {
	data    []byte
	synced  []byte
	pending []write

	rows     map[uint64][]byte // if it is a table
	reserved int               // if it only takes up space
}

// A write without bytes sets the size.
type write struct {
	offset int
	bytes  []byte
}

func (w write) apply(data []byte) []byte {
	end := w.offset + len(w.bytes)
	data = append(data, make([]byte, max(0, end-len(data)))...)
	if w.bytes == nil {
		return data[:end]
	}
	copy(data[w.offset:], w.bytes)
	return data
}

func (n *inode) afterPowerCut(random *rand.Rand) *inode {
	data := slices.Clone(n.synced)
	luck := []float64{0, 0.5, 0.9, 0.99, 1}[random.IntN(5)]
	for _, w := range n.pending {
		if w.bytes == nil && random.Float64() < luck {
			data = w.apply(data)
		}
		for len(w.bytes) > 0 {
			size := min(len(w.bytes), sectorBytes-w.offset%sectorBytes)
			if random.Float64() < luck {
				data = write{w.offset, w.bytes[:size]}.apply(data)
			}
			w = write{w.offset + size, w.bytes[size:]}
		}
	}
	return &inode{data: data, synced: slices.Clone(data), rows: n.rows, reserved: n.reserved}
}

type file struct {
	disk  *Disk
	path  string
	inode *inode
}

func (f *file) ReadAt(dst []byte, offset int64) (n int, err error) {
	err = f.disk.look(func() error {
		if n = copy(dst, f.inode.data[min(int(offset), len(f.inode.data)):]); n < len(dst) {
			return io.EOF
		}
		return nil
	})
	return n, err
}

func (f *file) write(w write) error {
	return f.disk.change(Write, f.path, func() error {
		if grows := w.offset + len(w.bytes) - len(f.inode.data); grows > 0 && grows > f.disk.free() {
			return syscall.ENOSPC
		}
		f.inode.data, f.inode.pending = w.apply(f.inode.data), append(f.inode.pending, w)
		return nil
	})
}

func (f *file) WriteAt(b []byte, offset int64) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	if err := f.write(write{int(offset), slices.Clone(b)}); err != nil {
		return 0, err
	}
	return len(b), nil
}

func (f *file) Truncate(size int64) error { return f.write(write{offset: int(size)}) }

func (f *file) Size() (size int64, err error) {
	err = f.disk.look(func() error {
		size = int64(len(f.inode.data))
		return nil
	})
	return size, err
}

// Sync that fails may forget the writes without undoing them, as Linux does: they can
// be read until the power is cut, and no later sync makes them last.
func (f *file) Sync() error {
	err := f.sync()
	if err != nil && !errors.Is(err, ErrStopped) {
		_ = f.disk.look(func() error {
			f.inode.pending = slices.DeleteFunc(f.inode.pending, func(w write) bool { return w.bytes != nil && f.disk.random.IntN(2) == 0 })
			return nil
		})
	}
	return err
}

func (f *file) sync() error {
	latency := f.disk.latencyOf(f.path)
	if !latency.ReturnsEarly {
		time.Sleep(latency.Takes)
	}
	return f.disk.change(Sync, f.path, func() error {
		if latency.ReturnsEarly {
			f.disk.early = append(f.disk.early, earlySync{f.inode, time.Now().Add(latency.Takes)})
		} else {
			f.inode.sync()
		}
		return nil
	})
}

func (n *inode) sync() {
	for _, w := range n.pending {
		n.synced = w.apply(n.synced)
	}
	n.pending = nil
}

func (f *file) Close() error { return nil }

// table keeps bbolt's contract: an update is atomic, and one that is cut short
// may or may not have happened.
type table struct{ file }

// OpenTable implements disk.FS.
func (d *Disk) OpenTable(path string) (disk.Table, error) {
	t := &table{file{disk: d, path: path}}
	return t, d.look(func() error {
		if d.names[path] == nil {
			d.names[path] = &inode{rows: map[uint64][]byte{}}
			d.syncedNames[path] = d.names[path]
		}
		t.inode = d.names[path]
		return nil
	})
}

func (t *table) Each(visit func(disk.Row) error) error {
	var rows map[uint64][]byte
	err := t.disk.look(func() error {
		rows = maps.Clone(t.inode.rows)
		return nil
	})
	for _, key := range slices.Sorted(maps.Keys(rows)) {
		if err := visit(disk.Row{Key: key, Value: rows[key]}); err != nil {
			return err
		}
	}
	return err
}

func (t *table) Update(rows []disk.Row) error {
	if f := t.disk.beforeUpdate.Load(); f != nil {
		(*f)()
	}
	err := t.disk.change(Update, t.path, func() error {
		for _, row := range rows {
			if t.inode.rows[row.Key] = slices.Clone(row.Value); row.Value == nil {
				delete(t.inode.rows, row.Key)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return t.disk.change(Sync, t.path, func() error { return nil })
}

// WriteTo fails, since a simulated table has no file.
func (t *table) WriteTo(io.Writer) (int64, error) { return 0, errors.ErrUnsupported }
