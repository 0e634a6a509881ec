package storage

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
	"github.com/carbonmq/carbonmq/internal/varint"
)

func TestTakenSetAgreesWithAMap(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var set takenSet
		model, next := map[uint64]takenEntry{}, uint64(0)
		for range 3000 {
			seq := random.Uint64N(next + 1)
			want, present := model[seq]
			switch n := random.IntN(100); {
			case n < 45:
				next += 1 + random.Uint64N(3)
				model[next] = takenEntry{Entry: Entry{Seq: next, Size: random.Uint32N(900), position: Position(next * 1000)}, out: true}
				*set.add(next) = model[next]
			case n < 70:
				if present {
					set.remove(seq)
				}
				delete(model, seq)
			case n < 98:
				got := set.get(seq)
				if (got != nil) != present || (present && !reflect.DeepEqual(*got, want)) {
					t.Fatalf("seed %d: entry %d is %+v, want %+v", seed, seq, got, want)
				}
				if present {
					got.out, got.history = random.IntN(2) == 0, &History{Deliveries: random.Uint32(), Annotations: "a", turn: seq}
					model[seq] = *got
				}
			default:
				set.encode()
			}
		}

		var restored takenSet
		state, _ := set.appendState(nil)
		restored.restore(&varint.Reader{Rest: state})
		var numbers []uint64
		for got := range restored.all() {
			want := model[got.Seq]
			want.out = false // Nothing is out after a start.
			if !reflect.DeepEqual(*got, want) {
				t.Fatalf("seed %d: restored %+v, want %+v", seed, got, want)
			}
			numbers = append(numbers, got.Seq)
		}
		if !slices.Equal(numbers, slices.Sorted(maps.Keys(model))) || set.count != len(model) {
			t.Fatalf("seed %d: restored %d of %d entries, and counted %d", seed, len(numbers), len(model), set.count)
		}
	}
}

// heapBytes is what is alive. The second collection empties the pools.
func heapBytes() int {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func (f *fixture) putMany(count int, q *Queue) {
	q.Lock()
	defer q.Unlock()
	var b Batch
	for range count {
		b.Enqueue([]byte("m"), 1, []Target{q.Reserve(0, true, 0)})
	}
	f.Apply(&b)
}

// Twenty consumers, served in turn, give back all that they hold one after the other.
func TestReturnedBacklogTakesLittleMemoryAndKeepsItsOrder(t *testing.T) {
	const count, consumers = 3*maxLooseEntries + 100, 20
	for name, ahead := range map[string]bool{"in their places": false, "ahead": true} {
		t.Run(name, func(t *testing.T) {
			f := open(t, Options{Dir: t.TempDir()})
			f.putMany(count, f.a)
			ids, _ := takeEntries(f.a, count)
			var want []EntryID
			for consumer := range consumers {
				f.batch(func(b *Batch) {
					for i := consumer; i < count; i += consumers {
						b.Requeue(f.a, ids[i], History{Deliveries: 1, Ahead: ahead})
						want = append(want, ids[i])
					}
				})
			}
			if !ahead {
				want = ids
			}

			for _, next := range []func(*fixture) *fixture{lives["running"], lives["replayed"], lives["restarted"]} {
				f = next(f)
				f.settleDown()
				var page []Taken
				f.batch(func(*Batch) { page = f.a.Browse(count-1, 5) })
				if len(page) != 1 || page[0].ID != want[count-1] || page[0].History.Deliveries != 1 {
					t.Fatalf("the last page is %+v", page)
				}
			}
			if got, _ := takeEntries(f.a, count+1); !slices.Equal(got, want) {
				t.Fatalf("%d entries came back, not in the order of the %d that were returned", len(got), count)
			}
			f.batch(func(*Batch) {
				for _, id := range ids {
					f.a.PutBack(id)
				}
			})
			f.settleDown()
			withBacklog := heapBytes()
			f.batch(func(*Batch) { f.a.Drop() })
			if each := (withBacklog - heapBytes()) / count; each > 32 {
				t.Errorf("a returned entry takes %d bytes", each)
			}
		})
	}
}

func TestPurgeOfAReturnedBacklogWritesRanges(t *testing.T) {
	f := open(t, onDisk(simdisk.New(1)))
	f.putMany(5000, f.a)
	ids, _ := takeEntries(f.a, 5000)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(ids), reflect.Swapper(ids))
	f.batch(func(b *Batch) {
		for _, id := range ids {
			b.Requeue(f.a, id, History{Ahead: true})
		}
	})
	f.batch(func(b *Batch) {
		b.Purge(f.a)
		if len(b.ops) != 1 {
			t.Errorf("the purge takes %d operations", len(b.ops))
		}
	})
	f = f.crash()
	f.expect(f.a)
}

func TestQuietQueuesKeepNoBuffers(t *testing.T) {
	const queues, burst = 200, 2000
	for name, left := range map[string]int{"emptied": 0, "with one message out": 1, "with a short backlog": 450} {
		t.Run(name, func(t *testing.T) {
			f := open(t, Options{Dir: t.TempDir()})
			var all []*Queue
			for id := range ID(queues) {
				q := f.NewQueue(100 + id)
				all = append(all, q)
				f.putMany(burst, q)
				ids, _ := takeEntries(q, burst)
				if left == 1 {
					ids = ids[1:]
				}
				q.Lock()
				var b Batch
				for _, id := range ids {
					b.Settle(q, id)
				}
				f.Apply(&b)
				q.Unlock()
				if left > 1 {
					f.putMany(left, q)
				}
			}
			f.settleDown()
			if size := f.checkpointBytes.Load(); size > 200*queues {
				t.Errorf("the checkpoint has %d bytes for %d queues", size, queues)
			}
			before := heapBytes()
			for _, q := range all {
				q.Lock()
				q.Drop()
				q.Unlock()
			}
			if each := (before - heapBytes()) / queues; each > 1500 {
				t.Errorf("a queue keeps %d bytes", each)
			}
		})
	}
}
