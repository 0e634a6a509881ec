package broker_test

import (
	"strings"
	"syscall"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

func TestQueueIsEmptyAfterAPowerCutOnceItsPurgeIsAnswered(t *testing.T) {
	for name, before := range map[string]func(*fixture){
		"with ready messages":        func(*fixture) {},
		"with requeued ones":         func(f *fixture) { f.drain("q", fail) },
		"with all just acknowledged": func(f *fixture) { f.drain("q", accept) },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(10) {
				f := startSeeded(t, seed)
				f.queue("q", nil)
				f.fill("q", "a", "b")
				before(f)
				must(t, second(f.PurgeQueue("q")))
				f.stop((*simdisk.Disk).CutPower)
				must(t, f.open())
				f.expect("q")
			}
		})
	}
}

func TestPurgeThatCannotBeWrittenEmptiesTheQueueAndSaysSo(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", "a")
	f.disk.SetFault(func(op simdisk.Op, _ string) error {
		if op == simdisk.Write {
			return syscall.ENOSPC
		}
		return nil
	})
	if _, err := f.PurgeQueue("q"); err == nil || !strings.Contains(err.Error(), "a crash may undo") {
		t.Fatalf("got %v, want an error that says the purge is not on disk", err)
	}
	f.expect("q")
	f.disk.SetFault(nil)
	f.restart()
	f.expect("q")
}
