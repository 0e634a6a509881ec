package broker_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

var (
	crashSeeds = flag.Uint64("crash.seeds", 150, "how many seeds TestPowerCuts tries")
	firstSeed  = flag.Uint64("crash.first", 1, "the first of them")
)

const crashesPerSeed = 5

// TestPowerCuts runs random work on a disk that fails or stops at a random call, cuts
// the power or kills the process, recovers, and checks the queues against what
// clients were told.
func TestPowerCuts(t *testing.T) {
	eachSeed(t, *crashSeeds, func(*fixture) {})
}

func TestCheckTakesNoCrashForDamage(t *testing.T) {
	eachSeed(t, *crashSeeds/5, func(f *fixture) {
		report, err := broker.Check(options(f.disk.Copy(1), f.clock).Storage)
		if must(f.t, err); len(report.Damage) > 0 {
			f.t.Fatal(report.Damage)
		}
	})
}

// eachSeed uses subtests, since a test keeps its fixtures in memory until it ends.
func eachSeed(t *testing.T, seeds uint64, beforeRecovery func(*fixture)) {
	for seed := *firstSeed; seed < *firstSeed+seeds && !t.Failed(); seed++ {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			must(t, simulate(t, seed, func(simdisk.Op, string) error { return nil }, beforeRecovery))
		})
	}
}

func TestPowerCutsExposeAMissingSync(t *testing.T) {
	for name, missing := range map[string]func(simdisk.Op, string) bool{
		"segment": func(op simdisk.Op, path string) bool { return op == simdisk.Sync && strings.HasSuffix(path, ".seg") },
		"rewrite": func(op simdisk.Op, path string) bool {
			return op == simdisk.Sync && strings.HasSuffix(path, ".seg.tmp")
		},
		"checkpoint": func(op simdisk.Op, path string) bool {
			return op == simdisk.Sync && strings.Contains(path, "checkpoint")
		},
		"directory": func(op simdisk.Op, _ string) bool { return op == simdisk.SyncDir },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(300) {
				err := simulate(t, seed, func(op simdisk.Op, path string) error {
					if missing(op, path) {
						return simdisk.ErrIgnore
					}
					return nil
				}, func(*fixture) {})
				if err != nil {
					return
				}
			}
			t.Fatal("no seed noticed")
		})
	}
}

type simulation struct {
	*fixture
	random *rand.Rand
	model  *crashModel
}

var simulatedQueues = []string{"a", "b", "c", "d"}

// A queue and its dead-letter queue count as one: a message must be in exactly one
// of the two.
const deadSuffix = ".dead"

func simulate(t *testing.T, seed uint64, fault simdisk.Fault, beforeRecovery func(*fixture)) error {
	s := simulation{startSeeded(t, seed), rand.New(rand.NewPCG(seed, 1)), &crashModel{}}
	defer func() { s.stop((*simdisk.Disk).Kill); s.disk = nil }()
	s.exchange("later", "x-delayed-message", table{"x-delayed-type": "direct"})
	for range crashesPerSeed {
		for _, q := range simulatedQueues {
			s.queue(q+deadSuffix, nil)
			s.queue(q, deadLetterTo(q+deadSuffix, "x-max-length", 40))
			s.bind("later", q, q)
		}
		stopped := s.stopAfter(s.random.IntN(300), fault)
		for step := 0; step < 200 && !stopped.Load(); step++ {
			s.step()
		}
		s.crash()
		for s.random.IntN(4) == 0 { // and again while it recovers
			s.stopAfter(s.random.IntN(10), fault)
			_ = s.open()
			s.crash()
		}
		s.disk.SetFault(fault)
		beforeRecovery(s.fixture)
		if err := s.open(); err != nil {
			return err
		}
		if err := s.check(); err != nil {
			return err
		}
	}
	return nil
}

func (s *simulation) stopAfter(calls int, fault simdisk.Fault) *atomic.Bool {
	var stopped atomic.Bool
	// In some lives one call fails shortly before the end.
	failsAt, failure := s.random.IntN(100), []error{syscall.EIO, syscall.EIO, syscall.EIO, syscall.ENOSPC}[s.random.IntN(4)]
	s.disk.SetFault(func(op simdisk.Op, path string) error {
		if calls--; calls == failsAt && failsAt < 30 {
			return failure
		} else if calls < 0 {
			stopped.Store(true)
			return simdisk.ErrStopped
		}
		return fault(op, path)
	})
	return &stopped
}

func (s *simulation) crash() {
	if s.random.IntN(4) == 0 {
		s.stop((*simdisk.Disk).Kill)
	} else {
		s.stop((*simdisk.Disk).CutPower)
	}
}

func (s *simulation) step() {
	queue := simulatedQueues[s.random.IntN(len(simulatedQueues))]
	switch n := s.random.IntN(100); {
	case n < 45:
		s.publish()
	case n < 52:
		s.transact(queue)
	case n < 72:
		s.consume(queue)
	case n < 80:
		s.consume(queue + deadSuffix)
	case n < 85:
		s.clock.Advance(time.Duration(s.random.IntN(2000)) * time.Millisecond)
	case n < 98:
		_ = s.broker.Maintain() // it fails once the disk has stopped
	default:
		s.model.forget(queue)
		if _, err := s.DeleteQueue(queue, broker.DeleteIf{}); err != nil {
			break
		}
		if _, err := s.DeleteQueue(queue+deadSuffix, broker.DeleteIf{}); err == nil {
			s.model.deleted(queue)
		}
	}
}

func (s *simulation) addMessages(b *broker.Batch) (sent []*modelMessage) {
	for range 1 + s.random.IntN(6) {
		held := s.random.IntN(5) == 0
		queues := slices.DeleteFunc(slices.Clone(simulatedQueues), func(q string) bool {
			_, err := s.Queue(q)
			return err != nil || s.random.IntN(2) == 0
		})
		m := s.model.publish(queues, held)
		d := via("", "", m.body+strings.Repeat(" ", s.random.IntN(600))).with("x-cc", queues)
		if held {
			d.with("x-delay", 1+s.random.IntN(3000)).exchange = "later"
		}
		_, err := b.Publish(s.scan(d))
		must(s.t, err)
		sent = append(sent, m)
	}
	return sent
}

func (s *simulation) publish() {
	b := s.NewBatch()
	sent := s.addMessages(b)
	receipt, verdicts := b.Commit()
	if receipt != (broker.Receipt{}) && s.random.IntN(3) > 0 && s.await(receipt) {
		s.model.synced()
		for i, m := range sent {
			m.accepted = verdicts[i].Kind == broker.Taken
		}
	}
}

// transact acknowledges some messages and publishes others, all or nothing.
func (s *simulation) transact(queue string) {
	c, err := s.Consume(broker.ConsumerSpec{Queue: queue, Waker: make(signal)})
	if err != nil {
		return
	}
	defer c.Close(release)
	c.SetCredit(3)
	b, tx := s.NewBatch(), &modelTransaction{queue: queue}
	c.Take(broker.Unlimited, func(d *broker.Delivery) {
		b.Settle(d.Lease, accept)
		tx.acked = append(tx.acked, messageNumber(d))
	})
	tx.published = s.addMessages(b)
	if _, err := b.CommitAll(); err == nil {
		s.model.commit(tx)
	}
}

// consume settles most of some messages, so that a few pin their segments.
func (s *simulation) consume(queue string) {
	c, err := s.Consume(broker.ConsumerSpec{Queue: queue, Waker: make(signal)})
	if err != nil {
		return
	}
	defer c.Close(release)
	c.SetCredit(1 + s.random.IntN(30))
	c.Take(broker.Unlimited, func(d *broker.Delivery) {
		switch number := messageNumber(d); {
		case number%16 == 0:
		case s.random.IntN(4) == 0 && !strings.HasSuffix(queue, deadSuffix):
			s.settle(reject, received{lease: d.Lease})
		default:
			s.model.ack(number, strings.TrimSuffix(queue, deadSuffix))
			s.settle(accept, received{lease: d.Lease})
		}
	})
}

func messageNumber(d *broker.Delivery) int {
	text := string(d.Message.Body)
	number, _ := strconv.Atoi(strings.TrimSpace(text[strings.LastIndex(text, "#")+1:]))
	return number
}

// check lets every held message arrive, and reads all queues without settling.
func (s *simulation) check() error {
	s.clock.Advance(time.Minute)
	content := map[string][]int{}
	for _, q := range s.Queues() {
		c := s.consumer(broker.ConsumerSpec{Queue: q.Name}, broker.Unlimited)
		name, dead := strings.CutSuffix(q.Name, deadSuffix)
		var numbers []int
		for c.Pending() {
			c.Take(broker.Unlimited, func(d *broker.Delivery) { numbers = append(numbers, messageNumber(d)) })
		}
		c.Close(release)
		if err := s.model.checkOrder(name, numbers); err != nil && !dead {
			return err
		}
		content[name] = append(content[name], numbers...)
	}
	if err := s.broker.Health(); err != nil {
		return err
	}
	return s.model.recovered(content)
}
