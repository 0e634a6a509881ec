package crash

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/internal/client"
)

func TestOnlyDurableThingsSurviveARestart(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		n, c := startNode(t)
		ctx := harness.Context(t)
		c.DeclareExchange("lasting", "fanout", nil)
		c.DeclareQueue("lasting", nil)
		harness.Must(t, c.Management.DeclareExchange(ctx, "passing", client.ExchangeOptions{Type: "fanout", Transient: true}))
		_, err := c.Management.DeclareQueue(ctx, "passing", client.QueueOptions{Transient: true})
		harness.Must(t, err)
		c.Bind("lasting", "lasting", "", nil)
		c.Bind("lasting", "passing", "", nil)
		c.Bind("passing", "lasting", "", nil)
		c.Publish("/exchanges/lasting", harness.Durable("first"), amqp.NewMessage([]byte("transient")), harness.Durable("second"))
		c.Publish("/exchanges/passing", harness.Durable("through a transient exchange"))

		stop(n)
		c = n.start()
		c.WantNoQueue("passing")
		c.WantNoExchange("passing")

		// Namesakes get neither the old bindings nor the old messages.
		c.DeclareQueue("passing", nil)
		c.DeclareExchange("passing", "fanout", nil)
		harness.WantReleased(t, c.Send("/exchanges/passing", harness.Durable("unbound")))
		c.Publish("/exchanges/lasting", harness.Durable("third"))
		c.WantQueue("lasting", "first", "second", "through a transient exchange", "third")
		c.WantQueue("passing")
	})
}

func TestArgumentsAndExchangeBindingsSurviveAKill(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	c.DeclareExchange("spare", "fanout", nil)
	c.DeclareExchange("sorter", "headers", table{"alternate-exchange": "spare"})
	c.DeclareExchange("front", "topic", nil)
	c.DeclareQueue("heavy", table{"x-max-length": int32(1), "x-overflow": "reject-publish"})
	c.DeclareQueue("strays", nil)
	c.BindExchange("front", "sorter", "crate.*", nil)
	c.Bind("sorter", "heavy", "", table{"x-match": "any", "tons": int32(9), "bulky": true})
	c.Bind("spare", "strays", "", nil)
	send := func(body string, tons int32) amqp.DeliveryState {
		m := harness.Durable(body)
		m.ApplicationProperties = table{"tons": tons}
		return c.Send("/exchanges/front/crate.in", m)
	}
	harness.WantAccepted(t, send("anvil", 9))

	c = n.killAndStart()
	harness.WantRejected(t, send("piano", 9), amqp.ErrCondResourceLimitExceeded)
	harness.WantAccepted(t, send("feather", 0))
	c.WantQueue("heavy", "anvil")
	c.WantQueue("strays", "feather")
}

func TestDeletionsSurviveAKill(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	c.DeclareExchange("all", "fanout", nil)
	c.DeclareExchange("deleted", "fanout", nil)
	for _, queue := range []string{"deleted", "redeclared", "purged", "unbound"} {
		c.DeclareQueue(queue, nil)
		c.Bind("all", queue, "", nil)
	}
	c.Publish("/exchanges/all", harness.Durable("old"))
	c.DeleteExchange("deleted")
	c.DeleteQueue("deleted")
	c.DeleteQueue("redeclared")
	c.DeclareQueue("redeclared", nil)
	c.Unbind("all", "unbound", "")
	c.Purge("purged")

	c = n.killAndStart()
	c.WantNoExchange("deleted")
	c.WantNoQueue("deleted")
	c.Publish("/exchanges/all", harness.Durable("new"))
	c.WantQueue("redeclared")
	c.WantQueue("purged", "new")
	c.WantQueue("unbound", "old")
}

func TestAcceptedDeliveriesStayGoneAfterACleanStop(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	c.DeclareQueue("worked", nil)
	c.DeclareQueue("untouched", nil)
	bodies := harness.Numbered("job ", 100)
	var messages []*amqp.Message
	for _, body := range bodies {
		messages = append(messages, harness.Annotated(body, amqp.Annotations{"x-cc": []string{"untouched"}}))
	}
	c.Publish("/queues/worked", messages...)

	// Every other one, so that no single position describes what is left.
	var unsettled []string
	receiver := c.Receiver("worked", 60)
	for i := range 60 {
		if m := c.Receive(receiver); i%2 == 0 {
			harness.Must(t, receiver.AcceptMessage(harness.Context(t), m))
		} else {
			unsettled = append(unsettled, harness.Body(m))
		}
	}
	// An attach on the same session is answered after the dispositions are read.
	c.Sender("/queues/worked")

	n.terminate()
	_, err := receiver.Receive(harness.Context(t), nil)
	if harness.Condition(err) == "" {
		t.Errorf("the consumer was not told of the stop: %v", err)
	}
	c = n.start()
	if again := c.WantQueue("worked", append(unsettled, bodies[60:]...)...); again[0].Header.FirstAcquirer {
		t.Error("a message delivered before the stop claims a first acquirer")
	}
	c.WantQueue("untouched", bodies...)

	n.terminate()
	c = n.start()
	c.WantQueue("worked")
	c.WantQueue("untouched")
}

func TestLargeBlindCopyIsWholeAndBlindAfterAKill(t *testing.T) {
	t.Parallel()
	const secret = "ombudsman"
	n, c := startNode(t)
	c.DeclareExchange("mail", "direct", nil)
	keys := map[string]string{"to": "editor", "cc": "printer", "blind": secret}
	for queue, key := range keys {
		c.DeclareQueue(queue, nil)
		c.Bind("mail", queue, key, nil)
	}
	body := strings.Join(harness.Numbered("line ", 200_000), "\n")
	c.Publish("/exchanges/mail/editor", harness.Annotated(body, amqp.Annotations{"x-cc": []any{"printer"}, "x-bcc": []any{secret}}))

	c = n.killAndStart()
	for queue := range keys {
		m := c.WantQueue(queue, body)[0]
		if strings.Contains(harness.Visible(m), secret) || m.Annotations["x-cc"] == nil || m.Annotations["x-routing-key"] != "editor" {
			t.Errorf("%s shows the annotations %v", queue, m.Annotations)
		}
	}
}

func TestHashPlacementDependsOnNeitherRestartsNorBindingOrder(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	queues, keys := harness.Numbered("shard", 4), harness.Numbered("account.", 10_000)
	weights := map[string]string{"shard0": "1", "shard1": "4", "shard2": "2", "shard3": "1"}
	build := func(exchange string) {
		c.DeclareExchange(exchange, "x-consistent-hash", nil)
		for _, queue := range queues {
			c.DeclareQueue(queue, nil)
			c.Bind(exchange, queue, weights[queue], nil)
		}
		// Later bindings have no effect, however they sort on disk.
		c.Bind(exchange, "shard1", "1", nil)
		c.Bind(exchange, "shard1", "9", nil)
	}
	place := func(exchange string) map[string]string {
		c.PublishKeys(exchange, keys)
		return c.Placement(queues...)
	}
	build("forward")
	before := place("forward")
	if len(before) != len(keys) {
		t.Fatalf("%d of %d keys were placed", len(before), len(keys))
	}

	c = n.killAndStart()
	if !maps.Equal(place("forward"), before) {
		t.Error("a restart moved keys")
	}

	_, c = startNode(t)
	slices.Reverse(queues)
	build("backward")
	if !maps.Equal(place("backward"), before) {
		t.Error("another broker, bound in reverse order, places keys differently")
	}
}

func TestDataDirectoryServesOneBrokerAtATime(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	c.DeclareQueue("guarded", nil)
	c.Fill("guarded", "before")
	if log := n.refuseToStart(); !strings.Contains(log, n.dir) {
		t.Errorf("the refusal does not name the directory: %s", log)
	}
	c.Fill("guarded", "after")

	// The lock dies with its holder.
	n.killAndStart().WantQueue("guarded", "before", "after")
}
