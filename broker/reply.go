package broker

import (
	"strings"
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
// its QueueName can publish to that on the default exchange. A reply that the
// consumer has no credit for is dropped. Of the spec, Queue
// is not used.
func (c *Client) ConsumeReplies(spec ConsumerSpec) (*Consumer, error) {
	var q *queue
	err := c.change(func(ch *change, _ *grant) (err error) {
		q, err = ch.addQueue(c.vhost, QueueSpec{
			Name: GenerateName(replyPrefix), Exclusive: true, AutoDelete: true,
		}, c)
		return err
	})
	if err != nil {
		return nil, err
	}
	return c.consume(q, spec)
}

// awaitedReplies is how many replies may wait beyond the consumer's inbox. It needs the
// queue's lock.
func (q *queue) awaitedReplies() int {
	if len(q.consumers.members) == 0 {
		return 0
	}
	c := q.consumers.members[0]
	return min(c.credit-len(c.inbox), maxUnsettled)
}
