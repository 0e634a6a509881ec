package broker_test

import (
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func TestPrefetchOfARunningConsumerChangesOnEveryNode(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		for _, node := range c.running() {
			f := c.client(node)
			queue := "tasks-" + node
			f.queue(queue, nil)
			f.fill(queue, "1", "2", "3", "4", "5", "6")
			consumer := f.consumer(broker.ConsumerSpec{Queue: queue, Prefetch: 1}, broker.Unlimited)
			held := f.want(c.receive(f, consumer, 1), "1")

			consumer.SetPrefetch(3)
			held = append(held, f.want(c.receive(f, consumer, 2), "2", "3")...)

			// The queue sets messages aside for the room that this makes, and must take them back.
			f.settle(accept, held[:2]...)
			consumer.SetPrefetch(1)
			f.want(f.take(consumer))
			other := f.consumer(broker.ConsumerSpec{Queue: queue, Prefetch: 1}, broker.Unlimited)
			f.want(c.receive(f, other, 1), "4")

			consumer.SetPrefetch(0)
			f.want(c.receive(f, consumer, 2), "5", "6")
		}
	})
}
