package storage

import (
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// FuzzRecovery overwrites or cuts a file of a stopped store. Whatever the bytes, the
// store starts or says why not, and delivers nothing but what was sent, in order.
func FuzzRecovery(f *testing.F) {
	original, bodies := simdisk.New(1), numbered(1300, 40)
	s := open(f, onDisk(original))
	for i, body := range bodies {
		switch s.put(body, s.a, s.b); i {
		case 700:
			s.consume(s.a, 50)
			s.settleDown()
		case 1200:
			s.consume(s.a, 50)
			s.batch(func(b *Batch) { b.Purge(s.b) })
		}
	}
	s.sync()
	s.abandon()
	paths := []string{s.path(checkpointFile), s.journal.segments.path(1), s.journal.segments.path(2)}
	for file := range paths {
		f.Add(uint8(file), uint16(30), []byte{0xff}, false)
		f.Add(uint8(file), uint16(9000), make([]byte, 100), true)
	}
	f.Add(uint8(2), uint16(65535), []byte("behind the end"), false)

	f.Fuzz(func(t *testing.T, which uint8, offset uint16, bytes []byte, cut bool) {
		d := original.Copy(1)
		file, err := d.Open(paths[int(which)%len(paths)])
		must(t, err)
		if cut {
			must(t, file.Truncate(int64(offset)))
		}
		_, err = file.WriteAt(bytes, int64(offset))
		must(t, err)
		must(t, file.Close())

		salvaged, reported := salvage(t, onDisk(d))
		wantOnlySent(t, salvaged, bodies)
		s, err := tryOpen(t, onDisk(d))
		if err != nil {
			if !reported {
				t.Fatalf("a check finds nothing, but the start fails: %v", err)
			}
			return
		}
		delivered, readable := s.readAll(s.a)
		wantOnlySent(t, delivered, bodies)
		// Only a cut can pass for a torn tail: it takes the marks with it.
		if readable && !cut && len(bytes) < markBytes && !slices.Equal(delivered, bodies[100:]) {
			t.Fatalf("%d of %d messages are left, and no damage is reported", len(delivered), len(bodies)-100)
		}
	})
}

func salvage(t *testing.T, o Options) (bodies []string, reported bool) {
	remains, err := OpenRemains(o)
	if err != nil {
		return nil, true
	}
	must(t, remains.Messages(func(message []byte, _ int, _ []Place) error {
		bodies = append(bodies, string(message))
		return nil
	}))
	must(t, remains.Close())
	return bodies, len(remains.Damage) > 0
}

func (f *fixture) readAll(q *Queue) (bodies []string, readable bool) {
	_, entries := takeEntries(q, 1<<20)
	var r Reader
	r.Load(f.Store, entries)
	for i := range entries {
		if body, err := r.Message(i); err == nil {
			bodies = append(bodies, string(body))
		}
	}
	return bodies, len(bodies) == len(entries) && f.Health() == nil
}

func wantOnlySent(t *testing.T, got, sent []string) {
	t.Helper()
	for _, body := range got {
		i, found := slices.BinarySearchFunc(sent, body, strings.Compare)
		if !found {
			t.Fatalf("%q was never sent, or comes twice or out of order", body)
		}
		sent = sent[i+1:]
	}
}
