package broker_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	amqp "github.com/Azure/go-amqp"
	"go.uber.org/goleak"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type table = message.Table

type signal chan struct{}

func (s signal) Wake() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// fixture is a broker on a simulated disk and a clock that stands still, with
// one client.
type fixture struct {
	*broker.Client
	t      testing.TB
	broker *broker.Broker
	disk   *simdisk.Disk
	clock  *clock.Manual
	woken  signal

	dir            string // on the machine's disk, if there is no simulated one
	fullSegments   bool   // rather than tiny ones, which roll over all the time
	maxMemoryBytes int64
}

func options(d *simdisk.Disk, c clock.Clock) broker.Options {
	return broker.Options{Storage: storage.Options{Dir: "/data", FS: d, SegmentBytes: 8 << 10}, Clock: c}
}

// seeded is a data directory with its first user, whose hash is slow to make.
var seeded = sync.OnceValue(func() *simdisk.Disk {
	d := simdisk.New(0)
	b, err := broker.Open(options(d, nil))
	if err != nil || b.Close() != nil {
		panic("cannot make a data directory")
	}
	return d
})

var epoch = time.UnixMilli(1_800_000_000_000)

func start(t testing.TB) *fixture { return startSeeded(t, 1) }

func startSeeded(t testing.TB, seed uint64) *fixture {
	t.Helper()
	f := &fixture{t: t, disk: seeded().Copy(seed), clock: clock.NewManual(epoch)}
	must(t, f.open())
	t.Cleanup(func() {
		if f.broker != nil {
			_ = f.broker.Close() // its disk may have been stopped
		}
	})
	return f
}

func (f *fixture) open() (err error) {
	o := options(f.disk, f.clock)
	if o.MaxMemoryBytes = f.maxMemoryBytes; f.disk == nil {
		o.Storage.Dir, o.Storage.FS = f.dir, nil
	}
	if f.fullSegments {
		o.Storage.SegmentBytes = 0
	}
	if f.broker, err = broker.Open(o); err != nil {
		return err
	}
	f.woken = make(signal, 1)
	f.Client, err = f.broker.Connect(f.broker.LoginAs("guest"), broker.Connection{VirtualHost: "/", Waker: f.woken})
	return err
}

func (f *fixture) connect() *broker.Client {
	f.t.Helper()
	c, err := f.broker.Connect(f.broker.LoginAs("guest"), broker.Connection{VirtualHost: "/", Waker: make(signal)})
	must(f.t, err)
	return c
}

func (f *fixture) restart() {
	f.t.Helper()
	f.close()
	must(f.t, f.open())
}

// stop ends the broker by a kill or a power cut.
func (f *fixture) stop(how func(*simdisk.Disk) *simdisk.Disk) {
	f.disk = how(f.disk)
	if f.broker != nil {
		_ = f.broker.Close() // it can only fail
		f.broker = nil
	}
}

// cutPower loses nothing that has happened so far, but leaves no checkpoint.
func (f *fixture) cutPower() {
	f.t.Helper()
	f.queue("sync", nil)
	f.send(to("sync", ""))
	f.stop((*simdisk.Disk).CutPower)
	must(f.t, f.open())
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t testing.TB, err error, want broker.Code) {
	t.Helper()
	if got := broker.CodeOf(err); got != want {
		t.Fatalf("got %v (code %d), want code %d", err, got, want)
	}
}

func (f *fixture) queue(name string, arguments table) {
	f.t.Helper()
	_, _, err := f.DeclareQueue(broker.QueueSpec{Name: name, Durable: true, Arguments: arguments})
	must(f.t, err)
}

func (f *fixture) exchange(name, kind string, arguments table) {
	f.t.Helper()
	_, err := f.DeclareExchange(broker.ExchangeSpec{Name: name, Type: kind, Durable: true, Arguments: arguments})
	must(f.t, err)
}

func (f *fixture) bind(exchange, queue, key string) {
	f.t.Helper()
	must(f.t, f.Bind(broker.Binding{Source: exchange, Destination: queue, Key: key}))
}

func (f *fixture) bindExchange(source, destination, key string) {
	f.t.Helper()
	must(f.t, f.Bind(broker.Binding{Source: source, Destination: destination, ToExchange: true, Key: key}))
}

// draft is a durable message as a client would send it.
type draft struct {
	exchange, key string
	amqp.Message
}

func to(queue, body string) *draft { return via("", queue, body) }

func via(exchange, key, body string) *draft {
	return &draft{exchange, key, amqp.Message{
		Header: &amqp.MessageHeader{Durable: true, Priority: 4}, Annotations: amqp.Annotations{}, Data: [][]byte{[]byte(body)},
	}}
}

func (d *draft) with(annotation string, value any) *draft {
	d.Annotations[annotation] = value
	return d
}

func (d *draft) transient() *draft {
	d.Header.Durable = false
	return d
}

func (f *fixture) scan(d *draft) *message.Message {
	f.t.Helper()
	encoded, err := d.MarshalBinary()
	must(f.t, err)
	var m message.Message
	must(f.t, new(message.Scanner).Scan(&m, encoded))
	m.Exchange, m.Key = []byte(d.exchange), []byte(d.key)
	return &m
}

// await reports whether the receipt became safe before the broker failed.
func (f *fixture) await(r broker.Receipt) bool {
	for !f.Safe(r) {
		select {
		case <-f.woken:
		case <-f.broker.Failed():
			return f.Safe(r)
		}
	}
	return true
}

// send publishes in one batch and waits for the sync.
func (f *fixture) send(drafts ...*draft) (kinds []broker.VerdictKind) {
	f.t.Helper()
	b := f.NewBatch()
	for _, d := range drafts {
		_, err := b.Publish(f.scan(d))
		must(f.t, err)
	}
	receipt, verdicts := b.Commit()
	if !f.await(receipt) {
		f.t.Fatal(f.broker.Health())
	}
	for _, v := range verdicts {
		kinds = append(kinds, v.Kind)
	}
	return kinds
}

func (f *fixture) fill(queue string, bodies ...string) {
	f.t.Helper()
	for _, body := range bodies {
		f.send(to(queue, body))
	}
}

func (f *fixture) consumer(spec broker.ConsumerSpec, credit int) *broker.Consumer {
	f.t.Helper()
	spec.Waker = make(signal)
	c, err := f.Consume(spec)
	must(f.t, err)
	c.SetCredit(credit)
	return c
}

// received is a delivery as an AMQP 1.0 client sees it.
type received struct {
	amqp.Message
	body  string
	lease broker.Lease
}

func (f *fixture) receive(d *broker.Delivery) received {
	f.t.Helper()
	r := received{lease: d.Lease}
	head, body := d.Message.AppendAMQP10(nil, d.Attempts)
	must(f.t, r.UnmarshalBinary(append(head, body...)))
	r.body = string(r.GetData())
	return r
}

func (f *fixture) take(c *broker.Consumer) (all []received) {
	f.t.Helper()
	for c.Pending() {
		c.Take(broker.Unlimited, func(d *broker.Delivery) { all = append(all, f.receive(d)) })
	}
	return all
}

func (f *fixture) settle(s broker.Settlement, messages ...received) {
	b := f.NewBatch()
	for _, m := range messages {
		b.Settle(m.lease, s)
	}
	b.Commit()
}

var (
	accept  = broker.Settlement{Outcome: broker.Accept}
	release = broker.Settlement{Outcome: broker.Requeue}
	reject  = broker.Settlement{Outcome: broker.Reject, Failed: true}
	fail    = broker.Settlement{Outcome: broker.Requeue, Failed: true}
)

// drain takes what a queue has and settles it with s.
func (f *fixture) drain(queue string, s broker.Settlement) []received {
	f.t.Helper()
	c := f.consumer(broker.ConsumerSpec{Queue: queue}, broker.Unlimited)
	defer c.Close(s)
	return f.take(c)
}

func bodies(messages []received) (all []string) {
	for _, m := range messages {
		all = append(all, m.body)
	}
	return all
}

func (f *fixture) want(got []received, want ...string) []received {
	f.t.Helper()
	if !slices.Equal(bodies(got), want) {
		f.t.Fatalf("got %q, want %q", bodies(got), want)
	}
	return got
}

// expect empties a queue, which must hold these bodies.
func (f *fixture) expect(queue string, want ...string) []received {
	f.t.Helper()
	return f.want(f.drain(queue, accept), want...)
}
