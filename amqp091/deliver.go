package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/socket"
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
	if d.Large() {
		ch.sendLarge(method, d)
		return
	}
	out := ch.conn.socket.Outbox()
	out.Bytes = ch.appendMessage(out.Bytes, method, &d.Message, d.Attempts)
}

// sendLarge puts only the outlines of the body frames in the outbox. The writer fills
// them from the body that all deliveries of the message share.
func (ch *channel) sendLarge(method wire091.Method, d *broker.Delivery) {
	c := ch.conn
	frameMax := int(c.tuned.FrameMax)
	properties, body, inSections := d.Message.SplitAMQP091(nil, d.Attempts, frameMax-wire091.ContentHeaderOverhead)
	stream := d.Stream(body)
	var payload socket.Source = stream
	size := len(body)
	if inSections {
		payload, size = &joinedSections{Stream: stream}, d.Message.PayloadBytes
	}
	defer c.socket.Finish(payload)

	ch.send(method)
	out := c.socket.Outbox()
	out.Bytes = wire091.AppendContentHeader(out.Bytes, ch.number, uint64(size), properties)
	for size > 0 {
		n := min(size, frameMax-wire091.FrameOverhead)
		out.Bytes = wire091.BeginBodyFrame(out.Bytes, ch.number, n)
		out.Insert(payload, n)
		out.Bytes = wire091.EndFrame(out.Bytes)
		size -= n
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
