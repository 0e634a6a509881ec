package storage

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// atEveryCall stops the process at the first call to the disk after arm, then
// at the second, and so on until run gets through. Each stop is followed by a kill,
// and by power cuts that keep different parts of what was not synced.
func atEveryCall(t *testing.T, run func(t *testing.T, d *simdisk.Disk, arm func(), crash func() *simdisk.Disk)) {
	const seeds = 20
	for calls, stoppedAny := 0, true; stoppedAny && !t.Failed(); calls++ {
		stoppedAny = false
		for seed := range uint64(seeds) {
			t.Run(fmt.Sprintf("call %d seed %d", calls, seed), func(t *testing.T) {
				d := simdisk.New(seed)
				var made atomic.Int64
				arm := func() {
					d.SetFault(func(simdisk.Op, string) error {
						if made.Add(1) > int64(calls) {
							return simdisk.ErrStopped
						}
						return nil
					})
				}
				crash := d.CutPower
				if seed == 0 {
					crash = d.Kill
				}
				run(t, d, arm, crash)
				stoppedAny = stoppedAny || made.Load() > int64(calls)
			})
		}
	}
}

// carryOn checks that nothing from before a crash acts on what is stored after it.
func (f *fixture) carryOn(d *simdisk.Disk) {
	f.t.Helper()
	f.put("new 1", f.a, f.c)
	f.put("new 2", f.a, f.c)
	f.sync()
	next := d.CutPower()
	f.abandon()
	f = open(f.t, onDisk(next))
	f.expect(f.a, "new 1", "new 2")
	f.expect(f.c, "new 1", "new 2")
}

func TestCrashAtEveryStepOfARollover(t *testing.T) {
	atEveryCall(t, func(t *testing.T, d *simdisk.Disk, arm func(), crash func() *simdisk.Disk) {
		f := open(t, onDisk(d))
		f.put("confirmed", f.a, f.b)
		f.sync()

		arm()
		// The message is in the old segment, and its acknowledgement in the new one.
		f.put("acked", f.c)
		f.journal.endSegment()
		ids, _ := takeEntries(f.c, 1)
		f.settle(f.c, ids...)
		f.put("last", f.a, f.b)
		_, err := f.journal.sync()
		confirmed := err == nil
		_, _ = f.Maintain() // it fails once the disk has stopped
		d = crash()
		f.abandon()

		if _, reported := salvage(t, onDisk(d)); reported {
			t.Error("a check takes the crash for damage")
		}
		f = open(t, onDisk(d))
		a, b, c := f.consume(f.a, 3), f.consume(f.b, 3), f.consume(f.c, 2)
		whole := slices.Equal(a, []string{"confirmed", "last"}) && len(c) == 0
		undone := slices.Equal(a, []string{"confirmed"}) && (len(c) == 0 || slices.Equal(c, []string{"acked"}))
		if !slices.Equal(a, b) || !whole && (confirmed || !undone) {
			t.Fatalf("the queues hold %q, %q and %q; the last message was confirmed: %t", a, b, c, confirmed)
		}
		f.carryOn(d)
	})
}

func TestCrashAtEveryStepOfTheFirstStart(t *testing.T) {
	atEveryCall(t, func(t *testing.T, d *simdisk.Disk, arm func(), crash func() *simdisk.Disk) {
		arm()
		f, err := tryOpen(t, onDisk(d))
		if d = crash(); err == nil {
			f.abandon()
		}
		open(t, onDisk(d)).carryOn(d)
	})
}
