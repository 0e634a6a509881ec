package broker_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// TestPowerCutsOnAFullDisk is TestPowerCuts on a disk that the publishers fill, and of which
// another program sometimes takes the rest. Every start must succeed, and emptying the
// queues must bring the space back.
func TestPowerCutsOnAFullDisk(t *testing.T) {
	alarms := 0
	for seed := *firstSeed; seed < *firstSeed+max(*crashSeeds/10, 1) && !t.Failed(); seed++ {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			// In simulated time, the pauses between attempts to write cost nothing.
			synctest.Test(t, func(t *testing.T) { alarms += simulateFullDisk(t, seed) })
		})
	}
	if alarms == 0 {
		t.Fatal("the disk was never low")
	}
}

const crampedDiskBytes = 256 << 10

func simulateFullDisk(t *testing.T, seed uint64) (alarms int) {
	s := simulation{startSeeded(t, seed), rand.New(rand.NewPCG(seed, 2)), &crashModel{}}
	defer func() { s.stop((*simdisk.Disk).Kill); s.disk = nil }()
	s.exchange("later", "x-delayed-message", table{"x-delayed-type": "direct"})
	for _, q := range simulatedQueues {
		s.queue(q+deadSuffix, nil)
		s.queue(q, deadLetterTo(q+deadSuffix, "x-max-length", 40))
		s.bind("later", q, q)
	}
	s.disk.SetCapacity(crampedDiskBytes)
	s.restart()

	for range crashesPerSeed {
		for range s.random.IntN(300) {
			s.stepOnFullDisk()
		}
		if s.Alarm() == broker.LowOnDisk {
			alarms++
		}
		s.crash()
		must(t, s.open())
		// Postponed dead letters are in no queue, so the check needs room for them.
		s.disk.SetCapacity(1 << 30)
		must(t, s.broker.Maintain())
		must(t, s.check())
		s.freeSpace()
		s.disk.SetCapacity(max(crampedDiskBytes, s.disk.Bytes()*4/3))
		s.restart()
	}

	for _, q := range s.Queues() {
		_, err := s.PurgeQueue(q.Name)
		must(t, err)
	}
	s.freeSpace()
	if s.disk.Bytes() > 16<<10 || s.Alarm() != broker.NoAlarm {
		t.Fatalf("%d bytes are left, and the alarm is %q", s.disk.Bytes(), s.Alarm())
	}
	return alarms
}

func (s *simulation) stepOnFullDisk() {
	queue := simulatedQueues[s.random.IntN(len(simulatedQueues))]
	switch n := s.random.IntN(100); {
	case n < 65:
		s.publish()
	case n < 70:
		s.transact(queue)
	case n < 80:
		s.consume(queue)
	case n < 83:
		s.consume(queue + deadSuffix)
	case n < 88:
		s.clock.Advance(time.Duration(s.random.IntN(2000)) * time.Millisecond)
	case n < 91:
		s.cancelHeld()
	case n < 94:
		s.squeeze(queue)
	default:
		must(s.t, s.broker.Maintain())
	}
}

// squeeze has consumers go on while another program has all the space that it can get.
func (s *simulation) squeeze(queue string) {
	must(s.t, s.broker.Maintain())
	leaveFree(s.t, s.disk, 0)
	_ = s.broker.Maintain() // The broker looks at the disk, and gives up its reserve.
	leaveFree(s.t, s.disk, s.random.IntN(8<<10))
	_ = s.broker.Maintain()
	s.consume(queue)
	must(s.t, s.disk.Remove("/other"))
	must(s.t, s.disk.SyncDir("/"))
	if s.random.IntN(2) == 0 {
		// What was settled without a record may come back, but nothing else may change.
		s.crash()
		s.model.unsynced = nil
		must(s.t, s.open())
	}
	must(s.t, s.broker.Maintain())
}

func (s *simulation) cancelHeld() {
	var id uint64
	var held *modelMessage
	_, err := s.BrowseHeld("later", broker.Page{Offset: s.random.IntN(3), Limit: 1}, func(seen *broker.Sighting) {
		text := string(seen.Message.Body)
		number, _ := strconv.Atoi(strings.TrimSpace(text[strings.LastIndex(text, "#")+1:]))
		id, held = seen.ID, s.model.messages[number]
	})
	must(s.t, err)
	if held == nil {
		return
	}
	_, receipt, err := s.CancelHeld("later", []uint64{id})
	must(s.t, err)
	s.await(receipt)
	for _, state := range held.copies {
		*state = gone
	}
}
