package broker_test

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
)

var largeBody = strings.Repeat("0123456", 400_000)

// stream takes a large message, and returns its body as a stream.
func (c *simCluster) stream(from *broker.Consumer) (s *budget.Stream) {
	c.t.Helper()
	c.eventually("a large message", func() bool {
		return from.Take(1, func(d *broker.Delivery) { s = d.Stream(d.Message.Body) }) > 0
	})
	return s
}

func TestEvictedMessageIsReadFromItsLeaderAndFromNoOther(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		c.client("a").queue("q", nil)
		leader, others := c.leaderOf("q")
		f := c.client(others[0])
		f.fill("q", largeBody, largeBody)
		consumer := f.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
		first, second := c.stream(consumer), c.stream(consumer)
		defer first.Close()
		defer second.Close()
		f.broker.Memory().Bodies.Shed()

		got, err := first.Append(nil, first.Len())
		must(c.t, err)
		if !strings.HasSuffix(string(got), largeBody) {
			c.t.Error("the stream gave another body")
		}

		c.cutPower(leader)
		consumer.SetCredit(2)
		f.want(c.receive(f, consumer, 2), largeBody, largeBody)
		if _, err := second.Append(nil, second.Len()); err == nil {
			c.t.Error("another leader answered for a position in the first one's journal")
		}
	})
}
