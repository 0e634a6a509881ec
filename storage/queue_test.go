package storage

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// lives are the ways in which a store's content must come through.
var lives = map[string]func(*fixture) *fixture{
	"running":                 func(f *fixture) *fixture { return f },
	"restarted":               (*fixture).restart,
	"replayed":                (*fixture).crash,
	"checkpointed and killed": func(f *fixture) *fixture { f.settleDown(); return f.crash() },
}

func eachLife(t *testing.T, test func(t *testing.T, f *fixture, next func(*fixture) *fixture)) {
	for name, next := range lives {
		t.Run(name, func(t *testing.T) { test(t, open(t, onDisk(simdisk.New(1))), next) })
	}
}

func TestBacklogOfManyPagesComesBackInOrder(t *testing.T) {
	eachLife(t, func(_ *testing.T, f *fixture, next func(*fixture) *fixture) {
		bodies := numbered(5000, 40)
		for _, body := range bodies {
			f.put(body, f.a, f.b)
		}
		f.consume(f.a, 1234)
		f = next(f)
		f.expect(f.a, bodies[1234:]...)
		f.expect(f.b, bodies...)
		f.expect(f.c)
	})
}

func TestOnlyTheEndsOfABacklogAreInMemory(t *testing.T) {
	f := open(t, onDisk(simdisk.New(1)))
	for _, body := range numbered(20_000, 8) {
		f.put(body, f.a)
	}
	f.a.Lock()
	defer f.a.Unlock()
	fresh := &f.a.lanes[0].fresh
	held := len(fresh.head) + len(fresh.tail)
	for _, p := range fresh.pages {
		held += len(p.entries)
	}
	if held > 2*pageBytes+64 || len(fresh.pages) < 10 {
		t.Fatalf("%d bytes of entries in memory, and %d pages", held, len(fresh.pages))
	}
}

func TestFanOutStoresTheBodyOnce(t *testing.T) {
	f := open(t, onDisk(simdisk.New(1)))
	before := f.journal.end()
	f.put(strings.Repeat("x", 10_000), f.a, f.b, f.c)
	f.sync()
	if grown := f.journal.end() - before; grown < 10_000 || grown > 11_000 {
		t.Fatalf("the journal grew by %d bytes", grown)
	}
}

func TestSmallSyncsLeaveTheFileItsLength(t *testing.T) {
	f := open(t, onDisk(simdisk.New(1)))
	lengths := map[int64]bool{}
	bodies := numbered(100, 100)
	for _, body := range bodies {
		f.put(body, f.a)
		f.sync()
		lengths[f.fileSize(1)] = true
	}
	if len(lengths) > 10 {
		t.Errorf("100 syncs changed the length %d times", len(lengths))
	}
	f = f.crash()
	f.expect(f.a, bodies...)
}

func TestMessageLargerThanASegment(t *testing.T) {
	eachLife(t, func(_ *testing.T, f *fixture, next func(*fixture) *fixture) {
		large := strings.Repeat("0123456", 800_000)
		f.put(large, f.a)
		f.put("after", f.a)
		f = next(f)
		f.expect(f.a, large, "after")
	})
}

func TestPrioritiesAndDurabilityInterleave(t *testing.T) {
	f := open(t, onDisk(simdisk.New(1)))
	fill := func() {
		f.putAs("low 1", 0, true, f.a)
		f.putAs("low 2", 0, false, f.a)
		f.putAs("high 1", 9, false, f.a)
		f.putAs("low 3", 0, true, f.a)
		f.putAs("high 2", 9, true, f.a)
	}
	fill()
	f.expect(f.a, "high 1", "high 2", "low 1", "low 2", "low 3")
	fill()
	f = f.restart()
	f.expect(f.a, "high 2", "low 1", "low 3")
}

func TestRequeuedEntriesKeepPlaceAndHistory(t *testing.T) {
	eachLife(t, func(t *testing.T, f *fixture, next func(*fixture) *fixture) {
		for _, body := range []string{"in place", "settled", "ahead 2", "ahead 1", "later", "fresh"} {
			f.put(body, f.a)
		}
		ids, _ := takeEntries(f.a, 5)
		f.batch(func(b *Batch) {
			b.Requeue(f.a, ids[3], History{Ahead: true, Deliveries: 3, Failures: 2, Annotations: "note"})
			b.Requeue(f.a, ids[4], History{NotBefore: 500})
			b.Requeue(f.a, ids[0], History{})
			b.Requeue(f.a, ids[2], History{Ahead: true})
			b.Settle(f.a, ids[1])
		})
		f = next(f)
		ids, entries := takeEntries(f.a, 1)
		if h := entries[0].History; h.Deliveries != 3 || h.Failures != 2 || h.Annotations != "note" || !entries[0].Seen {
			t.Fatalf("history %+v", h)
		}
		f.batch(func(*Batch) { f.a.PutBack(ids[0]) })
		f.expect(f.a, "ahead 1", "ahead 2", "in place", "fresh")
		f.batch(func(*Batch) {
			if early, due := f.a.Mature(499), f.a.Mature(500); early != 500 || due != 0 {
				t.Errorf("Mature gives %d, then %d", early, due)
			}
		})
		f.expect(f.a, "later")
	})
}

func TestPurgeSparesWhatIsOut(t *testing.T) {
	for name, next := range lives {
		f := open(t, onDisk(simdisk.New(1)))
		bodies := numbered(3000, 20)
		for _, body := range bodies {
			f.put(body, f.a)
		}
		ids, _ := takeEntries(f.a, 2)
		f.batch(func(b *Batch) { b.Requeue(f.a, ids[1], History{}) })
		f.batch(func(b *Batch) { b.Purge(f.a) })
		f.put("new", f.a)
		if name == "running" {
			f.batch(func(*Batch) { f.a.PutBack(ids[0]) })
		}
		f = next(f)
		f.expect(f.a, bodies[0], "new")
	}
}

func TestOnlyACrashMakesUntouchedEntriesSuspect(t *testing.T) {
	seen := func(f *fixture) (flags []bool) {
		ids, entries := takeEntries(f.a, 2)
		for i, e := range entries {
			flags = append(flags, e.Seen)
			f.batch(func(*Batch) { f.a.PutBack(ids[i]) })
		}
		return flags
	}
	f := open(t, onDisk(simdisk.New(1)))
	f.put("out", f.a)
	f.put("untouched", f.a)
	takeEntries(f.a, 1)
	if f = f.restart(); !slices.Equal(seen(f), []bool{true, false}) {
		t.Fatalf("after a clean stop: %v", seen(f))
	}
	if f = f.crash(); !slices.Equal(seen(f), []bool{true, true}) {
		t.Fatalf("after a crash: %v", seen(f))
	}
}

func TestScheduleYieldsInDueOrder(t *testing.T) {
	eachLife(t, func(t *testing.T, f *fixture, next func(*fixture) *fixture) {
		const count = 2*runEntries + 500
		for _, due := range rand.New(rand.NewPCG(1, 2)).Perm(count) {
			f.batch(func(b *Batch) {
				b.Enqueue([]byte(strconv.Itoa(due+1)), 0, []Target{f.schedule.Reserve(Millis(due + 1))})
			})
		}
		release := func(from, to int) {
			var entries []Taken
			f.batch(func(*Batch) { entries = f.schedule.TakeDue(nil, Millis(to), 1<<30) })
			for i, body := range f.read(entries) {
				if body != strconv.Itoa(from+i) {
					t.Fatalf("got %s in place of %d", body, from+i)
				}
			}
			f.batch(func(b *Batch) {
				for _, e := range entries {
					b.Release(f.schedule, e.ID)
				}
			})
			f.batch(func(*Batch) {
				if f.schedule.Len() != count-to || len(entries) != to-from+1 {
					t.Errorf("%d released and %d left at time %d", len(entries), f.schedule.Len(), to)
				}
			})
		}
		release(1, count*3/4)
		f = next(f)
		release(count*3/4+1, count)
	})
}
