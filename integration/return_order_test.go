package integration

import (
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// A hold makes consumers that have the first two messages of a queue between them, and
// returns the function that ends them.
type hold func(t *testing.T, queue string) (end func())

func holdOn091(end func(t *testing.T, ch *harness.Channel)) hold {
	return func(t *testing.T, queue string) func() {
		ch := dial091(t)
		harness.Must(t, ch.Qos(2, 0, true))
		deliveries, err := ch.Consume(queue, "active", false, false, false, false, nil)
		harness.Must(t, err)
		<-deliveries
		<-deliveries
		_, err = ch.Consume(queue, "sibling", false, false, false, false, nil)
		harness.Must(t, err)
		return func() { end(t, ch) }
	}
}

func holdOn10(end func(t *testing.T, conn *amqp.Conn, session *amqp.Session, active, sibling *amqp.Receiver)) hold {
	return func(t *testing.T, queue string) func() {
		ctx := harness.Context(t)
		conn, err := amqp.Dial(ctx, amqpURL.String(), nil)
		harness.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		session, err := conn.NewSession(ctx, nil)
		harness.Must(t, err)
		var links [2]*amqp.Receiver
		for i := range links {
			links[i], err = session.NewReceiver(ctx, harness.QueueAddress(queue), &amqp.ReceiverOptions{Credit: -1})
			harness.Must(t, err)
		}
		harness.Must(t, links[0].IssueCredit(2))
		for range 2 {
			_, err = links[0].Receive(ctx, nil)
			harness.Must(t, err)
		}
		return func() { end(t, conn, session, links[0], links[1]) }
	}
}

var holds = map[string]hold{
	"channel close": holdOn091(func(t *testing.T, ch *harness.Channel) { harness.Must(t, ch.Close()) }),
	"channel error": holdOn091(func(t *testing.T, ch *harness.Channel) { harness.Must(t, ch.Ack(99, false)) }),
	"connection error": holdOn091(func(t *testing.T, ch *harness.Channel) {
		harness.WantReply(t, ch.Flow(false), amqp091.NotImplemented)
	}),
	"open transaction": holdOn091(func(t *testing.T, ch *harness.Channel) {
		harness.Must(t, ch.Tx())
		harness.Must(t, ch.Ack(1, false))
		harness.Must(t, ch.Close())
	}),
	"link detach": holdOn10(func(t *testing.T, _ *amqp.Conn, _ *amqp.Session, active, sibling *amqp.Receiver) {
		harness.Must(t, active.Close(harness.Context(t)))
		harness.Must(t, sibling.Close(harness.Context(t)))
	}),
	"session end": holdOn10(func(t *testing.T, _ *amqp.Conn, session *amqp.Session, _, _ *amqp.Receiver) {
		harness.Must(t, session.Close(harness.Context(t)))
	}),
	"connection close": holdOn10(func(t *testing.T, conn *amqp.Conn, _ *amqp.Session, _, _ *amqp.Receiver) {
		harness.Must(t, conn.Close())
	}),
}

func TestSuccessorGetsReturnedMessagesFirst(t *testing.T) {
	t.Parallel()
	for name, hold := range holds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
				queue, all := c.Queue(table{"x-queue-type": kind, "x-single-active-consumer": true}), harness.Numbered("m", 5)
				c.Fill(queue, all...)
				end := hold(t, queue)
				next := subscribe091(t, dial091(t), queue, false)
				end()
				var got []string
				for range all {
					got = append(got, string(next().Body))
				}
				harness.WantBodies(t, queue, got, all)
			})
		})
	}
}
