package broker

import (
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/message"
)

// ForwardAs sends messages to a queue as the outbox of another home would, numbered from
// first on. Without messages it declares that the outbox has none below first.
func (c *Client) ForwardAs(sender cluster.Home, queue string, first uint64, messages ...*message.Message) error {
	q, err := c.vhost.queue(queue)
	if err != nil {
		return err
	}
	var b Batch
	defer b.Discard()
	for _, m := range messages {
		b.add(m, &route{targets: []target{{queue: q}}})
	}
	node := c.broker.cluster
	request := node.forwardRequest(&b, q.home, sequenceOf(sender, 0, first+uint64(len(messages))))
	_, err = node.call(q.home, request, cluster.Repeat)
	return err
}
