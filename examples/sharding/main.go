// This program spreads events over three queues with a consistent-hash exchange.
// All of an account's events reach one queue, in order, so a worker for each queue
// can run in parallel with the others.
package main

import (
	"cmp"
	"fmt"
	"log"
	"os"

	amqp "github.com/rabbitmq/amqp091-go"
)

func main() {
	url := cmp.Or(os.Getenv("CARBONMQ_URL"), "amqp://guest:guest@127.0.0.1:5672")
	conn := must(amqp.Dial(url))
	defer conn.Close()
	channel := must(conn.Channel())
	check(channel.Confirm(false))

	const durable = true
	const weight = "1" // a binding's key is its queue's share, from 1 to 20
	shards := []string{"shard-1", "shard-2", "shard-3"}
	check(channel.ExchangeDeclare("accounts", "x-consistent-hash", durable, false, false, false, nil))
	for _, shard := range shards {
		must(channel.QueueDeclare(shard, durable, false, false, false, nil))
		check(channel.QueueBind(shard, weight, "accounts", false, nil))
	}

	for _, event := range []string{"opened", "closed"} {
		for _, account := range []string{"ann", "joe", "kim", "zoe"} {
			confirm := must(channel.PublishWithDeferredConfirm("accounts", account, false, false,
				amqp.Publishing{DeliveryMode: amqp.Persistent, Body: []byte(event)}))
			if !confirm.Wait() {
				log.Panic("the broker did not take the event")
			}
		}
	}

	for _, shard := range shards {
		drain(channel, shard)
	}
}

func drain(channel *amqp.Channel, shard string) {
	for {
		event, found, err := channel.Get(shard, false)
		check(err)
		if !found {
			return
		}
		fmt.Printf("%s: %s %s\n", shard, event.RoutingKey, event.Body)
		check(event.Ack(false))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
