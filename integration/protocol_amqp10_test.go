package integration

import (
	"testing"

	"github.com/Azure/go-amqp"
	"github.com/rabbitmq/rabbitmq-amqp-go-client/pkg/rabbitmqamqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

type goAMQP struct{ client *harness.Client }

func (g goAMQP) publish(exchange, body string, e envelope) verdict {
	return verdictOf(g.client.Send(harness.ExchangeAddress(exchange, e.key), e.amqp10(body)))
}

func (g goAMQP) consume(queue string, n int) []delivery {
	var deliveries []delivery
	for _, m := range g.client.Consume(queue, n) {
		deliveries = append(deliveries, deliveryOf(m))
	}
	return deliveries
}

// rabbitAMQP is RabbitMQ's own AMQP 1.0 client.
type rabbitAMQP struct {
	t    *testing.T
	conn *rabbitmqamqp.AmqpConnection
}

func dialRabbitAMQP(t *testing.T) *rabbitmqamqp.AmqpConnection {
	t.Helper()
	password, _ := amqpURL.User.Password()
	conn, err := rabbitmqamqp.Dial(harness.Context(t), amqpURL.String(), &rabbitmqamqp.AmqpConnOptions{
		SASLType: amqp.SASLTypePlain(amqpURL.User.Username(), password),
		// A silent reconnect would hide a connection that the broker dropped.
		RecoveryConfiguration: &rabbitmqamqp.RecoveryConfiguration{ActiveRecovery: false},
	})
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, conn.Close(harness.Context(t))) })
	return conn
}

func (r rabbitAMQP) publish(exchange, body string, e envelope) verdict {
	r.t.Helper()
	var target rabbitmqamqp.ITargetAddress = &rabbitmqamqp.ExchangeAddress{Exchange: exchange, Key: e.key}
	if exchange == "" {
		target = &rabbitmqamqp.QueueAddress{Queue: e.key}
	}
	ctx := harness.Context(r.t)
	link, err := r.conn.NewPublisher(ctx, target, nil)
	harness.Must(r.t, err)
	result, err := link.Publish(ctx, e.amqp10(body))
	harness.Must(r.t, err)
	harness.Must(r.t, link.Close(ctx))
	return verdictOf(result.Outcome)
}

func (r rabbitAMQP) consume(queue string, n int) []delivery {
	r.t.Helper()
	ctx := harness.Context(r.t)
	link, err := r.conn.NewConsumer(ctx, queue, nil)
	harness.Must(r.t, err)
	var deliveries []delivery
	for range n {
		d, err := link.Receive(ctx)
		harness.Must(r.t, err)
		harness.Must(r.t, d.Accept(ctx))
		deliveries = append(deliveries, deliveryOf(d.Message()))
	}
	harness.Must(r.t, link.Close(ctx))
	return deliveries
}

func (e envelope) amqp10(body string) *amqp.Message {
	annotations := amqp.Annotations{}
	if e.cc != nil {
		annotations["x-cc"] = list(e.cc)
	}
	if e.bcc != nil {
		annotations["x-bcc"] = list(e.bcc)
	}
	if e.delay != 0 {
		annotations["x-delay"] = e.delay.Milliseconds()
	}
	m := harness.Annotated(body, annotations)
	m.ApplicationProperties = e.headers
	return m
}

// list makes go-amqp encode an AMQP list; a []string would be an array.
func list(keys []string) []any {
	values := make([]any, len(keys))
	for i, key := range keys {
		values[i] = key
	}
	return values
}

func verdictOf(outcome amqp.DeliveryState) verdict {
	switch outcome.(type) {
	case *amqp.StateAccepted:
		return confirmed
	case *amqp.StateReleased:
		return unroutable
	case *amqp.StateRejected:
		return refused
	default:
		return verdict(harness.Describe(outcome))
	}
}

func deliveryOf(m *amqp.Message) delivery {
	d := delivery{body: harness.Body(m), visible: harness.Visible(m)}
	d.exchange, _ = m.Annotations["x-exchange"].(string)
	d.key, _ = m.Annotations["x-routing-key"].(string)
	keys, _ := m.Annotations["x-cc"].([]any)
	for _, key := range keys {
		text, _ := key.(string)
		d.cc = append(d.cc, text)
	}
	return d
}
