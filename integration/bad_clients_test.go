package integration

import (
	"context"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// A cable is a client's socket that can be made to misbehave.
type cable struct {
	net.Conn
	deaf    atomic.Bool   // nothing more is read
	stutter atomic.Bool   // the next write loses its second half, and later ones all
	broken  chan struct{} // closed by that write
	cut     chan struct{} // closed by Close
	once    [2]sync.Once
}

func plugIn(t *testing.T, broker *url.URL) *cable {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(harness.Context(t), "tcp", broker.Host)
	harness.Must(t, err)
	c := &cable{Conn: conn, broken: make(chan struct{}), cut: make(chan struct{})}
	t.Cleanup(func() { _ = c.Close() }) // the client may have closed it
	return c
}

func (c *cable) Read(p []byte) (int, error) {
	if c.deaf.Load() {
		<-c.cut
	}
	return c.Conn.Read(p)
}

func (c *cable) Write(p []byte) (n int, err error) {
	if !c.stutter.Load() {
		return c.Conn.Write(p)
	}
	c.once[0].Do(func() {
		_, err = c.Conn.Write(p[:len(p)/2])
		close(c.broken)
	})
	return len(p), err
}

func (c *cable) Close() error {
	c.once[1].Do(func() { close(c.cut) })
	return c.Conn.Close()
}

// A rogue is a real client on a cable. It never says goodbye.
type rogue struct {
	*cable
	// subscribe consumes without bound and without settling. Await waits for a delivery.
	subscribe func(queue string) (await func())
	// prepare returns a function that publishes without waiting for the outcome.
	prepare func(queue string) (publish func(body []byte))
	// dabble opens a consumer of a temporary queue and leaves a message in it.
	dabble func()
}

var rogues = map[string]func(*testing.T, *url.URL) rogue{"AMQP 1.0": rogue10, "AMQP 0-9-1": rogue091}

func rogue091(t *testing.T, broker *url.URL) rogue {
	c := plugIn(t, broker)
	conn, err := amqp091.DialConfig(broker.String(), amqp091.Config{Dial: func(_, _ string) (net.Conn, error) { return c, nil }})
	harness.Must(t, err)
	channel, err := conn.Channel()
	harness.Must(t, err)
	r := rogue{cable: c}
	r.subscribe = func(queue string) func() {
		deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
		harness.Must(t, err)
		t.Cleanup(func() {
			_ = c.Close()
			for range deliveries { // the client's goroutine ends only when they are taken
			}
		})
		return func() { <-deliveries }
	}
	r.prepare = func(queue string) func([]byte) {
		return func(body []byte) {
			harness.Must(t, channel.Publish("", queue, false, false, amqp091.Publishing{Body: body}))
		}
	}
	r.dabble = func() {
		queue, err := channel.QueueDeclare("", false, true, true, false, nil)
		harness.Must(t, err)
		r.prepare(queue.Name)([]byte("m"))
		r.subscribe(queue.Name)()
	}
	return r
}

func rogue10(t *testing.T, broker *url.URL) rogue {
	c, ctx := plugIn(t, broker), harness.Context(t)
	password, _ := broker.User.Password()
	conn, err := amqp.NewConn(ctx, c, &amqp.ConnOptions{SASLType: amqp.SASLTypePlain(broker.User.Username(), password)})
	harness.Must(t, err)
	t.Cleanup(func() { _, _ = c.Close(), conn.Close() }) // with the cable cut, it reports that
	session, err := conn.NewSession(ctx, nil)
	harness.Must(t, err)
	receive := func(address string, o amqp.ReceiverOptions) (*amqp.Receiver, func()) {
		receiver, err := session.NewReceiver(ctx, address, &o)
		harness.Must(t, err)
		return receiver, func() {
			_, err := receiver.Receive(ctx, nil)
			harness.Must(t, err)
		}
	}
	send := func(address string) func([]byte) {
		sender, err := session.NewSender(ctx, address, &amqp.SenderOptions{SettlementMode: amqp.SenderSettleModeSettled.Ptr()})
		harness.Must(t, err)
		return func(body []byte) { harness.Must(t, sender.Send(ctx, amqp.NewMessage(body), nil)) }
	}
	return rogue{
		cable: c,
		subscribe: func(queue string) func() {
			_, await := receive(harness.QueueAddress(queue), amqp.ReceiverOptions{Credit: 1 << 20})
			return await
		},
		prepare: func(queue string) func([]byte) { return send(harness.QueueAddress(queue)) },
		dabble: func() {
			receiver, await := receive("", amqp.ReceiverOptions{DynamicAddress: true})
			send(receiver.Address())([]byte("m"))
			await()
		},
	}
}

// A misdeed leaves its clients connected until the test ends. It returns how many
// messages the queue must hold once they have gone.
type misdeed func(t *testing.T, connect func() rogue, honest *harness.Client, queue string) (left int)

var misdeeds = map[string]misdeed{
	"slow reader": func(_ *testing.T, connect func() rogue, honest *harness.Client, queue string) int {
		r := connect()
		r.subscribe(queue)
		r.deaf.Store(true)
		const messages = 64 // more than the sockets' buffers hold
		honest.Fill(queue, harness.Numbered(strings.Repeat("x", 256<<10), messages)...)
		return messages
	},
	"half-sent frames": func(_ *testing.T, connect func() rogue, _ *harness.Client, queue string) int {
		for range 20 {
			r := connect()
			publish := r.prepare(queue)
			r.stutter.Store(true)
			publish(make([]byte, 60_000))
			<-r.broken
		}
		return 0
	},
	"consumer that never settles": func(_ *testing.T, connect func() rogue, honest *harness.Client, queue string) int {
		const messages = 2000
		await := connect().subscribe(queue)
		honest.Fill(queue, harness.Numbered("m", messages)...)
		for range messages {
			await()
		}
		return messages
	},
	"churn": func(_ *testing.T, connect func() rogue, _ *harness.Client, _ string) int {
		for range 30 {
			r := connect()
			for range 5 {
				r.dabble()
			}
			_ = r.Close() // without a word to the broker
		}
		return 0
	},
}

// underLoad passes messages through a queue of its own until stop is called, which
// waits for one more to get through.
func underLoad(t *testing.T, broker *url.URL) (stop func()) {
	c, ctx := harness.Dial(t, broker.String(), nil), harness.Context(t)
	address := harness.QueueAddress(c.Queue(nil))
	sender := c.Sender(address)
	receiver, err := c.Session.NewReceiver(ctx, address, nil)
	harness.Must(t, err)
	var stopping atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for i, last := 0, false; !last; i++ {
			last = stopping.Load()
			if body, err := roundTrip(ctx, sender, receiver, strconv.Itoa(i)); err != nil || body != strconv.Itoa(i) {
				t.Errorf("the honest client's message %d came back as %q, error %v", i, body, err)
				return
			}
		}
	})
	return func() {
		stopping.Store(true)
		running.Wait()
	}
}

func roundTrip(ctx context.Context, sender *amqp.Sender, receiver *amqp.Receiver, body string) (string, error) {
	if err := sender.Send(ctx, harness.Durable(body), nil); err != nil {
		return "", err
	}
	m, err := receiver.Receive(ctx, nil)
	if err != nil {
		return "", err
	}
	return harness.Body(m), receiver.AcceptMessage(ctx, m)
}

// runMisdeeds commits each misdeed in each protocol, beside a client that must be served.
func runMisdeeds(t *testing.T, broker *url.URL) {
	honest := harness.Dial(t, broker.String(), nil)
	for protocol, connect := range rogues {
		for name, commit := range misdeeds {
			queue, left := honest.Queue(nil), 0
			t.Run(protocol+" "+name, func(t *testing.T) {
				defer underLoad(t, broker)()
				left = commit(t, func() rogue { return connect(t, broker) }, harness.Dial(t, broker.String(), nil), queue)
			})
			honest.AwaitDepth(queue, left)
			if purged := honest.Purge(queue); purged != left {
				t.Errorf("%s, %s: the queue held %d messages, want %d", protocol, name, purged, left)
			}
		}
	}
}

func TestBadClientsLeaveOthersServed(t *testing.T) {
	t.Parallel()
	runMisdeeds(t, amqpURL)
}

func TestPatternsFullOfHashesStallNobody(t *testing.T) {
	t.Parallel()
	c := dial(t)
	exchange := c.Exchange("topic", nil)
	// A matcher that backtracks would never finish with any of these.
	missed, hit := c.Queue(nil), c.BoundQueue(exchange, strings.Repeat("#.", 126)+"a")
	for _, step := range words("#. #.a. #.*. #.#.*.a.") {
		c.Bind(exchange, missed, strings.Repeat(step, 254/len(step))+"b", nil)
	}
	key := strings.Repeat("a.", 127) + "a"
	defer underLoad(t, amqpURL)()
	for _, p := range protocols {
		if got := p.publisher(t).publish(exchange, p.name, envelope{key: key, cc: harness.Numbered(key[:250], 100)}); got != confirmed {
			t.Errorf("%s: %s", p.name, got)
		}
		c.WantQueue(hit, p.name)
	}
	c.WantQueue(missed)
}
