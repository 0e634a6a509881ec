package integration

import (
	"math"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const year = 365 * 24 * time.Hour

var delayedDirect = table{"x-delayed-type": "direct"}

// delayedQueue returns a delayed exchange's address and the queue behind it.
func delayedQueue(c *harness.Client) (address, queue string) {
	x := c.Exchange("x-delayed-message", delayedDirect)
	return harness.ExchangeAddress(x, "later"), c.BoundQueue(x, "later")
}

func TestDelayInEveryEncodingIsKeptAndDeliveredAsSent(t *testing.T) {
	t.Parallel()
	const ms = 120 // fits the narrowest integer
	for name, value := range map[string]any{
		"byte": int8(ms), "short": int16(ms), "int": int32(ms), "long": int64(ms),
		"ubyte": uint8(ms), "ushort": uint16(ms), "uint": uint32(ms), "ulong": uint64(ms),
		"float": float32(ms), "double": float64(ms), "text": "120",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := dial(t)
			address, queue := delayedQueue(c)
			annotated := harness.Annotated("annotation", amqp.Annotations{"x-delay": value})
			property := harness.Durable("property")
			property.ApplicationProperties = table{"x-delay": value}

			for _, m := range []*amqp.Message{annotated, property} {
				sent := time.Now()
				c.Publish(address, m)
				got := c.AwaitQueue(queue, harness.Body(m))[0]
				if waited := time.Since(sent); waited < ms*time.Millisecond {
					t.Errorf("as %s: delivered after only %v", harness.Body(m), waited)
				}
				if got.Annotations["x-delay"] != m.Annotations["x-delay"] ||
					got.ApplicationProperties["x-delay"] != m.ApplicationProperties["x-delay"] {
					t.Errorf("as %s: delivered with %#v and %#v", harness.Body(m), got.Annotations, got.ApplicationProperties)
				}
			}
		})
	}
}

func TestNoPositiveDelayRoutesAtOnce(t *testing.T) {
	t.Parallel()
	c := dial(t)
	address, queue := delayedQueue(c)
	c.Publish(address, harness.Durable("absent"), harness.Delayed("zero", 0), harness.Delayed("negative", -time.Hour))
	c.WantQueue(queue, "absent", "zero", "negative")
}

func TestDelayMeansNothingToOtherExchanges(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("direct", nil)
	queue := c.BoundQueue(x, "now")
	c.Publish(harness.ExchangeAddress(x, "now"), harness.Delayed("prompt", time.Hour))
	c.WantQueue(queue, "prompt")
}

func TestUnusableDelayIsRefusedAndNeverSentEarly(t *testing.T) {
	t.Parallel()
	c := dial(t)
	address, queue := delayedQueue(c)
	sender := c.Sender(address)
	for _, value := range []any{
		"soon", 1.5, math.NaN(), math.Inf(1), true, []any{int32(5)},
		(11 * year).Milliseconds(), int64(math.MaxInt64), uint64(math.MaxUint64),
	} {
		outcome := c.Transfer(sender, harness.Annotated("unusable", amqp.Annotations{"x-delay": value}))
		harness.WantRejected(t, outcome, amqp.ErrCondInvalidField, "x-delay")
	}
	harness.WantAccepted(t, c.Transfer(sender, harness.Delayed("usable", shortDelay)))
	c.AwaitQueue(queue, "usable")
}

func TestLongDelaysHoldUpNoShorterOne(t *testing.T) {
	t.Parallel()
	c := dial(t)
	address, queue := delayedQueue(c)
	c.Publish(address,
		harness.Delayed("a year", year),
		harness.Delayed("nine years", 9*year),
		harness.Delayed("just past 32 bits", (1<<32+1)*time.Millisecond),
		harness.Delayed("a moment", shortDelay),
	)
	c.AwaitQueue(queue, "a moment")
}

func TestEqualDelaysKeepThePublishersOrder(t *testing.T) {
	t.Parallel()
	c := dial(t)
	address, queue := delayedQueue(c)
	bodies := harness.Numbered("held ", 500)
	var messages []*amqp.Message
	for _, body := range bodies {
		messages = append(messages, harness.Delayed(body, shortDelay))
	}
	c.Publish(address, messages...)
	c.AwaitQueue(queue, bodies...)
}

func TestHeldMessageFollowsTheBindingsOfItsDueTime(t *testing.T) {
	t.Parallel()
	c := dial(t)
	harness.WithEnoughDelay(t, func(delay time.Duration) bool {
		spare := c.Exchange("fanout", nil)
		x := c.Exchange("x-delayed-message", table{"x-delayed-type": "direct", "alternate-exchange": spare})
		strays, before, after := c.BoundQueue(spare, ""), c.BoundQueue(x, "dropped"), c.Queue(nil)

		sent := time.Now()
		c.Publish(harness.ExchangeAddress(x, "added"), harness.Delayed("bound since", delay))
		c.Publish(harness.ExchangeAddress(x, "dropped"), harness.Delayed("unbound since", delay))
		c.Bind(x, after, "added", nil)
		c.Unbind(x, before, "dropped")
		if time.Since(sent) >= delay {
			return false
		}

		c.AwaitQueue(after, "bound since")
		c.AwaitQueue(strays, "unbound since")
		c.WantQueue(before)
		return true
	})
}

func TestDelayedExchangeNeedsARoutingType(t *testing.T) {
	t.Parallel()
	c := dial(t)
	c.WantExchangeRefused("x-delayed-message", nil, "x-delayed-type")
	for _, kind := range []any{"", "sideways", "x-delayed-message", "x-consistent-hash", int32(1)} {
		c.WantExchangeRefused("x-delayed-message", table{"x-delayed-type": kind}, "x-delayed-type")
	}
}
