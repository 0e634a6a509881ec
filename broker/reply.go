package broker

import (
	"strings"

	"github.com/carbonmq/carbonmq/message"
)

// ReplyTo is the name by which AMQP 0-9-1 clients ask for direct replies.
const ReplyTo = "amq.rabbitmq.reply-to"

const (
	replyPrefix  = ReplyTo + "."
	volatileType = "rabbit_volatile_queue"
)

var errReplyQueue = refuse(Reserved, "operation not permitted on a direct reply-to queue")

func isReplyName(name string) bool { return name == ReplyTo || strings.HasPrefix(name, replyPrefix) }

// ConsumeReplies makes a consumer, with no credit, of direct replies. Whoever knows
// its QueueName can publish to that on the default exchange. It is a queue with no
// room: a reply that the consumer cannot take at once is dropped. Of the spec, Queue
// is not used.
func (c *Client) ConsumeReplies(spec ConsumerSpec) (*Consumer, error) {
	var q *queue
	err := c.change(func(ch *change, _ *grant) (err error) {
		q, err = ch.addQueue(c.vhost, QueueSpec{
			Name: GenerateName(replyPrefix), Exclusive: true, AutoDelete: true, Arguments: message.Table{"x-max-length": 0},
		}, c)
		return err
	})
	if err != nil {
		return nil, err
	}
	return c.consume(q, spec)
}
