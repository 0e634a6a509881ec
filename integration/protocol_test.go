package integration

import (
	"testing"
	"time"
)

// A protocol is a way to reach the broker: a wire protocol and a client
// library. The routing cases run for each ordered pair of them.
type protocol struct {
	name      string
	publisher func(*testing.T) publisher
	consumer  func(*testing.T) consumer
}

var protocols = []protocol{
	{
		name:      "go-amqp",
		publisher: func(t *testing.T) publisher { return goAMQP{dial(t)} },
		consumer:  func(t *testing.T) consumer { return goAMQP{dial(t)} },
	},
	{
		name:      "rabbitmq-amqp",
		publisher: func(t *testing.T) publisher { return rabbitAMQP{t, dialRabbitAMQP(t)} },
		consumer:  func(t *testing.T) consumer { return rabbitAMQP{t, dialRabbitAMQP(t)} },
	},
	{
		name:      "amqp091-go",
		publisher: func(t *testing.T) publisher { return goAMQP091{dial091(t)} },
		consumer:  func(t *testing.T) consumer { return goAMQP091{dial091(t)} },
	},
}

type publisher interface {
	// publish sends a durable message and waits for the broker's verdict.
	publish(exchange, body string, e envelope) verdict
}

type consumer interface {
	// consume waits for n deliveries and acknowledges them.
	consume(queue string, n int) []delivery
}

// An envelope is all that routing may look at.
type envelope struct {
	key     string
	cc, bcc []string
	headers table
	delay   time.Duration
}

type verdict string

const (
	confirmed  verdict = "confirmed"
	unroutable verdict = "unroutable"
	refused    verdict = "refused"
)

type delivery struct {
	body     string
	exchange string
	key      string
	cc       []string
	// visible is everything the consumer was given, as text or wire bytes.
	visible string
}
