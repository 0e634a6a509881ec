// This program declares three queues and sends one message to all of them with
// RabbitMQ's AMQP 1.0 client.
package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"

	"github.com/Azure/go-amqp"
	rmq "github.com/rabbitmq/rabbitmq-amqp-go-client/pkg/rabbitmqamqp"
)

func main() {
	ctx := context.Background()
	url := cmp.Or(os.Getenv("CARBONMQ_URL"), "amqp://guest:guest@127.0.0.1:5672")
	conn := must(rmq.Dial(ctx, url, nil)) // it warns that the broker is not RabbitMQ, and carries on
	defer conn.Close(ctx)

	for _, name := range []string{"billing", "shipping", "audit"} {
		must(conn.Management().DeclareQueue(ctx, &rmq.ClassicQueueSpecification{Name: name}))
		must(conn.Management().Bind(ctx, &rmq.ExchangeToQueueBindingSpecification{
			SourceExchange: "amq.direct", DestinationQueue: name, BindingKey: name,
		}))
	}
	publisher := must(conn.NewPublisher(ctx, &rmq.ExchangeAddress{Exchange: "amq.direct", Key: "billing"}, nil))

	msg := rmq.NewMessage([]byte("order 1003"))
	msg.Header = &amqp.MessageHeader{Durable: true}
	msg.Annotations = amqp.Annotations{"x-cc": []any{"shipping", "audit"}}

	outcome := must(publisher.Publish(ctx, msg)).Outcome
	if _, accepted := outcome.(*rmq.StateAccepted); !accepted {
		log.Panicf("not accepted: %T %[1]v", outcome)
	}
	fmt.Println("accepted")
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
