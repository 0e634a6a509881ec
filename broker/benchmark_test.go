package broker_test

import (
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/message"
)

// Each benchmark here runs at one size and at ten times that, on the machine's disk. Its
// cost for each unit of work should stay about the same.

func startForBenchmark(b *testing.B) *fixture {
	f := &fixture{t: b, dir: b.TempDir(), clock: clock.NewManual(epoch), fullSegments: true}
	must(b, f.open())
	b.Cleanup(f.close)
	return f
}

func atSizes(b *testing.B, small int, run func(b *testing.B, f *fixture, n int)) {
	for _, n := range []int{small, 10 * small} {
		b.Run(strconv.Itoa(n), func(b *testing.B) { run(b, startForBenchmark(b), n) })
	}
}

func (f *fixture) define(queues []string, bindings []broker.Binding) {
	d := broker.VirtualHostDefinition{Name: "/", Bindings: bindings}
	for _, name := range queues {
		d.Queues = append(d.Queues, broker.QueueSpec{Name: name, Durable: true})
	}
	must(f.t, f.broker.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{d}}))
}

func names(prefix string, n int) (all []string) {
	for i := range n {
		all = append(all, prefix+strconv.Itoa(i))
	}
	return all
}

var payload = strings.Repeat(".", 256)

// A circuit takes messages from a publisher through their queues to acknowledgement.
type circuit struct {
	*fixture
	batch     *broker.Batch
	consumers []*broker.Consumer
	messages  []*message.Message
}

// circuit sends 100 drafts in each round. They should differ, so that no route is reused.
func (f *fixture) circuit(queues []string, next func(i int) *draft) *circuit {
	c := &circuit{fixture: f, batch: f.NewBatch()}
	for _, q := range queues {
		c.consumers = append(c.consumers, f.consumer(broker.ConsumerSpec{Queue: q}, broker.Unlimited))
	}
	for i := range 100 {
		c.messages = append(c.messages, f.scan(next(i)))
	}
	return c
}

func (c *circuit) round() (deliveries int) {
	for _, m := range c.messages {
		if routed, err := c.batch.Publish(m); !routed {
			c.t.Fatal("not routed: ", err)
		}
	}
	c.batch.Commit()
	for _, consumer := range c.consumers {
		for consumer.Pending() {
			deliveries += consumer.Take(broker.Unlimited, func(d *broker.Delivery) { c.batch.Settle(d.Lease, accept) })
		}
	}
	c.batch.Commit()
	return deliveries
}

func (c *circuit) measure(b *testing.B, unitsPerDelivery int, unit string) {
	deliveries := 0
	for b.Loop() {
		deliveries += c.round()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(deliveries*unitsPerDelivery), "ns/"+unit)
}

func BenchmarkBindings(b *testing.B) {
	for _, kind := range []string{"direct", "topic", "headers"} {
		b.Run(kind, func(b *testing.B) {
			atSizes(b, 10_000, func(b *testing.B, f *fixture, n int) {
				var bindings []broker.Binding
				for i, key := range names("shop.", n) {
					binding := broker.Binding{Source: "amq." + kind, Destination: "q", Key: key}
					switch kind {
					case "topic":
						binding.Key += ".#"
					case "headers":
						binding.Arguments = table{"x-match": "all-with-x", "x-shop": i}
					}
					bindings = append(bindings, binding)
				}
				f.define([]string{"q"}, bindings)
				f.circuit([]string{"q"}, func(i int) *draft {
					shop := i * (n / 100)
					return via("amq."+kind, fmt.Sprint("shop.", shop), payload).with("x-shop", shop)
				}).measure(b, 1, "message")
			})
		})
	}
}

func BenchmarkKeys(b *testing.B) {
	atSizes(b, 100, func(b *testing.B, f *fixture, n int) {
		keys := names("key ", n)
		var bindings []broker.Binding
		for _, key := range keys {
			bindings = append(bindings, broker.Binding{Source: "amq.direct", Destination: "q", Key: key})
		}
		f.define([]string{"q"}, bindings)
		f.circuit([]string{"q"}, func(i int) *draft { return via("amq.direct", keys[i], payload).with("x-cc", keys) }).measure(b, n, "key")
	})
}

func BenchmarkFanOut(b *testing.B) {
	atSizes(b, 100, func(b *testing.B, f *fixture, n int) {
		queues := names("q", n)
		var bindings []broker.Binding
		for _, q := range queues {
			bindings = append(bindings, broker.Binding{Source: "amq.fanout", Destination: q})
		}
		f.define(queues, bindings)
		f.circuit(queues, func(i int) *draft { return via("amq.fanout", strconv.Itoa(i), payload) }).measure(b, 1, "copy")
	})
}

func BenchmarkDeclareAndBind(b *testing.B) {
	atSizes(b, 1000, func(b *testing.B, f *fixture, n int) {
		for round := 0; b.Loop(); round++ {
			for _, q := range names(fmt.Sprint(round, " "), n) {
				f.queue(q, nil)
				f.bind("amq.topic", q, q)
			}
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/queue")
	})
}

// BenchmarkSeparateQueues shows, with -cpu 1,2 and so on, what the journal's lock costs
// clients that share nothing else.
func BenchmarkSeparateQueues(b *testing.B) {
	f := startForBenchmark(b)
	var last atomic.Int32
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		q := fmt.Sprint("q", last.Add(1))
		f.queue(q, nil)
		c := f.circuit([]string{q}, func(int) *draft { return to(q, payload) })
		for pb.Next() {
			c.round()
		}
	})
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*100), "ns/message")
}
