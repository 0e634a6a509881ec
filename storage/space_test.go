package storage

import (
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

func TestSpaceReturns(t *testing.T) {
	bodies := numbered(4000, 500)
	for name, empty := range map[string]func(*fixture){
		"drained": func(f *fixture) { f.consume(f.a, len(bodies)) },
		"purged":  func(f *fixture) { f.batch(func(b *Batch) { b.Purge(f.a) }) },
		"dropped": func(f *fixture) { f.batch(func(*Batch) { f.a.Drop() }) },
	} {
		t.Run(name, func(t *testing.T) {
			d := simdisk.New(1)
			f := open(t, onDisk(d))
			for _, body := range bodies {
				f.put(body, f.a)
			}
			if f.settleDown(); d.Bytes() < 2_000_000 {
				t.Fatalf("the backlog takes only %d bytes", d.Bytes())
			}
			empty(f)
			if f.settleDown(); d.Bytes() > 8000 {
				t.Fatalf("%d bytes are left", d.Bytes())
			}
		})
	}
}

func TestTransientMessagesLeaveNothingAfterARestart(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	for _, body := range numbered(4000, 500) {
		f.putAs(body, 0, false, f.a)
	}
	f = f.restart()
	f.expect(f.a)
	if f.settleDown(); d.Bytes() > 8000 {
		t.Fatalf("%d bytes are left", d.Bytes())
	}
}

func TestSlowQueuePinsLittleMoreThanItsOwnBytes(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	var slow []string
	for i, body := range numbered(20_000, 200) {
		if f.put(body, f.a); i%10 == 0 {
			f.put(body, f.b, f.c)
			slow = append(slow, body)
		}
	}
	forgotten, entries := takeEntries(f.a, 1)
	f.consume(f.a, 20_000)
	if f.settleDown(); d.Bytes() > len(slow)*200*3/2 {
		t.Fatalf("%d bytes on disk for %d bytes of messages", d.Bytes(), len(slow)*200)
	}
	if got := f.read(entries); got[0] != slow[0] {
		t.Fatalf("a reference from before the rewrite reads %.20q", got[0])
	}
	f.settle(f.a, forgotten...)
	f.expect(f.b, slow...)

	// A rewritten segment can be rewritten again.
	ids, _ := takeEntries(f.c, len(slow))
	var kept []string
	for i, id := range ids {
		if i%10 == 0 {
			kept = append(kept, slow[i])
		} else {
			f.settle(f.c, id)
		}
	}
	if f.settleDown(); d.Bytes() > len(kept)*200*2 {
		t.Fatalf("%d bytes on disk for %d bytes of messages", d.Bytes(), len(kept)*200)
	}
	f = f.crash()
	f.expect(f.c, kept...)
	f.expect(f.a)
}

func TestLastQueueToSettleFreesTheSharedBodies(t *testing.T) {
	d := simdisk.New(1)
	f := open(t, onDisk(d))
	for _, body := range numbered(60, 3000) {
		f.put(body, f.a, f.b, f.c)
		f.put(body[:1200], f.c)
	}
	f.consume(f.a, 60)
	ids, _ := takeEntries(f.c, 120)
	for i := 0; i < len(ids); i += 2 {
		f.settle(f.c, ids[i])
	}
	f.settleDown() // it finds all bodies still live
	f.consume(f.b, 60)
	if f.settleDown(); d.Bytes() > 60*1200*3/2 {
		t.Fatalf("%d bytes on disk for %d bytes of messages", d.Bytes(), 60*1200)
	}
}
