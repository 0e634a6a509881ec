package broker_test

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func (f *fixture) awaitAlarm(want broker.Alarm) {
	for f.Alarm() != want {
		<-f.woken
	}
}

// fillDisk publishes until a message is refused, and counts the others.
func (f *fixture) fillDisk() (taken int) {
	for f.send(to("q", strings.Repeat(".", 4000)))[0] == broker.Taken {
		taken++
	}
	return taken
}

func TestFullDiskIsFreedByConsuming(t *testing.T) {
	for name, squeeze := range map[string]func(*fixture){
		"filled by the backlog":        func(*fixture) {},
		"and the rest by someone else": func(f *fixture) { f.disk.SetCapacity(f.disk.Bytes() + 2<<20/16) },
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.disk.SetCapacity(2 << 20)
			f.restart()
			f.queue("q", nil)
			taken := f.fillDisk()
			squeeze(f)
			_ = f.broker.Maintain() // it looks at the disk, though there may be no room for a checkpoint
			f.awaitAlarm(broker.LowOnDisk)
			f.restart()
			if got := f.drain("q", accept); len(got) != taken || taken < 300 {
				t.Fatalf("got %d of %d messages", len(got), taken)
			}
			must(t, f.broker.Maintain())
			f.awaitAlarm(broker.NoAlarm)
			f.fill("q", "again")
			f.cutPower()
			f.expect("q", "again")
		})
	}
}

func TestMemoryAlarmWakesClients(t *testing.T) {
	f := start(t)
	f.maxMemoryBytes = 1
	f.restart()
	if f.awaitAlarm(broker.LowOnMemory); !f.broker.Status().LowOnMemory {
		t.Fatal("the status does not show the alarm")
	}
}
