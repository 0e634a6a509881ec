package broker_test

import (
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func reportEach(b *testing.B, units int, unit string) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*units), "ns/"+unit)
}

// consumers each have a priority of their own.
func (f *fixture) consumers(queue string, count, credit int) (all []*broker.Consumer) {
	for i := range count {
		all = append(all, f.consumer(broker.ConsumerSpec{Queue: queue, Priority: i + 1}, credit))
	}
	return all
}

func BenchmarkConsumersComeAndGo(b *testing.B) {
	for name, arguments := range map[string]table{"competing": nil, "single active": {"x-single-active-consumer": true}} {
		b.Run(name, func(b *testing.B) {
			atSizes(b, 5000, func(b *testing.B, f *fixture, n int) {
				f.queue("q", arguments)
				for b.Loop() {
					for _, c := range f.consumers("q", n, 1) {
						c.Close(release)
					}
				}
				reportEach(b, n, "consumer")
			})
		})
	}
}

func BenchmarkDeliveryAmongIdleConsumers(b *testing.B) {
	atSizes(b, 2000, func(b *testing.B, f *fixture, n int) {
		f.queue("q", table{"x-max-length": 1000, "x-overflow": "reject-publish"})
		f.consumers("q", n, 0)
		f.circuit([]string{"q"}, func(int) *draft { return to("q", payload) }).measure(b, 1, "message")
	})
}

func BenchmarkSharedPrefetchOverIdleQueues(b *testing.B) {
	atSizes(b, 400, func(b *testing.B, f *fixture, n int) {
		var shared broker.SharedPrefetch
		shared.SetLimit(1)
		queues := names("q", n)
		f.define(queues, nil)
		var busy *broker.Consumer
		for _, q := range queues {
			busy = f.consumer(broker.ConsumerSpec{Queue: q, Shared: &shared}, broker.Unlimited)
		}
		batch, m := f.NewBatch(), f.scan(to(busy.QueueName(), payload))
		for b.Loop() {
			must(b, second(batch.Publish(m)))
			batch.Commit()
			busy.Take(1, func(d *broker.Delivery) { batch.Settle(d.Lease, accept) })
			batch.Commit()
		}
	})
}
