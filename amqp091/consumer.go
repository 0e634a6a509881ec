package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// A consumer has unlimited credit: its prefetch and the socket hold it back.
type consumer struct {
	channel *channel
	tag     string
	noAck   bool
	queue   *broker.Consumer
	task    *socket.Task
}

func (ch *channel) setPrefetch(m *wire091.BasicQos) error {
	switch {
	case m.PrefetchSize != 0:
		return raise(wire091.NotImplemented, "prefetch-size is %d, and only 0 is supported", m.PrefetchSize)
	case m.Global:
		ch.shared.SetLimit(int(m.PrefetchCount))
	default:
		ch.prefetch = int(m.PrefetchCount)
	}
	return nil
}

func (ch *channel) consume(m *wire091.BasicConsume) error {
	c := &consumer{channel: ch, tag: m.ConsumerTag, noAck: m.NoAck}
	switch {
	case c.tag == "":
		c.tag = broker.GenerateName("amq.ctag-")
	case ch.consumers[c.tag] != nil:
		return raise(wire091.NotAllowed, "attempt to reuse consumer tag '%s'", c.tag)
	}
	if len(ch.consumers) >= listener.MaxLinks {
		return raise(wire091.NotAllowed, "the channel has reached its limit of %d consumers", listener.MaxLinks)
	}
	name, err := ch.queueName(m.Queue)
	if err != nil {
		return err
	}
	priority, err := consumerPriority(m.Arguments)
	if err != nil {
		return err
	}
	c.task = ch.conn.socket.NewTask(c.run)
	c.queue, err = ch.conn.client.Consume(broker.ConsumerSpec{
		Queue: name, Presettled: m.NoAck, Prefetch: ch.prefetch, Shared: &ch.shared,
		Priority: priority, Exclusive: m.Exclusive, Waker: c.task,
	})
	if err != nil {
		return err
	}
	if ch.consumers == nil {
		ch.consumers = map[string]*consumer{}
	}
	ch.consumers[c.tag] = c
	c.queue.SetCredit(broker.Unlimited)
	return ch.answer(nil, m.NoWait, &wire091.BasicConsumeOk{ConsumerTag: c.tag})
}

func consumerPriority(arguments message.Table) (int, error) {
	value, present := arguments["x-priority"]
	priority, ok := message.Integer(value)
	if present && !ok {
		return 0, raise(wire091.PreconditionFailed, "invalid arg 'x-priority': got %s, want an integer", message.TypeName(value))
	}
	return int(priority), nil
}

func (c *consumer) run() {
	ch := c.channel
	if c.queue.Err() == nil {
		c.queue.Take(broker.Unlimited, c.deliver)
		ch.conn.deliver = wire091.BasicDeliver{} // it points into the broker's buffer
		return
	}
	c.cancel()
	if ch.conn.cancelNotify {
		ch.send(&wire091.BasicCancel{ConsumerTag: c.tag, NoWait: true})
	}
}

func (c *consumer) deliver(d *broker.Delivery) {
	ch := c.channel
	method := &ch.conn.deliver
	*method = wire091.BasicDeliver{
		ConsumerTag: c.tag, DeliveryTag: ch.nextTag(c.noAck, unacked{lease: d.Lease}),
		Redelivered: d.Attempts.Redelivered, Exchange: d.Message.Exchange, RoutingKey: d.Message.Key,
	}
	ch.sendDelivery(method, d)
}

func (ch *channel) sendDelivery(method wire091.Method, d *broker.Delivery) {
	out := ch.conn.socket.Outbox()
	out.Bytes = ch.appendMessage(out.Bytes, method, &d.Message, d.Attempts)
}

// cancel leaves the consumer's leases with the channel, which settles each of
// them in the end; that is all that closing it would add.
func (c *consumer) cancel() {
	c.queue.Cancel()
	c.task.End()
	delete(c.channel.consumers, c.tag)
}

func (ch *channel) cancelConsumers() {
	for _, c := range ch.consumers {
		c.cancel()
	}
}

func (ch *channel) get(m *wire091.BasicGet) error {
	c := ch.conn
	name, err := ch.queueName(m.Queue)
	if err != nil {
		return err
	}
	if limit := c.options.maxUnackedGets; !m.NoAck && c.unackedGets >= limit {
		return raise(wire091.PreconditionFailed, "the connection has reached its limit of %d unacknowledged basic.get messages", limit)
	}
	got, err := c.client.Get(name, m.NoAck, func(d *broker.Delivery, ready int) {
		ch.sendDelivery(&wire091.BasicGetOk{
			DeliveryTag: ch.nextTag(m.NoAck, unacked{lease: d.Lease, fromGet: true}), MessageCount: count(ready),
			Redelivered: d.Attempts.Redelivered, Exchange: d.Message.Exchange, RoutingKey: d.Message.Key,
		}, d)
	})
	return ch.answer(err, got, &wire091.BasicGetEmpty{})
}
