package broker_test

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// startOnSmallDisk has the default limit and segments for a disk of that size.
func startOnSmallDisk(t *testing.T, capacity int) *fixture {
	f := start(t)
	f.disk.SetCapacity(capacity)
	f.fullSegments = true
	f.restart()
	return f
}

func freeBytes(t testing.TB, d *simdisk.Disk) int {
	space, err := d.Space("/data")
	must(t, err)
	return int(space.Free)
}

// leaveFree has another program take all but that many bytes.
func leaveFree(t testing.TB, d *simdisk.Disk, bytes int) {
	_ = d.Remove("/other") // It is not there the first time.
	must(t, d.Reserve("/other", int64(max(freeBytes(t, d)-bytes, 0))))
}

// freeSpace does the rounds of maintenance that the next seconds would.
func (f *fixture) freeSpace() {
	f.t.Helper()
	for range 8 {
		must(f.t, f.broker.Maintain())
	}
}

func (f *fixture) fanOut(queues int) (names []string) {
	f.t.Helper()
	var def broker.VirtualHostDefinition
	for i := range queues {
		name := fmt.Sprint("q", i)
		names = append(names, name)
		def.Queues = append(def.Queues, broker.QueueSpec{Name: name, Durable: true})
		def.Bindings = append(def.Bindings, broker.Binding{Source: "amq.fanout", Destination: name})
	}
	def.Name = "/"
	must(f.t, f.broker.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{def}}))
	return names
}

func countKind(kinds []broker.VerdictKind, kind broker.VerdictKind) (count int) {
	for _, k := range kinds {
		if k == kind {
			count++
		}
	}
	return count
}

func TestWideFanOutCannotFillTheDisk(t *testing.T) {
	const capacity = 16 << 20
	for name, empty := range map[string]func(f *fixture, queue string){
		"purged":   func(f *fixture, q string) { _, err := f.PurgeQueue(q); must(f.t, err) },
		"deleted":  func(f *fixture, q string) { _, err := f.DeleteQueue(q, broker.DeleteIf{}); must(f.t, err) },
		"consumed": func(f *fixture, q string) { f.discard(q) },
	} {
		t.Run(name, func(t *testing.T) {
			f := startOnSmallDisk(t, capacity)
			queues := f.fanOut(200)
			burst := slices.Repeat([]*draft{via("amq.fanout", "", "x")}, 10_000) // Its bodies would fit thirty times.
			taken := countKind(f.send(burst...), broker.Taken)
			if taken == 0 || taken == len(burst) || freeBytes(t, f.disk) < capacity/8 || f.broker.Health() != nil {
				t.Fatalf("%d messages taken, %d bytes free, health: %v", taken, freeBytes(t, f.disk), f.broker.Health())
			}

			f.stop((*simdisk.Disk).CutPower)
			must(t, f.open())
			for _, q := range queues {
				if info, err := f.Queue(q); err != nil || info.Ready != taken {
					t.Fatalf("%s has %d of %d messages: %v", q, info.Ready, taken, err)
				}
				empty(f, q)
			}
			f.freeSpace()
			if f.disk.Bytes() > capacity/50 || f.Alarm() != broker.NoAlarm {
				t.Fatalf("%d bytes are left, and the alarm is %q", f.disk.Bytes(), f.Alarm())
			}
		})
	}
}

// discard consumes all that a queue has without looking at it.
func (f *fixture) discard(queue string) {
	c := f.consumer(broker.ConsumerSpec{Queue: queue, Presettled: true}, broker.Unlimited)
	defer c.Close(accept)
	for c.Pending() {
		c.Take(broker.Unlimited, func(*broker.Delivery) {})
	}
}

func TestLargePublishesAtOnceCannotFillTheDisk(t *testing.T) {
	const capacity, publishers = 16 << 20, 16
	f := startOnSmallDisk(t, capacity)
	f.queue("q", nil)
	// Each commit has found room before any of them has the queue's lock.
	unlock := f.broker.LockQueue("q")
	var committing sync.WaitGroup
	verdicts := make(chan broker.VerdictKind, publishers)
	for range publishers {
		b := f.NewBatch()
		_, err := b.Publish(f.scan(to("q", strings.Repeat(".", 2<<20))))
		must(t, err)
		committing.Go(func() {
			_, v := b.Commit()
			verdicts <- v[0].Kind
		})
	}
	for end := time.Now().Add(10 * time.Second); time.Now().Before(end) && f.broker.Status().Storage.FreeBytes > capacity/4; {
		runtime.Gosched()
	}
	unlock()
	committing.Wait()
	close(verdicts)

	taken := 0
	for kind := range verdicts {
		if kind == broker.Taken {
			taken++
		}
	}
	f.restart()
	if info, _ := f.Queue("q"); info.Ready != taken || taken != 6 || freeBytes(t, f.disk) < capacity/8 {
		t.Fatalf("%d taken, %d queued, %d bytes free", taken, info.Ready, freeBytes(t, f.disk))
	}
}

// expiredAhead returns the bodies of the messages that have expired on a disk without room
// for dead letters. One live message is behind them.
func expiredAhead(t *testing.T) (f *fixture, expired []string) {
	f = startOnSmallDisk(t, 64<<20)
	f.queue("dead", nil)
	f.queue("q", deadLetterTo("dead"))
	var drafts []*draft
	for i := range 20_000 {
		expired = append(expired, strconv.Itoa(i))
		d := to("q", expired[i])
		d.Header.TTL = time.Hour
		drafts = append(drafts, d)
	}
	f.send(append(drafts, to("q", "live"))...)
	f.freeSpace()
	leaveFree(t, f.disk, 4<<20)
	f.freeSpace()
	f.clock.Advance(time.Hour + time.Second)
	if info, _ := f.Queue("dead"); info.Ready > 0 {
		t.Fatal("there was room for dead letters")
	}
	return f, expired
}

func TestExpiredMessagesOnAFullDiskLetLiveOnesPass(t *testing.T) {
	f, expired := expiredAhead(t)
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	f.clock.Advance(0)
	f.settle(accept, f.want(f.take(c), "live")...)

	must(t, f.disk.Remove("/other"))
	f.freeSpace()
	f.clock.Advance(2 * time.Second)
	if got := bodies(f.drain("dead", accept)); !slices.Equal(got, expired) {
		t.Fatalf("%d of %d dead letters came, or not in order", len(got), len(expired))
	}
}

func TestPurgeTakesDeadLettersThatWaitForRoom(t *testing.T) {
	f, expired := expiredAhead(t)
	if purged, err := f.PurgeQueue("q"); err != nil || purged != len(expired)+1 {
		t.Fatalf("%d purged: %v", purged, err)
	}
	f.freeSpace()
	if f.disk.Bytes() > 100_000 {
		t.Fatalf("%d bytes are left", f.disk.Bytes())
	}
}

func TestMessagesThatMultiplyOnTheirWayWaitForRoom(t *testing.T) {
	const capacity, count = 16 << 20, 5000
	for name, route := range map[string]func(f *fixture, body string) *draft{
		"dead letters": func(_ *fixture, body string) *draft { return to("dying", body) },
		"held":         func(_ *fixture, body string) *draft { return via("later", "", body).with("x-delay", 1000) },
	} {
		t.Run(name, func(t *testing.T) {
			f := startOnSmallDisk(t, capacity)
			queues := f.fanOut(200)
			f.queue("dying", table{"x-message-ttl": 1000, "x-dead-letter-exchange": "amq.fanout"})
			f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
			f.bindExchange("later", "amq.fanout", "")
			var drafts []*draft
			var want, got []string
			for i := range count {
				want = append(want, strconv.Itoa(i))
				drafts = append(drafts, route(f, want[i]))
			}
			f.send(drafts...)

			rounds := 0
			for ; len(got) < count && rounds < 50; rounds++ {
				f.clock.Advance(2 * time.Second)
				got = append(got, bodies(f.drain(queues[0], accept))...)
				for _, q := range queues[1:] {
					_, err := f.PurgeQueue(q)
					must(t, err)
				}
				f.freeSpace()
			}
			if !slices.Equal(got, want) || rounds < 2 {
				t.Fatalf("in %d rounds came %d of %d messages, or not in order", rounds, len(got), count)
			}
		})
	}
}

func TestStartLeavesOverdueDeadLettersToTheBackground(t *testing.T) {
	f := start(t)
	f.queue("dead", nil)
	f.queue("q", deadLetterTo("dead", "x-message-ttl", 1000))
	f.send(slices.Repeat([]*draft{to("q", "m")}, 3000)...)
	f.close()
	f.clock.Advance(time.Minute)
	must(t, f.open())
	if info, _ := f.Queue("dead"); info.Ready > 0 {
		t.Fatalf("the start made %d dead letters", info.Ready)
	}
	f.clock.Advance(0)
	if info, _ := f.Queue("dead"); info.Ready != 3000 {
		t.Fatalf("%d dead letters came", info.Ready)
	}
}

// No other program takes anything here. The dead letters fill the disk by themselves, and the
// checkpoint must still hold all those that live messages have to pass.
func TestPassingExpiredMessagesLeavesRoomForTheCheckpoint(t *testing.T) {
	const expiring = 100_000
	f := startOnSmallDisk(t, 16<<20)
	f.fanOut(20)
	f.queue("dying", table{"x-dead-letter-exchange": "amq.fanout"})
	short := to("dying", "x")
	short.Header.TTL = time.Hour
	for range expiring / 10_000 {
		f.send(slices.Repeat([]*draft{short}, 10_000)...)
		must(t, f.broker.Maintain())
	}
	f.fill("dying", "live")
	c := f.consumer(broker.ConsumerSpec{Queue: "dying"}, 0)

	f.clock.Advance(time.Hour)
	for range 30 {
		must(t, f.broker.Maintain())
		f.clock.Advance(time.Second)
	}
	c.SetCredit(1)
	f.settle(accept, f.want(f.take(c), "live")...)
	c.Close(release)
	source, _ := f.Queue("dying")
	dead, _ := f.Queue("q0")
	if source.Waiting < expiring/4 || source.Waiting+dead.Ready != expiring {
		t.Fatalf("%d dead letters wait and %d have left, of %d", source.Waiting, dead.Ready, expiring)
	}

	f.restart()
	if source, _ = f.Queue("dying"); source.Ready+source.Waiting+dead.Ready > expiring {
		t.Fatalf("the acknowledged message is back among %d", source.Ready+source.Waiting)
	}
}
