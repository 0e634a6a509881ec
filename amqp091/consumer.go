package amqp091

import (
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// longestTimeout is also where a queue's x-consumer-timeout ends.
const longestTimeout = 10 * 365 * 24 * time.Hour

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
		if ch.conn.expectsLivePrefetch() {
			for _, c := range ch.consumers {
				c.queue.SetPrefetch(ch.prefetch)
			}
		}
	}
	return nil
}

// expectsLivePrefetch reports whether a basic.qos that is not global must reach the running
// consumers too, as the specification says. RabbitMQ applies it to later ones only, and most
// clients count on that. But Celery, whose library is py-amqp, expects RabbitMQ's rule only
// of a product of that name. It raises the prefetch for each task that it holds for later,
// and stalls if its consumer does not follow.
func (c *connection) expectsLivePrefetch() bool { return c.product == "py-amqp" }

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
	spec := broker.ConsumerSpec{
		Queue: name, Presettled: m.NoAck, Prefetch: ch.prefetch, Shared: &ch.shared, Exclusive: m.Exclusive, EndOnTimeout: true,
		Channel: ch.listing, Tag: c.tag, Arguments: listener.Excerpt(m.Arguments),
	}
	if err := readConsumerArguments(&spec, m.Arguments); err != nil {
		return err
	}
	c.task = ch.conn.socket.NewTask(c.run)
	if spec.Waker = c.task; name == broker.ReplyTo {
		err = c.consumeReplies(spec)
	} else {
		c.queue, err = ch.conn.client.Consume(spec)
	}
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

// readConsumerArguments passes over unknown arguments, as RabbitMQ does.
func readConsumerArguments(spec *broker.ConsumerSpec, arguments message.Table) error {
	if value, present := arguments["x-priority"]; present {
		priority, ok := message.Integer(value)
		if !ok {
			return raise(wire091.PreconditionFailed, "invalid arg 'x-priority': got %s, want an integer", message.TypeName(value))
		}
		spec.Priority = int(priority)
	}
	if value, present := arguments["x-consumer-timeout"]; present {
		millis, ok := message.Integer(value)
		if !ok || millis < 0 {
			return raise(wire091.PreconditionFailed, "invalid arg 'x-consumer-timeout': got %s, want an integer of at least 0", message.TypeName(value))
		}
		spec.HasTimeout, spec.Timeout = true, time.Duration(min(millis, longestTimeout.Milliseconds()))*time.Millisecond
	}
	return nil
}

// cancel leaves the consumer's leases with the channel, which settles each of
// them in the end; that is all that closing it would add.
func (c *consumer) cancel() {
	c.queue.Cancel()
	c.forget()
}

// forget takes the consumer out of its channel.
func (c *consumer) forget() {
	c.task.End()
	delete(c.channel.consumers, c.tag)
	if c.channel.replies == c {
		c.channel.replies = nil
	}
}
