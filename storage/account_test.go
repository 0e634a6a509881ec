package storage

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

func smallDisk(capacity int) *simdisk.Disk {
	d := simdisk.New(1)
	d.SetCapacity(capacity)
	return d
}

// tryPut is put as the broker does it.
func (f *fixture) tryPut(body string, queues ...*Queue) bool {
	room, ok := f.ClaimRoom(Load{Messages: 1, Bytes: len(body), Copies: len(queues)})
	if ok {
		f.put(body, queues...)
		room.Release()
	}
	return ok
}

func TestClaimsAtOnceNeverPromiseMoreThanThereIs(t *testing.T) {
	const capacity, size = 16 << 20, 1 << 20
	d := smallDisk(capacity)
	f := open(t, Options{Dir: "/data", FS: d})
	replica, err := OpenReplica(f.Beside(Options{Dir: "/data/replica", FS: d}, 1))
	must(t, err)
	defer replica.Close()

	var granted atomic.Int64
	var claimants sync.WaitGroup
	for i := range 64 {
		store := []*Store{f.Store, replica.Store}[i%2]
		claimants.Go(func() {
			if _, ok := store.ClaimRoom(Load{Messages: 1, Bytes: size, Copies: 1}); ok {
				granted.Add(size)
			}
		})
	}
	claimants.Wait()
	// The reserve has a sixteenth of the disk, and an eighth is below the floor.
	if got, most := granted.Load(), int64(capacity-capacity/16-capacity/8); got > most || got < most-2*size {
		t.Fatalf("%d bytes were granted, of %d that can be", got, most)
	}
}

// Each acknowledgement takes a record of its own, and together they exceed what is free.
func TestScatteredAcknowledgementsCannotFillTheDisk(t *testing.T) {
	d := smallDisk(2 << 20)
	f := open(t, Options{Dir: "/data", FS: d, MinFreeBytes: 64 << 10})
	stored := 0
	for ; f.tryPut("m", f.a, f.b, f.c); stored++ {
		if stored%500 == 0 {
			f.settleDown()
		}
	}
	f.maintenance.mu.Lock() // They come faster than space is freed.
	for _, q := range []*Queue{f.a, f.b, f.c} {
		for left := stored; left > 0; left -= 100 {
			ids, _ := takeEntries(q, 100)
			for _, id := range ids {
				f.settle(q, id)
			}
		}
	}
	f.maintenance.mu.Unlock()
	f.settleDown()
	if f.LowOnDisk() || d.Bytes() > smallestSegmentBytes/8 {
		t.Fatalf("%d bytes are left, and the alarm is %t", d.Bytes(), f.LowOnDisk())
	}
	f = f.crash()
	f.expect(f.a)
	f.expect(f.c)
}

func TestEndlessRequeuesCannotFillTheDisk(t *testing.T) {
	f := open(t, Options{Dir: "/data", FS: smallDisk(1 << 20)})
	f.put("m", f.a)
	f.maintenance.mu.Lock() // They come faster than space is freed.
	for i := range 3000 {
		ids, _ := takeEntries(f.a, 1)
		f.batch(func(b *Batch) {
			b.Requeue(f.a, ids[0], History{Deliveries: uint32(i + 1), Annotations: strings.Repeat("a", 1000)})
		})
	}
	f.maintenance.mu.Unlock()
	f.settleDown()
	f = f.crash()
	if _, entries := takeEntries(f.a, 1); entries[0].History.Deliveries != 3000 || f.LowOnDisk() {
		t.Fatalf("%d deliveries are remembered, and the alarm is %t", entries[0].History.Deliveries, f.LowOnDisk())
	}
}

// Every segment stays three quarters full, which is not worth a rewrite on a roomy disk.
func TestDroppingOneOfFourInterleavedQueuesEndsTheAlarm(t *testing.T) {
	f := open(t, Options{Dir: "/data", FS: smallDisk(8 << 20)})
	body := strings.Repeat(".", 2000)
	kept := 0
	for f.tryPut(body, f.a) && f.tryPut(body, f.b) && f.tryPut(body, f.b) && f.tryPut(body, f.b) {
		kept += 3
	}
	f.settleDown()
	if !f.LowOnDisk() {
		t.Fatal("the disk is not low")
	}
	f.batch(func(*Batch) { f.a.Drop() })
	f.settleDown()
	if f.LowOnDisk() {
		t.Fatalf("the alarm stays, with %d bytes free", f.Status().FreeBytes)
	}
	f = f.crash()
	if got := len(f.consume(f.b, 2*kept)); got < kept {
		t.Fatalf("%d of %d messages are left", got, kept)
	}
}

func TestReserveHoldsACheckpointLargerThanItsMargin(t *testing.T) {
	const capacity = 8 << 20
	d := smallDisk(capacity)
	f := open(t, Options{Dir: "/data", FS: d})
	f.putMany(60_000, f.a)
	ids, _ := takeEntries(f.a, 60_000)
	f.batch(func(b *Batch) {
		for _, id := range ids {
			b.Requeue(f.a, id, History{Deliveries: 1})
		}
	})
	f.settleDown()
	for range 10 {
		f.put(strings.Repeat(".", 100_000), f.b)
	}
	f.settleDown()
	if size := f.checkpointBytes.Load(); size < capacity/16*3/2 {
		t.Fatalf("the checkpoint has only %d bytes", size)
	}

	space, err := d.Space("/data")
	must(t, err)
	must(t, d.Reserve("/another program's", space.Free))
	before := d.Bytes()
	f.batch(func(*Batch) { f.b.Drop() })
	f.settleDown()
	if freed := before - d.Bytes(); freed < 500_000 {
		t.Fatalf("deleting a million bytes freed %d", freed)
	}
}

func TestTakenEntriesAreLimitedWhenTheCheckpointWouldNotFit(t *testing.T) {
	f := open(t, Options{Dir: "/data", FS: smallDisk(4 << 20), MinFreeBytes: 64 << 10})
	stored := 0
	for ; f.tryPut("m", f.a, f.b, f.c); stored++ {
		if stored%5000 == 0 {
			f.settleDown()
		}
	}
	f.settleDown()
	for room := true; room; {
		room = f.tryPut(strings.Repeat(".", 1000), f.c)
	}
	f.settleDown()
	f.batch(func(*Batch) {
		for _, q := range []*Queue{f.a, f.b} {
			for q.Peek() != nil && !f.Tight() {
				q.Take()
			}
		}
		if out := f.b.Out(); f.a.Out() < pageEntries || f.a.Out()+out >= 2*stored {
			t.Errorf("%d and %d of %d entries were taken", f.a.Out(), out, stored)
		}
	})
	f.settleDown()
	f.settleDown()
}

func TestMetadataCannotFillTheDisk(t *testing.T) {
	f := open(t, Options{Dir: "/data", FS: smallDisk(4 << 20)})
	var stored []Record
	var err error
	for err == nil && len(stored) < 100 {
		r := Record{f.NewID(), make([]byte, 64<<10)}
		if err = f.UpdateMetadata([]Record{r}); err == nil {
			stored = append(stored, Record{ID: r.ID})
		}
	}
	if err == nil || !strings.Contains(err.Error(), "a quarter of the volume") || f.Health() != nil {
		t.Fatalf("after %d records: %v; health: %v", len(stored), err, f.Health())
	}
	f = f.restart()
	if f.UpdateMetadata([]Record{{f.NewID(), make([]byte, 64<<10)}}) == nil {
		t.Fatal("a restart has forgotten the size")
	}
	must(t, f.UpdateMetadata(stored[:1]))
	must(t, f.UpdateMetadata([]Record{{f.NewID(), make([]byte, 64<<10)}}))
}
