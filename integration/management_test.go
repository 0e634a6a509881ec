package integration

import (
	"errors"
	"testing"

	"github.com/rabbitmq/rabbitmq-amqp-go-client/pkg/rabbitmqamqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// These go through RabbitMQ's client, which panics on a reply whose types
// are not exactly RabbitMQ's.

func TestRabbitMQClientManagesQueues(t *testing.T) {
	t.Parallel()
	c, management, ctx := dial(t), dialRabbitAMQP(t).Management(), harness.Context(t)
	classic, quorum := harness.Unique("classic"), harness.Unique("quorum")
	for _, tc := range []struct {
		name            string
		kind            rabbitmqamqp.TQueueType
		same, different rabbitmqamqp.IQueueSpecification
	}{
		{classic, rabbitmqamqp.Classic,
			&rabbitmqamqp.ClassicQueueSpecification{Name: classic}, &rabbitmqamqp.QuorumQueueSpecification{Name: classic}},
		{quorum, rabbitmqamqp.Quorum,
			&rabbitmqamqp.QuorumQueueSpecification{Name: quorum}, &rabbitmqamqp.ClassicQueueSpecification{Name: quorum}},
	} {
		t.Cleanup(func() { c.DeleteQueue(tc.name) })
		info, err := management.DeclareQueue(ctx, tc.same)
		harness.Must(t, err)
		if info.Name() != tc.name || info.Type() != tc.kind || !info.IsDurable() {
			t.Errorf("declared %+v, want durable %s queue %s", info, tc.kind, tc.name)
		}

		c.Fill(tc.name, "a", "b", "c")
		c.Receiver(tc.name, 0)
		info, err = management.DeclareQueue(ctx, tc.same)
		harness.Must(t, err)
		if info.MessageCount() != 3 || info.ConsumerCount() != 1 {
			t.Errorf("declared again: %+v, want 3 messages and 1 consumer", info)
		}
		if _, err = management.DeclareQueue(ctx, tc.different); !errors.Is(err, rabbitmqamqp.ErrPreconditionFailed) {
			t.Errorf("declaring it as the other type gave %v, want a conflict", err)
		}

		if purged, err := management.PurgeQueue(ctx, tc.name); purged != 3 || err != nil {
			t.Errorf("purge gave %d, %v; want 3", purged, err)
		}
		c.WantQueue(tc.name)

		harness.Must(t, management.DeleteQueue(ctx, tc.name))
		if _, err = management.QueueInfo(ctx, tc.name); !errors.Is(err, rabbitmqamqp.ErrDoesNotExist) {
			t.Errorf("a deleted queue gave %v", err)
		}
	}
}

func TestRabbitMQClientBindsAndUnbinds(t *testing.T) {
	t.Parallel()
	c, management, ctx := dial(t), dialRabbitAMQP(t).Management(), harness.Context(t)
	outer, inner, queue := harness.Unique("outer"), c.Exchange("fanout", nil), c.Queue(nil)
	t.Cleanup(func() { c.DeleteExchange(outer) })
	_, err := management.DeclareExchange(ctx, &rabbitmqamqp.TopicExchangeSpecification{Name: outer})
	harness.Must(t, err)
	c.Bind(inner, queue, "", nil)

	const pattern = "north sea;buoy=1.#"
	address := harness.ExchangeAddress(outer, "north sea;buoy=1.swell")
	for _, binding := range []rabbitmqamqp.IBindingSpecification{
		&rabbitmqamqp.ExchangeToQueueBindingSpecification{SourceExchange: outer, DestinationQueue: queue, BindingKey: pattern},
		&rabbitmqamqp.ExchangeToExchangeBindingSpecification{SourceExchange: outer, DestinationExchange: inner, BindingKey: pattern},
	} {
		// Binding twice makes one binding, so one unbind undoes it.
		_, err := management.Bind(ctx, binding)
		harness.Must(t, err)
		path, err := management.Bind(ctx, binding)
		harness.Must(t, err)
		c.Publish(address, harness.Durable("bound"))

		harness.Must(t, management.Unbind(ctx, path))
		harness.WantReleased(t, c.Send(address, harness.Durable("unbound")))
		c.WantQueue(queue, "bound")
	}
}

func TestRedeclaredQueueInheritsNothing(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("fanout", nil)
	queue := c.BoundQueue(x, "")
	c.Publish(harness.ExchangeAddress(x, ""), harness.Durable("old"))

	c.DeleteQueue(queue)
	c.DeclareQueue(queue, nil)
	harness.WantReleased(t, c.Send(harness.ExchangeAddress(x, ""), harness.Durable("new")))
	c.WantQueue(queue)
}

func TestUnsupportedTypesAreRefusedByName(t *testing.T) {
	t.Parallel()
	c := dial(t)
	c.WantExchangeRefused("x-roulette", nil, "x-roulette")
	c.WantQueueRefused(table{"x-queue-type": "stream"}, "stream")
}
