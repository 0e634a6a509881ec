package admin_test

import (
	"testing"
	"time"
)

func TestRatesAreMeasuredBetweenLooks(t *testing.T) {
	c, now := startHasty(t)
	c.declare("q")
	wantRate := func(rate string) {
		t.Helper()
		got := c.want(200, "GET /api/queues/%2F/q?columns=message_stats.publish_details", "")
		equal(t, "rate", got, `{"message_stats":{"publish_details":{"rate":`+rate+`}}}`)
	}
	wantRate("0")
	for range 5 {
		c.publish("amq.default", "q", "m", "")
	}
	now.Advance(10 * time.Second)
	wantRate("0.5")

	c.want(204, "DELETE /api/queues/%2F/q", "")
	c.declare("q")
	wantRate("0")
}
