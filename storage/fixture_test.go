package storage

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/carbonmq/carbonmq/internal/disk"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fixture is a store with three queues and a schedule.
type fixture struct {
	*Store
	t        testing.TB
	options  Options
	a, b, c  *Queue
	schedule *Schedule
	closed   bool
}

func tryOpen(t testing.TB, o Options) (*fixture, error) {
	s, err := Open(o)
	if err != nil {
		return nil, err
	}
	f := &fixture{Store: s, t: t, options: o, a: s.NewQueue(1), b: s.NewQueue(2), c: s.NewQueue(3), schedule: s.NewSchedule(4, true)}
	t.Cleanup(f.abandon)
	if err = s.Recover(); err == nil && s.IsNew() {
		err = s.UpdateMetadata([]Record{{s.NewID(), []byte("first record")}})
	}
	if err != nil {
		f.abandon()
	}
	return f, err
}

func open(t testing.TB, o Options) *fixture {
	t.Helper()
	f, err := tryOpen(t, o)
	must(t, err)
	return f
}

func onDisk(fs disk.FS) Options { return Options{Dir: "/data", FS: fs, SegmentBytes: 64 << 10} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// abandon ends the store as a kill would: what it has appended is written, but
// there is no last checkpoint.
func (f *fixture) abandon() {
	if f.closed {
		return
	}
	f.closed = true
	j := f.journal
	j.mu.Lock()
	for f.recovered && j.err == nil && j.stall == nil && j.unwritten > 0 {
		j.progress.Wait()
	}
	j.mu.Unlock()
	j.stop(errClosed)
	_ = f.Close()
}

func (f *fixture) restart() *fixture {
	f.t.Helper()
	f.closed = true
	must(f.t, f.Close())
	return open(f.t, f.options)
}

func (f *fixture) crash() *fixture {
	f.t.Helper()
	f.abandon()
	return open(f.t, f.options)
}

func (f *fixture) sync() {
	f.t.Helper()
	_, err := f.journal.sync()
	must(f.t, err)
}

// settleDown runs maintenance until it has nothing left to free.
func (f *fixture) settleDown() {
	f.t.Helper()
	for quiet := 0; quiet < 3; quiet++ {
		more, err := f.Maintain()
		if must(f.t, err); more {
			quiet = 0
		}
	}
}

// batch holds every lock while fill makes a batch and it is applied.
func (f *fixture) batch(fill func(*Batch)) Position {
	for _, c := range []*indexCore{f.a.core(), f.b.core(), f.c.core(), f.schedule.core()} {
		c.Lock()
		defer c.Unlock()
	}
	var b Batch
	fill(&b)
	return f.Apply(&b)
}

func (f *fixture) put(body string, queues ...*Queue) Position {
	return f.putAs(body, 0, true, queues...)
}

func (f *fixture) putAs(body string, priority uint8, durable bool, queues ...*Queue) Position {
	return f.batch(func(b *Batch) {
		var targets []Target
		for _, q := range queues {
			targets = append(targets, q.Reserve(priority, durable, 0))
		}
		b.Enqueue([]byte(body), len(body), targets)
	})
}

func (f *fixture) read(entries []Taken) (bodies []string) {
	f.t.Helper()
	var r Reader
	r.Load(f.Store, entries)
	for i := range entries {
		body, err := r.Message(i)
		must(f.t, err)
		bodies = append(bodies, string(body))
	}
	return bodies
}

func takeEntries(q *Queue, n int) (ids []EntryID, entries []Taken) {
	q.Lock()
	defer q.Unlock()
	for len(ids) < n && q.Peek() != nil {
		ids = append(ids, q.Take())
		entries = append(entries, q.Taken(ids[len(ids)-1]))
	}
	return ids, entries
}

func (f *fixture) settle(q *Queue, ids ...EntryID) {
	f.batch(func(b *Batch) {
		for _, id := range ids {
			b.Settle(q, id)
		}
	})
}

// consume takes, reads and settles up to n messages.
func (f *fixture) consume(q *Queue, n int) []string {
	f.t.Helper()
	ids, entries := takeEntries(q, n)
	bodies := f.read(entries)
	f.settle(q, ids...)
	return bodies
}

func (f *fixture) expect(q *Queue, want ...string) {
	f.t.Helper()
	if got := f.consume(q, len(want)+1); !slices.Equal(got, want) {
		f.t.Fatalf("queue %d has %d messages %.20q, want %d %.20q", q.id, len(got), got[:min(len(got), 8)], len(want), want[:min(len(want), 8)])
	}
}

// numbered returns n distinct bodies of the given size.
func numbered(n, size int) []string {
	bodies := make([]string, n)
	for i := range bodies {
		bodies[i] = fmt.Sprintf("%08d", i) + strings.Repeat(".", size-8)
	}
	return bodies
}
