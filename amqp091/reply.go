package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// consumeReplies makes c its channel's consumer of direct replies.
func (c *consumer) consumeReplies(spec broker.ConsumerSpec) (err error) {
	ch := c.channel
	switch {
	case !c.noAck:
		return raise(wire091.PreconditionFailed, "a consumer of '%s' cannot acknowledge: set no-ack", broker.ReplyTo)
	case ch.replies != nil:
		return raise(wire091.PreconditionFailed, "the channel already has a consumer of '%s'", broker.ReplyTo)
	}
	if c.queue, err = ch.conn.client.ConsumeReplies(spec); err == nil {
		ch.replies = c
	}
	return err
}

// addressReplies gives a request the name that leads back to this channel.
func (ch *channel) addressReplies(request *message.Message) error {
	if ch.replies == nil {
		return raise(wire091.PreconditionFailed, "reply-to is '%s', but the channel does not consume from it", broker.ReplyTo)
	}
	request.SetReplyTo(ch.replies.queue.QueueName())
	return nil
}
