package integration

import (
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var keyAnnotations = []string{"x-cc", "x-bcc"}

func TestExtraKeysInEveryEncoding(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("direct", nil)
	north, south := c.BoundQueue(x, "north"), c.BoundQueue(x, "south")
	for _, annotation := range keyAnnotations {
		for name, value := range map[string]any{
			"list of strings":  []any{"north", "south"},
			"array of strings": []string{"north", "south"},
			"array of symbols": []amqp.Symbol{"north", "south"},
			"mixed list":       []any{amqp.Symbol("north"), "south"},
		} {
			body := annotation + " as " + name
			c.Publish(harness.ExchangeAddress(x, "west"), harness.Annotated(body, amqp.Annotations{annotation: value}))
			c.WantQueue(north, body)
			c.WantQueue(south, body)
		}
	}
}

func TestNullExtraKeysAddNothing(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	c.Publish(harness.QueueAddress(queue), harness.Annotated("alone", amqp.Annotations{"x-cc": nil, "x-bcc": nil}))
	c.WantQueue(queue, "alone")
}

func TestMistypedExtraKeysRejectTheMessageAndKeepTheLink(t *testing.T) {
	t.Parallel()
	c := dial(t)
	addressed, copied := c.Queue(nil), c.Queue(nil)
	sender := c.Sender(harness.QueueAddress(addressed))
	for _, annotation := range keyAnnotations {
		for _, bad := range []struct {
			value any
			found string
		}{
			{copied, "string"},
			{table{copied: true}, "map"},
			{true, "boolean"},
			{[]any{copied, int32(7)}, "int"},
			{[]any{copied, nil}, "null"},
			{[]any{[]byte(copied)}, "binary"},
			{[]int64{1 << 40}, "long"},
		} {
			outcome := c.Transfer(sender, harness.Annotated("bad", amqp.Annotations{annotation: bad.value}))
			harness.WantRejected(t, outcome, amqp.ErrCondInvalidField, annotation, bad.found, "list")
		}
	}
	harness.WantAccepted(t, c.Transfer(sender, harness.Durable("good")))
	c.WantQueue(addressed, "good")
	c.WantQueue(copied)
}

func TestMistypedExtraKeysDetachAPreSettledLink(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	sender, err := c.Session.NewSender(harness.Context(t), harness.QueueAddress(queue), &amqp.SenderOptions{
		SettlementMode: amqp.SenderSettleModeSettled.Ptr(),
	})
	harness.Must(t, err)
	bad := harness.Annotated("bad", amqp.Annotations{"x-cc": "not a list"})
	// Sending is the only way that go-amqp shows a sender's detach.
	harness.Await(t, "the link is detached", func() bool {
		err = sender.Send(harness.Context(t), bad, nil)
		return err != nil
	})
	harness.WantCondition(t, err, amqp.ErrCondInvalidField)
	c.WantQueue(queue)
}

func TestLimitsOnKeys(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x, longest := c.Exchange("direct", nil), strings.Repeat("k", 255)
	queue := c.BoundQueue(x, longest)
	sender := c.Sender(harness.ExchangeAddress(x, "first"))
	send := func(body string, cc, bcc []string) amqp.DeliveryState {
		return c.Transfer(sender, harness.Annotated(body, amqp.Annotations{"x-cc": list(cc), "x-bcc": list(bcc)}))
	}

	// With the address key, these are 10,000.
	harness.WantAccepted(t, send("at the limits", harness.Numbered("k", 9998), []string{longest}))
	harness.WantRejected(t, send("too long", []string{longest, longest + "k"}, nil), amqp.ErrCondInvalidField, "255")
	outcome := send("too many", harness.Numbered("k", 5000), append(harness.Numbered("b", 5000), longest))
	if description := strings.ReplaceAll(harness.Describe(outcome), ",", ""); !strings.Contains(description, "10000") {
		t.Errorf("10,002 keys were %s, want a rejection that names the limit", description)
	}
	c.WantQueue(queue, "at the limits")
}

func TestRejectionNamesTheFullQueueUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	c := dial(t)
	roomy, full := c.Queue(nil), c.Queue(holdsOne)
	c.Fill(full, "occupant")
	copied := func(body string) amqp.DeliveryState {
		return c.Send(harness.QueueAddress(roomy), harness.Annotated(body, amqp.Annotations{"x-cc": []any{full}}))
	}

	outcome := copied("turned away")
	harness.WantRejected(t, outcome, amqp.ErrCondResourceLimitExceeded)
	if info := outcome.(*amqp.StateRejected).Error.Info; info["queue"] != full {
		t.Errorf("the rejection's info is %v, want queue %s", info, full)
	}
	c.WantQueue(full, "occupant")

	harness.WantAccepted(t, copied("let in"))
	c.WantQueue(full, "let in")
	c.WantQueue(roomy, "turned away", "let in")
}

func TestCopiesAreSettledApart(t *testing.T) {
	t.Parallel()
	c := dial(t)
	quick, slow := c.Queue(nil), c.Queue(nil)
	c.Publish(harness.QueueAddress(quick), harness.Annotated("shared", amqp.Annotations{"x-cc": []any{slow}}))
	c.WantQueue(quick, "shared")
	c.DeleteQueue(quick)
	if m := c.WantQueue(slow, "shared")[0]; !m.Header.FirstAcquirer {
		t.Error("delivering one copy marked the other as acquired")
	}
}

func TestEachPublishersOrderHoldsInEveryQueue(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queues := []string{c.Queue(nil), c.Queue(nil), c.Queue(nil)}
	publishers := []string{"ada ", "bo ", "cy "}
	const each = 500

	t.Run("publish", func(t *testing.T) {
		for i, name := range publishers {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				var messages []*amqp.Message
				for n, body := range harness.Numbered(name, each) {
					m := harness.Annotated(body, amqp.Annotations{"x-cc": queues})
					// A transient message needs no sync, yet must not overtake.
					m.Header.Durable = n%3 != 0
					messages = append(messages, m)
				}
				dial(t).Publish(harness.QueueAddress(queues[i]), messages...)
			})
		}
	})

	for _, queue := range queues {
		byPublisher := map[string][]string{}
		for _, body := range harness.Bodies(c.Empty(queue)) {
			name := strings.TrimRight(body, "0123456789")
			byPublisher[name] = append(byPublisher[name], body)
		}
		for _, name := range publishers {
			harness.WantBodies(t, queue, byPublisher[name], harness.Numbered(name, each))
		}
	}
}
