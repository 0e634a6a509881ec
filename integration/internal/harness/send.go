package harness

import (
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
)

// Sender attaches a link whose transfers are unsettled.
func (c *Client) Sender(address string) *amqp.Sender {
	c.t.Helper()
	sender, err := c.Session.NewSender(Context(c.t), address, &amqp.SenderOptions{
		SettlementMode: amqp.SenderSettleModeUnsettled.Ptr(),
	})
	Must(c.t, err)
	return sender
}

// Transfer sends m on a link and returns its outcome.
func (c *Client) Transfer(sender *amqp.Sender, m *amqp.Message) amqp.DeliveryState {
	c.t.Helper()
	ctx := Context(c.t)
	receipt, err := sender.SendWithReceipt(ctx, m, nil)
	Must(c.t, err)
	outcome, err := receipt.Wait(ctx)
	Must(c.t, err)
	return outcome
}

// Send attaches to address, sends m and returns its outcome.
func (c *Client) Send(address string, m *amqp.Message) amqp.DeliveryState {
	c.t.Helper()
	sender := c.Sender(address)
	outcome := c.Transfer(sender, m)
	Must(c.t, sender.Close(Context(c.t)))
	return outcome
}

// Publish sends messages down one link without waiting in between, and
// requires each to be accepted.
func (c *Client) Publish(address string, messages ...*amqp.Message) {
	c.t.Helper()
	sender := c.Sender(address)
	c.pipeline(sender, messages)
	Must(c.t, sender.Close(Context(c.t)))
}

// Fill publishes one durable message to a queue for each body.
func (c *Client) Fill(queue string, bodies ...string) {
	c.t.Helper()
	messages := make([]*amqp.Message, len(bodies))
	for i, body := range bodies {
		messages[i] = Durable(body)
	}
	c.Publish(QueueAddress(queue), messages...)
}

// PublishKeys publishes one transient message for each routing key, with the
// key as its body.
func (c *Client) PublishKeys(exchange string, keys []string) {
	c.t.Helper()
	messages := make([]*amqp.Message, len(keys))
	for i, key := range keys {
		messages[i] = amqp.NewMessage([]byte(key))
		messages[i].Properties = &amqp.MessageProperties{To: new(ExchangeAddress(exchange, key))}
	}
	c.Publish("", messages...)
}

func (c *Client) pipeline(sender *amqp.Sender, messages []*amqp.Message) {
	c.t.Helper()
	// Patience applies to each stretch, so a long run is not a speed test.
	const stretch = 2000
	for len(messages) > 0 {
		ctx := Context(c.t)
		receipts := make([]amqp.SendReceipt, min(len(messages), stretch))
		for i := range receipts {
			var err error
			if receipts[i], err = sender.SendWithReceipt(ctx, messages[i], nil); err != nil {
				c.t.Fatalf("send to %q: %v", sender.Address(), err)
			}
		}
		for i := range receipts {
			outcome, err := receipts[i].Wait(ctx)
			if err != nil || !IsAccepted(outcome) {
				c.t.Fatalf("message %.40q: %s, error %v; want accepted", Body(messages[i]), Describe(outcome), err)
			}
		}
		messages = messages[len(receipts):]
	}
}

// IsAccepted reports whether an outcome is accepted.
func IsAccepted(outcome amqp.DeliveryState) bool {
	_, ok := outcome.(*amqp.StateAccepted)
	return ok
}

// Describe names an outcome, with the cause if it is a rejection.
func Describe(outcome amqp.DeliveryState) string {
	switch outcome := outcome.(type) {
	case *amqp.StateAccepted:
		return "accepted"
	case *amqp.StateReleased:
		return "released"
	case *amqp.StateRejected:
		return "rejected: " + outcome.Error.Error()
	case *amqp.StateModified:
		return "modified"
	default:
		return "no outcome"
	}
}

// WantAccepted requires the accepted outcome.
func WantAccepted(t testing.TB, outcome amqp.DeliveryState) {
	t.Helper()
	if !IsAccepted(outcome) {
		t.Fatalf("got %s, want accepted", Describe(outcome))
	}
}

// WantReleased requires the released outcome.
func WantReleased(t testing.TB, outcome amqp.DeliveryState) {
	t.Helper()
	if _, ok := outcome.(*amqp.StateReleased); !ok {
		t.Fatalf("got %s, want released", Describe(outcome))
	}
}

// WantRejected requires a rejection with the given condition, whose
// description has each of the words.
func WantRejected(t testing.TB, outcome amqp.DeliveryState, condition amqp.ErrCond, words ...string) {
	t.Helper()
	rejected, ok := outcome.(*amqp.StateRejected)
	if !ok || rejected.Error == nil || rejected.Error.Condition != condition {
		t.Fatalf("got %s, want rejected with %s", Describe(outcome), condition)
	}
	for _, word := range words {
		if !strings.Contains(rejected.Error.Description, word) {
			t.Errorf("rejection %q does not mention %q", rejected.Error.Description, word)
		}
	}
}
