package storage

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// hold stores each body with the time that due gives for its place.
func (f *fixture) hold(bodies []string, due func(i int) Millis) {
	for first := 0; first < len(bodies); first += 100 {
		f.batch(func(b *Batch) {
			for i := first; i < min(first+100, len(bodies)); i++ {
				b.Enqueue([]byte(bodies[i]), 0, []Target{f.schedule.Reserve(due(i))})
			}
		})
	}
}

func (f *fixture) cancel(seqs ...uint64) (cancelled int) {
	f.batch(func(b *Batch) {
		for _, e := range f.schedule.Find(seqs) {
			b.Release(f.schedule, e.ID)
			cancelled++
		}
	})
	return cancelled
}

func TestCancelledEntriesGiveTheirSpaceBackAndStayCancelled(t *testing.T) {
	const count = 2*runEntries + 500
	for name, next := range lives {
		t.Run(name, func(t *testing.T) {
			d := simdisk.New(1)
			f := open(t, onDisk(d))
			bodies := numbered(count, 100)
			f.hold(bodies, func(i int) Millis { return Millis(1 + i) })
			var want []string
			var unwanted []uint64
			for i, body := range bodies {
				if i%50 == 0 { // The earliest stays, and so does one in each segment.
					want = append(want, body)
				} else {
					unwanted = append(unwanted, uint64(i))
				}
			}
			if cancelled := f.cancel(unwanted...); cancelled != len(unwanted) {
				t.Fatalf("%d of %d were cancelled", cancelled, len(unwanted))
			}

			f = next(f)
			for range 12 { // A round rewrites only some segments.
				f.settleDown()
			}
			if d.Bytes() > 3*100*len(want) {
				t.Errorf("%d bytes on disk for %d bytes of messages", d.Bytes(), 100*len(want))
			}
			if again := f.cancel(unwanted...); again != 0 || len(f.schedule.gone) != 0 {
				t.Errorf("%d were cancelled again, and %d are remembered", again, len(f.schedule.gone))
			}
			f = f.crash()
			var entries []Taken
			f.batch(func(*Batch) { entries = f.schedule.TakeDue(nil, math.MaxInt64, 1<<30) })
			if got := f.read(entries); !slices.Equal(got, want) {
				t.Errorf("got %d messages, want %d", len(got), len(want))
			}
		})
	}
}

// The segments stay as they are here, so the cancelled messages are still there to be read.
func TestSalvageLeavesOutCancelledEntries(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	bodies := numbered(runEntries+100, 100)
	f.hold(bodies, func(i int) Millis { return Millis(1 + i) })
	var unwanted []uint64
	for seq := uint64(3); seq < uint64(len(bodies)); seq += 4 {
		unwanted = append(unwanted, seq)
	}
	f.cancel(unwanted...)
	f.closed = true
	must(t, f.Close())

	remains, err := OpenRemains(f.options)
	must(t, err)
	defer remains.Close()
	found := 0
	must(t, remains.Messages(func(message []byte, _ int, _ []Place) error {
		found++
		if number, _ := strconv.Atoi(string(message[:8])); number%4 == 3 {
			t.Fatalf("message %d was cancelled", number)
		}
		return nil
	}))
	if found != len(bodies)-len(unwanted) || len(remains.Missing()) > 0 {
		t.Errorf("%d found, and missing: %v", found, remains.Missing())
	}
}

// countingFS counts the reads of segments.
type countingFS struct {
	disk.FS
	reads *atomic.Int64
}

type countingFile struct {
	disk.File
	reads *atomic.Int64
}

func (c countingFS) Open(path string) (disk.File, error) {
	f, err := c.FS.Open(path)
	return countingFile{f, c.reads}, err
}

func (c countingFile) ReadAt(dst []byte, offset int64) (int, error) {
	c.reads.Add(1)
	return c.File.ReadAt(dst, offset)
}

func TestOneCancelReadsAboutOneRun(t *testing.T) {
	const runs, pagesPerRun = 10, runEntries * 12 / pageBytes
	fs := countingFS{simdisk.New(1), new(atomic.Int64)}
	f := open(t, Options{Dir: "/data", FS: fs})
	random := rand.New(rand.NewPCG(1, 1))
	f.hold(numbered(runs*runEntries, 8), func(int) Millis { return 1 + Millis(random.Int64N(1e6)) })
	f = f.restart()
	f.maintenance.mu.Lock() // It would read too.
	defer f.maintenance.mu.Unlock()

	for _, seq := range []uint64{runs*runEntries - 1, 5, 4 * runEntries} {
		before := fs.reads.Load()
		if f.cancel(seq) != 1 {
			t.Fatalf("entry %d was not found", seq)
		}
		// After a start it may try a neighbouring run first.
		if reads := fs.reads.Load() - before; reads > 2*pagesPerRun {
			t.Errorf("cancelling entry %d took %d reads; a run has at most %d pages", seq, reads, pagesPerRun)
		}
	}
}
