package integration

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func forEachQueueType(t *testing.T, test func(t *testing.T, c *harness.Client, kind string)) {
	for _, kind := range []string{"classic", "quorum"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, dial(t), kind)
		})
	}
}

// subscribe091 returns a function that waits for a consumer's next delivery.
func subscribe091(t *testing.T, ch *harness.Channel, queue string, noAck bool) (next func() amqp091.Delivery) {
	t.Helper()
	stream, err := ch.Consume(queue, "", noAck, false, false, false, nil)
	harness.Must(t, err)
	return func() amqp091.Delivery {
		t.Helper()
		select {
		case d, open := <-stream:
			if open {
				return d
			}
		case <-harness.Context(t).Done():
		}
		t.Fatalf("no delivery from %s", queue)
		return amqp091.Delivery{}
	}
}

func TestShorterOfBothTTLsEndsAMessage(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		for _, ttl := range [][2]time.Duration{{10 * time.Millisecond, time.Hour}, {time.Hour, 10 * time.Millisecond}} {
			dead := c.Queue(nil)
			queue := c.Queue(deadLetterTo(dead, table{"x-queue-type": kind, "x-message-ttl": ttl[0].Milliseconds()}))
			m := harness.Durable("1.0")
			m.Header.TTL = ttl[1]
			c.Publish(harness.QueueAddress(queue), m)
			dial091(t).WantConfirmed("", queue, amqp091.Publishing{Body: []byte("0-9-1"), Expiration: strconv.FormatInt(ttl[1].Milliseconds(), 10)})
			for _, m := range c.AwaitQueue(dead, "1.0", "0-9-1") {
				wantEqual(t, "reason", m.Annotations["x-last-death-reason"], "expired")
			}
			c.WantQueue(queue)
		}
	})
}

func TestPrioritiesOfBothProtocolsShareOneOrder(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		queue, ch := c.Queue(table{"x-queue-type": kind, "x-max-priority": 9}), dial091(t)
		for _, priority := range []uint8{1, 9, 5, 200} {
			m := harness.Durable(fmt.Sprint("a", priority))
			m.Header.Priority = priority
			c.Publish(harness.QueueAddress(queue), m)
			ch.WantConfirmed("", queue, amqp091.Publishing{Body: fmt.Append(nil, "b", priority), Priority: priority})
		}
		c.WantQueue(queue, "a9", "b9", "a200", "b200", "a5", "b5", "a1", "b1")
	})
}

func TestSingleActiveConsumerHandsOverAcrossProtocols(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		queue, ch := c.Queue(table{"x-queue-type": kind, "x-single-active-consumer": true}), dial091(t)
		first := c.Receiver(queue, 2)
		second := subscribe091(t, ch, queue, false)
		third := c.Receiver(queue, 10)
		c.Fill(queue, "1", "2", "3")
		harness.Must(t, first.AcceptMessage(harness.Context(t), c.Receive(first)))
		wantEqual(t, "the first consumer's next", harness.Body(c.Receive(first)), "2")
		wantEqual(t, "ready while the active consumer has no credit", c.Depth(queue), 1)

		harness.Must(t, first.Close(harness.Context(t)))
		wantEqual(t, "the second consumer's", []string{string(second().Body), string(second().Body)}, []string{"2", "3"})
		harness.Must(t, ch.Close())
		wantEqual(t, "the third consumer's", []string{harness.Body(c.Receive(third)), harness.Body(c.Receive(third))}, []string{"2", "3"})
	})
}

func TestDeliveryLimitCountsOnlyFailures(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		dead := c.Queue(nil)
		queue := c.Queue(deadLetterTo(dead, table{"x-queue-type": kind, "x-delivery-limit": 1}))
		c.Fill(queue, "poison")
		ctx, receiver := harness.Context(t), c.Receiver(queue, 2)
		harness.Must(t, receiver.ReleaseMessage(ctx, c.Receive(receiver)))
		harness.Must(t, receiver.ModifyMessage(ctx, c.Receive(receiver), &amqp.ModifyMessageOptions{DeliveryFailed: true}))

		next := subscribe091(t, dial091(t), queue, false)
		harness.Must(t, next().Nack(false, true))
		harness.Must(t, next().Reject(true))
		m := c.AwaitQueue(dead, "poison")[0]
		wantEqual(t, "reason and count", []any{m.Annotations["x-last-death-reason"], m.Header.DeliveryCount}, []any{"delivery_limit", uint32(2)})
	})
}

func TestDelayedRetryWaitsLongerAfterEachFailure(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		queue := c.Queue(table{"x-queue-type": kind, "x-delayed-retry-type": "failed", "x-delayed-retry-min": 100, "x-delayed-retry-max": 250})
		c.Fill(queue, "job")
		next := subscribe091(t, dial091(t), queue, false)
		d := next()
		for _, millis := range []int64{100, 200, 250} {
			start := time.Now().UnixMilli()
			harness.Must(t, d.Reject(true))
			d = next()
			if waited := time.Now().UnixMilli() - start; waited < millis {
				t.Errorf("came back after %d ms, want at least %d", waited, millis)
			}
		}
	})
}

func TestMessageThatWaitsForARetryHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		queue := c.Queue(table{"x-queue-type": kind, "x-delayed-retry-type": "all", "x-delayed-retry-min": time.Hour.Milliseconds()})
		c.Fill(queue, "waits", "passes")
		receiver := c.Receiver(queue, 1)
		harness.Must(t, receiver.ReleaseMessage(harness.Context(t), c.Receive(receiver)))
		harness.Must(t, receiver.Close(harness.Context(t)))
		c.WantQueue(queue, "passes")
		wantEqual(t, "purged", c.Purge(queue), 1)
	})
}

func TestModifiedAnnotatesOnlyThatQueuesCopy(t *testing.T) {
	t.Parallel()
	forEachQueueType(t, func(t *testing.T, c *harness.Client, kind string) {
		dead, other := c.Queue(nil), c.Queue(nil)
		queue := c.Queue(deadLetterTo(dead, table{"x-queue-type": kind}))
		c.Publish(harness.QueueAddress(queue), harness.Annotated("job", amqp.Annotations{"x-cc": []any{other}, "x-opt-stage": "new"}))
		ctx, receiver := harness.Context(t), c.Receiver(queue, 2)
		harness.Must(t, receiver.ModifyMessage(ctx, c.Receive(receiver), &amqp.ModifyMessageOptions{
			Annotations: amqp.Annotations{"x-opt-stage": "tried", "x-opt-worker": "seven"},
		}))
		m := c.Receive(receiver)
		wantEqual(t, "stage on redelivery", m.Annotations["x-opt-stage"], "tried")
		harness.Must(t, receiver.ModifyMessage(ctx, m, &amqp.ModifyMessageOptions{
			UndeliverableHere: true, Annotations: amqp.Annotations{"x-opt-stage": "given up"},
		}))

		headers := dial091(t).Deliveries(dead, 1)[0].Headers
		wantEqual(t, "dead letter", []any{headers["x-opt-stage"], headers["x-opt-worker"], headers["x-last-death-reason"]},
			[]any{"given up", "seven", "rejected"})
		untouched := c.WantQueue(other, "job")[0].Annotations
		wantEqual(t, "other copy", []any{untouched["x-opt-stage"], untouched["x-opt-worker"]}, []any{"new", nil})
	})
}
