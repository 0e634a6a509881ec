package integration

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func wantBody(t *testing.T, m *amqp.Message, want string) {
	t.Helper()
	if got := harness.Body(m); got != want {
		t.Fatalf("received %.40q, want %.40q", got, want)
	}
}

func wantAttempts(t *testing.T, m *amqp.Message, firstAcquirer bool, failures uint32) {
	t.Helper()
	if m.Header == nil || m.Header.FirstAcquirer != firstAcquirer || m.Header.DeliveryCount != failures {
		t.Errorf("%q has header %+v, want first-acquirer %v and delivery-count %d",
			harness.Body(m), m.Header, firstAcquirer, failures)
	}
}

func TestOutcomesThatRemoveAMessage(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	c.Fill(queue, "accepted", "rejected", "undeliverable", "waiting")
	ctx, receiver := harness.Context(t), c.Receiver(queue, 3)
	harness.Must(t, receiver.AcceptMessage(ctx, c.Receive(receiver)))
	harness.Must(t, receiver.RejectMessage(ctx, c.Receive(receiver), &amqp.Error{Condition: amqp.ErrCondDecodeError}))
	harness.Must(t, receiver.ModifyMessage(ctx, c.Receive(receiver), &amqp.ModifyMessageOptions{UndeliverableHere: true}))
	harness.Must(t, receiver.Close(ctx))
	c.WantQueue(queue, "waiting")
}

func TestOutcomesThatPutAMessageBackInFront(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	c.Fill(queue, "front", "behind")
	ctx, receiver := harness.Context(t), c.Receiver(queue, 1)
	m := c.Receive(receiver)
	wantAttempts(t, m, true, 0)
	comesBack := func(settleErr error, failures uint32) {
		t.Helper()
		harness.Must(t, settleErr)
		c.AwaitDepth(queue, 2)
		harness.Must(t, receiver.IssueCredit(1))
		m = c.Receive(receiver)
		wantBody(t, m, "front")
		wantAttempts(t, m, false, failures)
	}

	comesBack(receiver.ReleaseMessage(ctx, m), 0)
	comesBack(receiver.ModifyMessage(ctx, m, &amqp.ModifyMessageOptions{}), 0)
	comesBack(receiver.ModifyMessage(ctx, m, &amqp.ModifyMessageOptions{DeliveryFailed: true}), 1)
	comesBack(receiver.ModifyMessage(ctx, m, &amqp.ModifyMessageOptions{DeliveryFailed: true}), 2)
}

func TestUnsettledDeliveriesReturnInOrder(t *testing.T) {
	t.Parallel()
	for _, ending := range words("link session connection") {
		t.Run(ending, func(t *testing.T) {
			t.Parallel()
			c, leaver := dial(t), dial(t)
			queue := c.Queue(nil)
			c.Fill(queue, "one", "two", "three", "unseen")
			receiver := leaver.Receiver(queue, 3)
			for range 3 {
				leaver.Receive(receiver)
			}
			switch ending {
			case "link":
				harness.Must(t, receiver.Close(harness.Context(t)))
			case "session":
				harness.Must(t, leaver.Session.Close(harness.Context(t)))
			default:
				harness.Must(t, leaver.Conn.Close())
			}

			c.AwaitDepth(queue, 4)
			got := c.WantQueue(queue, "one", "two", "three", "unseen")
			wantAttempts(t, got[0], false, 1)
			wantAttempts(t, got[3], true, 0)
		})
	}
}

func TestPreSettledDeliveriesDoNotReturn(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	c.Fill(queue, "gone", "waiting")
	receiver, err := c.Session.NewReceiver(harness.Context(t), harness.QueueAddress(queue), &amqp.ReceiverOptions{
		Credit: -1, RequestedSenderSettleMode: amqp.SenderSettleModeSettled.Ptr(),
	})
	harness.Must(t, err)
	harness.Must(t, receiver.IssueCredit(1))
	wantBody(t, c.Receive(receiver), "gone")
	harness.Must(t, receiver.Close(harness.Context(t)))
	c.WantQueue(queue, "waiting")
}

func TestPreSettledPublishesKeepTheirCreditAndOrder(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue, bodies := c.Queue(nil), harness.Numbered("unconfirmed ", 5000)
	ctx := harness.Context(t)
	sender, err := c.Session.NewSender(ctx, harness.QueueAddress(queue), &amqp.SenderOptions{
		SettlementMode: amqp.SenderSettleModeSettled.Ptr(),
	})
	harness.Must(t, err)
	for _, body := range bodies {
		harness.Must(t, sender.Send(ctx, harness.Durable(body), nil))
	}
	c.AwaitQueue(queue, bodies...)
}

func TestDrainEndsWithTheCreditSpent(t *testing.T) {
	t.Parallel()
	large := strings.Repeat("x", 300_000)
	for name, backlog := range map[string][]string{"empty": nil, "three large": harness.Numbered(large, 3)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := dial(t)
			queue := c.Queue(nil)
			c.Fill(queue, backlog...)
			receiver := c.Receiver(queue, 10)
			for _, body := range backlog {
				wantBody(t, c.Receive(receiver), body)
			}
			harness.Must(t, receiver.DrainCredit(harness.Context(t), nil))

			// With credit left, the drained link would have taken this one.
			c.Fill(queue, "for another")
			c.WantQueue(queue, "for another")

			c.Fill(queue, "for new credit")
			harness.Must(t, receiver.IssueCredit(1))
			wantBody(t, c.Receive(receiver), "for new credit")
		})
	}
}

func TestGivingUpOnAnEmptyQueueKeepsTheLink(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	receiver := c.Receiver(queue, 1)
	brief, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if m, err := receiver.Receive(brief, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("an empty queue gave %v, %v", m, err)
	}
	c.Fill(queue, "at last")
	wantBody(t, c.Receive(receiver), "at last")
}

func TestStalledConsumerKeepsOnlyWhatItHasCreditFor(t *testing.T) {
	t.Parallel()
	c, stalled := dial(t), dial(t)
	queue, bodies := c.Queue(nil), harness.Numbered("job ", 50)
	c.Fill(queue, bodies...)
	receiver := stalled.Receiver(queue, 5)
	for _, body := range bodies[:5] {
		wantBody(t, stalled.Receive(receiver), body)
	}
	c.WantQueue(queue, bodies[5:]...)
}

func TestCompetingConsumersShareWithoutOverlap(t *testing.T) {
	t.Parallel()
	const each = 100
	c := dial(t)
	queue := c.Queue(nil)
	receivers := []*amqp.Receiver{dial(t).Receiver(queue, each), dial(t).Receiver(queue, each), c.Receiver(queue, each)}
	c.Fill(queue, harness.Numbered("job ", each*len(receivers))...)

	seen := map[string]bool{}
	for _, receiver := range receivers {
		for range each {
			body := harness.Body(c.Receive(receiver))
			if seen[body] {
				t.Fatalf("%s was delivered twice", body)
			}
			seen[body] = true
		}
	}
	c.WantQueue(queue)
}

func TestDeletingAQueueDetachesItsConsumer(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	receiver := dial(t).Receiver(queue, 1)
	c.DeleteQueue(queue)
	_, err := receiver.Receive(harness.Context(t), nil)
	harness.WantCondition(t, err, amqp.ErrCondResourceDeleted)
}
