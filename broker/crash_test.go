package broker_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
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

// TestPowerCuts runs random work on a disk that stops at a random call, cuts
// the power or kills the process, recovers, and checks the queues against what
// clients were told.
func TestPowerCuts(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*crashSeeds; seed++ {
		if err := simulate(t, seed, func(simdisk.Op, string) error { return nil }); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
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
				})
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

func simulate(t *testing.T, seed uint64, fault simdisk.Fault) error {
	s := simulation{startSeeded(t, seed), rand.New(rand.NewPCG(seed, 1)), &crashModel{}}
	defer func() { s.stop((*simdisk.Disk).Kill); s.disk = nil }()
	s.exchange("later", "x-delayed-message", table{"x-delayed-type": "direct"})
	for range crashesPerSeed {
		for _, q := range simulatedQueues {
			s.queue(q, nil)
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
	s.disk.SetFault(func(op simdisk.Op, path string) error {
		if calls--; calls < 0 {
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
	case n < 50:
		s.publish()
	case n < 80:
		s.consume(queue)
	case n < 85:
		s.clock.Advance(time.Duration(s.random.IntN(2000)) * time.Millisecond)
	case n < 98:
		_ = s.broker.Maintain() // it fails once the disk has stopped
	default:
		s.model.forget(queue)
		if _, err := s.DeleteQueue(queue, broker.DeleteIf{}); err == nil {
			s.model.deleted(queue)
		}
	}
}

func (s *simulation) publish() {
	b := s.NewBatch()
	var sent []*modelMessage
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
	receipt, verdicts := b.Commit()
	if receipt != (broker.Receipt{}) && s.random.IntN(3) > 0 && s.await(receipt) {
		s.model.synced()
		for i, m := range sent {
			m.accepted = verdicts[i].Kind == broker.Taken
		}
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
		if number := messageNumber(d); number%16 != 0 {
			s.model.ack(number, queue)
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
		for c.Pending() {
			c.Take(broker.Unlimited, func(d *broker.Delivery) { content[q.Name] = append(content[q.Name], messageNumber(d)) })
		}
		c.Close(release)
	}
	if err := s.broker.Health(); err != nil {
		return err
	}
	return s.model.recovered(content)
}

// crashModel is what clients know.
type crashModel struct {
	messages []*modelMessage
	unsynced []*copyState // acknowledged since the last confirm
}

type modelMessage struct {
	body           string
	held, accepted bool
	copies         map[string]*copyState
}

type copyState uint8

const (
	queued  copyState = iota
	unknown           // it may or may not be there
	gone
)

func (m *crashModel) publish(queues []string, held bool) *modelMessage {
	added := &modelMessage{body: "#" + strconv.Itoa(len(m.messages)), held: held, copies: map[string]*copyState{}}
	for _, q := range queues {
		added.copies[q] = new(queued)
	}
	m.messages = append(m.messages, added)
	return added
}

func (m *crashModel) ack(number int, queue string) {
	if state := m.messages[number].copies[queue]; state != nil {
		*state = unknown
		m.unsynced = append(m.unsynced, state)
	}
}

// synced follows a confirm, which covers all that the journal had before it.
func (m *crashModel) synced() {
	for _, state := range m.unsynced {
		*state = gone
	}
	m.unsynced = nil
}

func (m *crashModel) forget(queue string) {
	for _, message := range m.messages {
		if state := message.copies[queue]; state != nil && *state == queued {
			*state = unknown
		}
	}
}

// deleted leaves open the fate of held messages, which the next queue of that
// name may get.
func (m *crashModel) deleted(queue string) {
	for _, message := range m.messages {
		if state := message.copies[queue]; state != nil && !message.held {
			*state = gone
		}
	}
}

func (m *crashModel) recovered(content map[string][]int) error {
	for queue, numbers := range content {
		last := -1
		for i, number := range numbers {
			if state := m.messages[number].copies[queue]; state == nil || *state == gone {
				return fmt.Errorf("queue %s has message %d, which it never got or has settled", queue, number)
			}
			if slices.Contains(numbers[:i], number) {
				return fmt.Errorf("queue %s has message %d twice", queue, number)
			}
			if !m.messages[number].held {
				if number < last {
					return fmt.Errorf("queue %s has message %d after %d", queue, number, last)
				}
				last = number
			}
		}
	}
	m.unsynced = nil
	for number, message := range m.messages {
		if err := message.recovered(number, content); err != nil {
			return err
		}
	}
	return nil
}

// recovered also takes what was found as known from now on.
func (m *modelMessage) recovered(number int, content map[string][]int) error {
	var in, missing []string
	for queue, state := range m.copies {
		switch {
		case slices.Contains(content[queue], number):
			in, *state = append(in, queue), queued
		case *state == queued:
			missing, *state = append(missing, queue), gone
		case !m.held:
			*state = gone
		}
	}
	if len(missing) > 0 && (m.accepted || len(in) > 0) {
		return fmt.Errorf("message %d (accepted: %t) is in %v but not in %v", number, m.accepted, in, missing)
	}
	m.accepted = m.accepted || len(in) > 0
	return nil
}
