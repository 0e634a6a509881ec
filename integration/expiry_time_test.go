package integration

import (
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func expiringAt(body string, at time.Time) *amqp.Message {
	m := harness.Durable(body)
	m.Properties = &amqp.MessageProperties{AbsoluteExpiryTime: &at}
	return m
}

func TestEarliestOfExpiryTimeAndTTLsWins(t *testing.T) {
	t.Parallel()
	c := dial(t)
	dead := c.Queue(nil)
	queue := c.Queue(deadLetterTo(dead, table{"x-message-ttl": time.Hour.Milliseconds()}))
	soon := time.Now().Add(shortDelay).Truncate(time.Millisecond)
	byTime, byTTL := expiringAt("by time", soon), expiringAt("by TTL", soon.Add(time.Hour))
	byTime.Header.TTL, byTTL.Header.TTL = time.Hour, time.Millisecond
	c.Publish(harness.QueueAddress(queue), byTime, byTTL)

	letter := c.AwaitQueue(dead, "by time", "by TTL")[0]
	wantEqual(t, "early", time.Now().Before(soon), false)
	wantEqual(t, "reason", deaths10(t, letter)[0]["reason"], "expired")
	wantEqual(t, "the property is kept", letter.Properties.AbsoluteExpiryTime.Equal(soon), true)
}

func TestWaitingConsumerGetsOnlyWhatHasNotExpired(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	receiver := c.Receiver(queue, 10)
	c.Publish(harness.QueueAddress(queue),
		expiringAt("past", time.Now().Add(-time.Second)),
		expiringAt("unset", time.UnixMilli(0)),
		expiringAt("never", time.UnixMilli(math.MaxInt64)),
	)
	wantBody(t, c.Receive(receiver), "unset")
	wantBody(t, c.Receive(receiver), "never")
}

func TestExpiryTimeHoldsAfterADelay(t *testing.T) {
	t.Parallel()
	c := dial(t)
	dead := c.Queue(nil)
	x, queue := c.Exchange("x-delayed-message", delayedDirect), c.Queue(deadLetterTo(dead, nil))
	c.Bind(x, queue, "k", nil)
	m := expiringAt("held", time.Now())
	m.Annotations = amqp.Annotations{"x-delay": int32(20)}
	c.Publish(harness.ExchangeAddress(x, "k"), m)
	c.AwaitQueue(dead, "held")
}

func TestExpiryTimeHoldsAfterAMove(t *testing.T) {
	t.Parallel()
	c := dial(t)
	harness.WithEnoughDelay(t, func(delay time.Duration) bool {
		dead := c.Queue(nil)
		from, to := c.Queue(nil), c.Queue(deadLetterTo(dead, nil))
		expiry := time.Now().Add(delay)
		c.Publish(harness.QueueAddress(from), expiringAt("moved", expiry))
		callAPI(t, http.MethodPost, "queues/%2F/"+from+"/move", table{"destination": to, "count": 1})
		if time.Until(expiry) < time.Millisecond {
			return false
		}
		c.AwaitQueue(dead, "moved")
		return true
	})
}
