package storage

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

func inTempDir(t *testing.T) Options { return Options{Dir: t.TempDir()} }

func edit(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, change(content), 0o600))
}

// flip changes one bit in each occurrence of text.
func flip(t *testing.T, path, text string) {
	t.Helper()
	edit(t, path, func(b []byte) []byte {
		if !bytes.Contains(b, []byte(text)) {
			t.Fatalf("%s does not hold %q", path, text)
		}
		return bytes.ReplaceAll(b, []byte(text), append([]byte{text[0] ^ 1}, text[1:]...))
	})
}

func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	content := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		b, err := os.ReadFile(path)
		content[path] = string(b)
		return err
	}))
	return content
}

func TestTornTailIsTrimmed(t *testing.T) {
	for name, tear := range map[string]func(f *fixture){
		"zeros": func(f *fixture) {
			edit(t, f.journal.segments.path(1), func(b []byte) []byte { return append(b, make([]byte, 5000)...) })
		},
		"garbage": func(f *fixture) {
			edit(t, f.journal.segments.path(1), func(b []byte) []byte { return append(b, b[40:]...) })
		},
		"next segment without a header": func(f *fixture) { must(t, os.WriteFile(f.journal.segments.path(2), nil, 0o600)) },
		"half a checkpoint":             func(f *fixture) { must(t, os.WriteFile(f.path(checkpointFile+draftSuffix), []byte("CM"), 0o600)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := open(t, inTempDir(t))
			f.put("acked", f.a)
			f.put("kept", f.a)
			f.abandon()
			tear(f)
			f = open(t, f.options)
			f.consume(f.a, 1)
			f.put("new", f.a)
			f = f.crash()
			f.expect(f.a, "kept", "new")
		})
	}
}

func TestBatchCutAnywhereIsWholeOrAbsent(t *testing.T) {
	f := open(t, inTempDir(t))
	f.put("moved", f.a)
	f.sync()
	start := int(f.journal.end().offset())
	ids, _ := takeEntries(f.a, 1)
	end := f.batch(func(b *Batch) {
		b.Settle(f.a, ids[0])
		b.Enqueue([]byte("moved"), 5, []Target{f.b.Reserve(0, true, 0), f.c.Reserve(0, true, 0)})
	})
	f.abandon()
	saved := files(t, f.dir)
	for size := start; size <= int(end.offset()); size++ {
		for path, content := range saved {
			must(t, os.WriteFile(path, []byte(content), 0o600))
		}
		must(t, os.Truncate(f.journal.segments.path(1), int64(size)))
		f = open(t, f.options)
		want := [3]int{1, 0, 0}
		if size == int(end.offset()) {
			want = [3]int{0, 1, 1}
		}
		f.batch(func(*Batch) {
			if got := [3]int{f.a.Ready(), f.b.Ready(), f.c.Ready()}; got != want {
				t.Errorf("cut at %d of %d: depths %v, want %v", size, end.offset(), got, want)
			}
		})
		f.abandon()
	}
}

func TestDamageStopsTheStartAndKeepsTheFiles(t *testing.T) {
	segment := func(id segmentID) func(*fixture) string {
		return func(f *fixture) string { return f.journal.segments.path(id) }
	}
	named := func(name string) func(*fixture) string { return func(f *fixture) string { return f.path(name) } }
	remove := func(t *testing.T, path string) { must(t, os.Remove(path)) }
	flipping := func(text string) func(*testing.T, string) {
		return func(t *testing.T, path string) { flip(t, path, text) }
	}
	for name, c := range map[string]struct {
		file func(*fixture) string
		harm func(*testing.T, string)
	}{
		"bit in an older segment":    {segment(1), flipping("first message")},
		"bit in the middle":          {segment(2), flipping("middle message")},
		"bit in the last message":    {segment(2), flipping("last message")},
		"bit in a segment header":    {segment(2), flipping(segmentMagic)},
		"older segment cut short":    {segment(1), func(t *testing.T, path string) { must(t, os.Truncate(path, 100)) }},
		"older segment missing":      {segment(1), remove},
		"last segment missing":       {segment(2), remove},
		"bit in the checkpoint":      {named(checkpointFile), func(t *testing.T, path string) { edit(t, path, func(b []byte) []byte { b[12] ^= 1; return b }) }},
		"checkpoint missing":         {named(checkpointFile), remove},
		"bit in a metadata record":   {named(metadataFile), flipping("second record")},
		"bit in the metadata's root": {named(metadataFile), loseNewestRoot},
		"metadata missing":           {named(metadataFile), remove},
		"metadata emptied":           {named(metadataFile), func(t *testing.T, path string) { must(t, os.Truncate(path, 0)) }},
	} {
		t.Run(name, func(t *testing.T) {
			f := open(t, inTempDir(t))
			f.maintenance.mu.Lock() // no checkpoint, so that all is replayed
			f.put("first message", f.a)
			f.journal.endSegment()
			must(t, f.UpdateMetadata([]Record{{f.NewID(), []byte("second record")}}))
			f.put("middle message", f.a)
			f.put("last message", f.a)
			f.sync()
			f.maintenance.mu.Unlock()
			f.abandon()
			c.harm(t, c.file(f))
			before := files(t, f.dir)
			if _, err := tryOpen(t, f.options); err == nil || !strings.Contains(err.Error(), c.file(f)) {
				t.Fatalf("got %v, want an error that names %s", err, c.file(f))
			}
			if !maps.Equal(before, files(t, f.dir)) {
				t.Fatal("the files were changed")
			}
		})
	}
}

// loseNewestRoot makes bbolt fall back to the transaction before the last.
func loseNewestRoot(t *testing.T, path string) {
	const transactionID = 64 // its offset in a root page
	edit(t, path, func(b []byte) []byte {
		newest := 0
		if second := os.Getpagesize(); b[second+transactionID] > b[transactionID] {
			newest = second
		}
		b[newest+transactionID-8] ^= 1
		return b
	})
}

func TestDamageBehindTheCheckpointIsFoundOnReading(t *testing.T) {
	f := open(t, inTempDir(t))
	f.put("harmed message", f.a)
	f.put("sound message", f.a)
	f = f.restart()
	flip(t, f.journal.segments.path(1), "harmed message")
	_, entries := takeEntries(f.a, 2)
	var r Reader
	r.Load(f.Store, entries)
	_, err := r.Message(0)
	if damage, ok := errors.AsType[*DamageError](err); !ok || damage.Offset != int64(entries[0].position.offset()) {
		t.Fatalf("got %v, want the damage at offset %d", err, entries[0].position.offset())
	}
	if body, err := r.Message(1); string(body) != "sound message" {
		t.Fatalf("its neighbour reads %q, %v", body, err)
	}
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	f := open(t, inTempDir(t))
	f.abandon()
	edit(t, f.path(checkpointFile), func(b []byte) []byte { b[preambleBytes-1] = 2; return b })
	if _, err := tryOpen(t, f.options); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Fatalf("got %v", err)
	}
}

func TestDataDirectoryIsLocked(t *testing.T) {
	f := open(t, inTempDir(t))
	if _, err := Open(f.options); !errors.Is(err, disk.ErrLocked) {
		t.Fatalf("got %v", err)
	}
}

type signal chan struct{}

func (s signal) Wake() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func TestFailedSyncIsFinal(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	var failed atomic.Bool
	d.SetFault(func(op simdisk.Op, _ string) error {
		if op == simdisk.Sync && !failed.Swap(true) {
			return syscall.ENOSPC // even the error that a write may get over
		}
		return nil
	})
	p := f.put("doubtful", f.a)
	<-f.Failed()
	if f.Synced(p, &Waiter{Waker: make(signal)}) || f.WaitForRoom(0) || f.Health() == nil {
		t.Fatal("the store carries on after a failed sync")
	}
}

func TestFullDiskHoldsBackConfirmsUntilThereIsRoom(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	f.put("before", f.b)
	f.sync()
	d.SetFault(func(simdisk.Op, string) error { return syscall.ENOSPC })
	p := f.put("during", f.a)
	if _, err := f.journal.sync(); !disk.IsFull(err) || f.WaitForRoom(0) {
		t.Fatalf("got %v, and room is %t", err, f.WaitForRoom(0))
	}
	woken := make(signal, 1)
	waiter := &Waiter{Waker: woken}
	if f.Synced(p, waiter) {
		t.Fatal("an unwritten message counts as synced")
	}
	f.expect(f.b, "before")
	d.SetFault(nil)
	if <-woken; !f.Synced(p, waiter) || !f.WaitForRoom(0) {
		t.Fatal("the store does not carry on")
	}
	f = open(t, onDisk(d.CutPower()))
	f.expect(f.a, "during")
}

func TestLackOfFileDescriptorsPasses(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	refusals := 2
	d.SetFault(func(op simdisk.Op, _ string) error {
		if op == simdisk.Name && refusals > 0 {
			refusals--
			return syscall.EMFILE
		}
		return nil
	})
	f.journal.endSegment()
	woken := make(signal, 1)
	if p := f.put("m", f.a); !f.Synced(p, &Waiter{Waker: woken}) {
		select {
		case <-woken:
		case <-f.Failed():
			t.Fatal(f.Health())
		}
	}
}
