package crash

import (
	"fmt"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestBCCStillRoutesADeadLetterAfterRestarts(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		const secret = "ombudsman"
		n, c := startNode(t)
		c.DeclareQueue("work", table{"x-dead-letter-exchange": "amq.topic"})
		c.Bind("amq.direct", "work", "editor", nil)
		for queue, key := range map[string]string{"open": "editor", "blind": secret} {
			c.DeclareQueue(queue, nil)
			c.Bind("amq.topic", queue, key, nil)
		}
		harness.Dial091(t, n.url).WantConfirmed("amq.direct", "editor", harness.Persistent("0-9-1", amqp091.Table{"BCC": []any{secret}}))
		c.Publish("/exchanges/amq.direct/editor", harness.Annotated("1.0", amqp.Annotations{"x-bcc": []any{secret}}))

		stop(n)
		c = n.start()
		receiver := c.Receiver("work", 2)
		for range 2 {
			harness.Must(t, receiver.RejectMessage(harness.Context(t), c.Receive(receiver), nil))
		}
		c.AwaitDepth("blind", 2)
		c.Fill("work", "synced") // once this is on disk, so is all before it

		stop(n)
		c = n.start()
		c.WantQueue("work", "synced")
		for _, m := range c.WantQueue("open", "0-9-1", "1.0") {
			if shown := harness.Visible(m); strings.Contains(shown, secret) || m.Annotations["x-opt-deaths"] == nil {
				t.Errorf("want a history and no BCC key in %q", shown)
			}
		}
		ch := harness.Dial091(t, n.url)
		for _, body := range []string{"0-9-1", "1.0"} {
			d := ch.Take("blind")
			if shown := fmt.Sprintf("%+v", d); string(d.Body) != body || strings.Contains(shown, secret) || d.Headers["x-death"] == nil {
				t.Errorf("want %q with a history and no BCC key, got %s", body, shown)
			}
		}
		c.WantQueue("blind")
	})
}

func TestFailuresAndAnnotationsSurviveARestart(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		n, c := startNode(t)
		c.DeclareQueue("dead", nil)
		c.DeclareQueue("work", table{"x-delivery-limit": 1, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"})
		c.Fill("work", "poison")
		fail := func(annotations amqp.Annotations) {
			receiver := c.Receiver("work", 1)
			harness.Must(t, receiver.ModifyMessage(harness.Context(t), c.Receive(receiver),
				&amqp.ModifyMessageOptions{DeliveryFailed: true, Annotations: annotations}))
			harness.Must(t, receiver.Close(harness.Context(t)))
		}
		fail(amqp.Annotations{"x-opt-worker": "seven"})
		c.Fill("dead", "synced")

		stop(n)
		c = n.start()
		fail(nil)
		got := c.AwaitQueue("dead", "synced", "poison")[1].Annotations
		if got["x-last-death-reason"] != "delivery_limit" || got["x-opt-worker"] != "seven" {
			t.Errorf("the dead letter has the annotations %v", got)
		}
	})
}
