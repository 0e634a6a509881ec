package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

func (c *consumer) run() {
	ch := c.channel
	switch err := c.queue.Err(); {
	case err == nil:
		c.queue.Take(broker.Unlimited, c.deliver)
		ch.conn.deliver = wire091.BasicDeliver{} // it points into the broker's buffer
	case ch.conn.cancelNotify:
		c.cancel()
		ch.send(&wire091.BasicCancel{ConsumerTag: c.tag, NoWait: true})
	case broker.CodeOf(err) == broker.TimedOut: // the only way left to tell the client
		ch.fail(0, err)
	default:
		c.cancel()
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
