package crash

import (
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// These benchmarks report what the binary takes in memory, disk and time to start. Each
// runs its scenario once, whatever b.N is.

const (
	mib       = 1 << 20
	bodyBytes = 256
	window    = 2000
)

// status returns a figure of the broker's /proc/PID/status in MiB.
func (n *node) status(name string) float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.process.cmd.Process.Pid))
	harness.Must(n.t, err)
	_, rest, _ := strings.Cut(string(text), name+":")
	var kib float64
	_, err = fmt.Sscan(rest, &kib)
	harness.Must(n.t, err)
	return kib / 1024
}

func (n *node) peakMiB() float64 { return n.status("VmHWM") }

func (n *node) diskMiB() (sum float64) {
	// A segment may be deleted during the walk.
	_ = filepath.WalkDir(n.dir, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil {
			sum += float64(info.Size()) / mib
		}
		return nil
	})
	return sum
}

// restart reports the time from the start of a new process until a client has logged in.
func (n *node) restart(b *testing.B) *harness.Client {
	n.kill()
	begun := time.Now()
	c := n.start()
	b.ReportMetric(time.Since(begun).Seconds(), "s-to-restart")
	return c
}

// reportSettledDisk waits until the data directory has not shrunk for two checkpoints.
func (n *node) reportSettledDisk(b *testing.B) {
	least, since := n.diskMiB(), time.Now()
	for ticks := time.Tick(time.Second); time.Since(since) < 12*time.Second; <-ticks {
		if size := n.diskMiB(); size < least {
			least, since = size, time.Now()
		}
	}
	b.ReportMetric(least, "MiB-left-on-disk")
}

// publish sends numbered messages, each adjusted by shape, and waits for their confirms.
func (n *node) publish(exchange, key string, count int, shape func(i int, m *amqp091.Publishing)) {
	channel := harness.Dial091(n.t, n.url)
	harness.Must(n.t, channel.Confirm(false))
	confirms := channel.NotifyPublish(make(chan amqp091.Confirmation, window))
	body := make([]byte, bodyBytes)
	for i := range count + window {
		if i >= window && !(<-confirms).Ack {
			n.t.Fatalf("message %d was not confirmed", i-window)
		}
		if i < count {
			binary.BigEndian.PutUint64(body, uint64(i))
			m := amqp091.Publishing{DeliveryMode: amqp091.Persistent, Body: body}
			shape(i, &m)
			harness.Must(n.t, channel.Publish(exchange, key, false, false, m))
		}
	}
}

// drain takes messages, whose numbers must be those that want gives.
func (n *node) drain(queue string, count int, want func(i int) int) {
	channel := harness.Dial091(n.t, n.url)
	harness.Must(n.t, channel.Qos(window, 0, false))
	deliveries, err := channel.Consume(queue, "", false, false, false, false, nil)
	harness.Must(n.t, err)
	for i := range count {
		d, open := <-deliveries
		if !open || binary.BigEndian.Uint64(d.Body) != uint64(want(i)) {
			n.t.Fatalf("delivery %d is %.8x, want number %d", i, d.Body, want(i))
		}
		if i%500 == 0 || i == count-1 {
			harness.Must(n.t, d.Ack(true))
		}
	}
	harness.Must(n.t, channel.Close())
}

func plain(int, *amqp091.Publishing) {}
func inOrder(i int) int              { return i }

func BenchmarkBacklog(b *testing.B) {
	for _, count := range []int{1_000_000, 10_000_000} {
		run := func(name string, args table, shape func(int, *amqp091.Publishing), order func(int) int) {
			b.Run(fmt.Sprint(name, "/", count), func(b *testing.B) {
				n, c := startNode(b)
				c.DeclareQueue("backlog", args)
				n.publish("", "backlog", count, shape)
				peak := n.peakMiB()
				b.ReportMetric(n.diskMiB(), "MiB-on-disk")
				if name != "transient" {
					n.restart(b)
				}
				n.drain("backlog", count, order)
				b.ReportMetric(max(peak, n.peakMiB()), "MiB-peak")
				n.reportSettledDisk(b)
			})
		}
		run("durable", nil, plain, inOrder)
		run("transient", nil, func(_ int, m *amqp091.Publishing) { m.DeliveryMode = amqp091.Transient }, inOrder)
		run("priority", table{"x-max-priority": 9},
			func(i int, m *amqp091.Publishing) { m.Priority = uint8(i % 10) },
			func(i int) int { return i%(count/10)*10 + 9 - i/(count/10) })
	}
}

func BenchmarkMillionHeld(b *testing.B) {
	n, c := startNode(b)
	c.DeclareExchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	c.DeclareQueue("due", nil)
	c.Bind("later", "due", "", nil)
	n.publish("later", "", 1_000_000, func(i int, m *amqp091.Publishing) {
		m.Headers = amqp091.Table{"x-delay": 3_600_000 + i*7919%3_600_000} // in no order
	})
	peak := n.peakMiB()
	c = n.restart(b)
	receiver, sender := c.Receiver("due", 1), c.Sender(harness.ExchangeAddress("later", ""))
	sent := time.Now()
	harness.WantAccepted(b, c.Transfer(sender, harness.Delayed("soon", time.Second)))
	c.Receive(receiver)
	b.ReportMetric(time.Since(sent).Seconds(), "s-for-a-1s-delay")
	b.ReportMetric(max(peak, n.peakMiB()), "MiB-peak")
}

// BenchmarkPinnedSpace consumes a million messages, but for those that a second queue gets too.
func BenchmarkPinnedSpace(b *testing.B) {
	const count = 1_000_000
	for name, every := range map[string]int{"one-forgotten": count, "a-tenth-left": 10} {
		b.Run(name, func(b *testing.B) {
			n, c := startNode(b)
			c.DeclareQueue("quick", nil)
			c.DeclareQueue("slow", nil)
			n.publish("", "quick", count, func(i int, m *amqp091.Publishing) {
				if i%every == 0 {
					m.Headers = amqp091.Table{"CC": []any{"slow"}}
				}
			})
			n.drain("quick", count, inOrder)
			n.reportSettledDisk(b)
			b.ReportMetric(float64(count/every*bodyBytes)/mib, "MiB-of-bodies")
			n.drain("slow", count/every, func(i int) int { return i * every })
		})
	}
}

func BenchmarkIdle(b *testing.B) {
	run := func(name string, prepare func(*node)) {
		b.Run(name, func(b *testing.B) {
			n, _ := startNode(b)
			prepare(n)
			files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", n.process.cmd.Process.Pid))
			harness.Must(b, err)
			b.ReportMetric(float64(len(files)), "open-files")
			b.ReportMetric(n.status("VmRSS"), "MiB")
			n.restart(b)
		})
	}
	run("empty", func(*node) {})
	run("10000-connections", func(n *node) {
		for range 5000 {
			harness.Dial091(n.t, n.url)
			conn, err := amqp.Dial(harness.Context(n.t), n.url, nil)
			harness.Must(n.t, err)
			n.t.Cleanup(func() { _ = conn.Close() }) // the broker has been killed
			_, err = conn.NewSession(harness.Context(n.t), nil)
			harness.Must(n.t, err)
		}
	})
	run("100000-queues", func(n *node) {
		channel := harness.Dial091(n.t, n.url)
		for i := range 100_000 {
			_, err := channel.QueueDeclare("queue-"+strconv.Itoa(i), true, false, false, false, nil)
			harness.Must(n.t, err)
		}
	})
}
