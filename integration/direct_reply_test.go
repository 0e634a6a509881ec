package integration

import (
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const directReplyTo = "amq.rabbitmq.reply-to"

// A requester sends "ping" to a queue, and returns a function that waits for the
// reply's body and correlation id.
type requester func(t *testing.T, queue string) (reply func() []any)

func request10(t *testing.T, queue string) func() []any {
	c := dial(t)
	replies, err := c.Session.NewReceiver(harness.Context(t), "", &amqp.ReceiverOptions{
		DynamicAddress:            true,
		SourceCapabilities:        []string{"rabbitmq:volatile-queue"},
		SourceExpiryPolicy:        amqp.ExpiryPolicyLinkDetach,
		RequestedSenderSettleMode: amqp.SenderSettleModeSettled.Ptr(),
		Credit:                    -1,
	})
	harness.Must(t, err)
	harness.Must(t, replies.IssueCredit(1))
	m := harness.Durable("ping")
	m.Properties = &amqp.MessageProperties{ReplyTo: new(replies.Address()), CorrelationID: "seven"}
	c.Publish(harness.QueueAddress(queue), m)
	return func() []any {
		reply := c.Receive(replies)
		return []any{harness.Body(reply), reply.Properties.CorrelationID}
	}
}

func request091(t *testing.T, queue string) func() []any {
	ch := dial091(t)
	next := subscribe091(t, ch, directReplyTo, true)
	ch.WantConfirmed("", queue, amqp091.Publishing{Body: []byte("ping"), ReplyTo: directReplyTo, CorrelationId: "seven"})
	return func() []any {
		reply := next()
		return []any{string(reply.Body), reply.CorrelationId}
	}
}

func respond10(t *testing.T, queue string) {
	c := dial(t)
	request := c.WantQueue(queue, "ping")[0].Properties
	m := harness.Durable("pong")
	m.Properties = &amqp.MessageProperties{CorrelationID: request.CorrelationID}
	c.Publish(*request.ReplyTo, m)
}

func respond091(t *testing.T, queue string) {
	ch := dial091(t)
	request := ch.Take(queue)
	ch.WantConfirmed("", request.ReplyTo, amqp091.Publishing{Body: []byte("pong"), CorrelationId: request.CorrelationId})
}

func TestDirectReplyWithinAndAcrossProtocols(t *testing.T) {
	t.Parallel()
	for asks, request := range map[string]requester{"1.0": request10, "0-9-1": request091} {
		for answers, respond := range map[string]func(*testing.T, string){"1.0": respond10, "0-9-1": respond091} {
			t.Run(asks+" asks "+answers, func(t *testing.T) {
				t.Parallel()
				queue := dial(t).Queue(nil)
				reply := request(t, queue)
				respond(t, queue)
				wantEqual(t, "reply", reply(), []any{"pong", "seven"})
			})
		}
	}
}

func TestReplyToARequesterThatHasGoneIsConfirmedAndDropped(t *testing.T) {
	t.Parallel()
	c, gone, responder := dial(t), dial091(t), dial091(t)
	queue := c.Queue(nil)
	subscribe091(t, gone, directReplyTo, true)
	gone.WantConfirmed("", queue, amqp091.Publishing{ReplyTo: directReplyTo})
	harness.Must(t, gone.Close())
	name := responder.Take(queue).ReplyTo
	responder.WantConfirmed("", name, amqp091.Publishing{})
	c.WantNoQueue(name)
}
