package integration

import (
	"errors"
	"fmt"
	"maps"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func dial091(t *testing.T) *harness.Channel {
	t.Helper()
	return harness.Dial091(t, amqpURL.String())
}

// goAMQP091 is RabbitMQ's AMQP 0-9-1 client.
type goAMQP091 struct{ channel *harness.Channel }

func (g goAMQP091) publish(exchange, body string, e envelope) verdict {
	returned, err := g.channel.Send(exchange, e.key, e.amqp091(body))
	switch {
	case errors.Is(err, harness.ErrNacked):
		return refused
	case err != nil:
		return verdict(err.Error())
	case returned != nil:
		return unroutable
	}
	return confirmed
}

func (g goAMQP091) consume(queue string, n int) []delivery {
	var deliveries []delivery
	for _, m := range g.channel.Deliveries(queue, n) {
		d := delivery{body: string(m.Body), exchange: m.Exchange, key: m.RoutingKey, visible: fmt.Sprintf("%+v", m)}
		keys, _ := m.Headers["CC"].([]any)
		for _, key := range keys {
			text, _ := key.(string)
			d.cc = append(d.cc, text)
		}
		deliveries = append(deliveries, d)
	}
	return deliveries
}

func (e envelope) amqp091(body string) amqp091.Publishing {
	headers := amqp091.Table{}
	maps.Copy(headers, e.headers)
	if e.cc != nil {
		headers["CC"] = list(e.cc)
	}
	if e.bcc != nil {
		headers["BCC"] = list(e.bcc)
	}
	if e.delay != 0 {
		headers["x-delay"] = e.delay.Milliseconds()
	}
	return harness.Persistent(body, headers)
}
