// This program retries a failing job after a pause that doubles each time. A
// delayed-message exchange holds the job meanwhile, so the worker never sleeps.
package main

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

const firstPause = 100 * time.Millisecond

func main() {
	url := cmp.Or(os.Getenv("CARBONMQ_URL"), "amqp://guest:guest@127.0.0.1:5672")
	conn := must(amqp.Dial(url))
	defer conn.Close()
	channel := must(conn.Channel())
	check(channel.Confirm(false))

	const durable = true
	check(channel.ExchangeDeclare("retries", "x-delayed-message", durable, false, false, false,
		amqp.Table{"x-delayed-type": "direct"}))
	must(channel.QueueDeclare("payments", durable, false, false, false, nil))
	check(channel.QueueBind("payments", "payments", "retries", false, nil))

	schedule(channel, []byte("payment 42"), 1, 0)

	for job := range must(channel.Consume("payments", "", false, false, false, false, nil)) {
		attempt, _ := job.Headers["attempt"].(int32)
		err := charge(attempt)
		if err == nil {
			fmt.Printf("%s, attempt %d: done\n", job.Body, attempt)
			check(job.Ack(false))
			return
		}
		pause := firstPause << max(attempt-1, 0)
		fmt.Printf("%s, attempt %d: %v; again in %v\n", job.Body, attempt, err, pause)
		// In this order, a crash may repeat the job but cannot lose it.
		schedule(channel, job.Body, attempt+1, pause)
		check(job.Ack(false))
	}
	log.Panic("the broker ended the consumer")
}

// schedule returns once the broker has the job on disk.
func schedule(channel *amqp.Channel, body []byte, attempt int32, pause time.Duration) {
	confirm := must(channel.PublishWithDeferredConfirm("retries", "payments", false, false, amqp.Publishing{
		Headers:      amqp.Table{"x-delay": pause.Milliseconds(), "attempt": attempt},
		DeliveryMode: amqp.Persistent,
		Body:         body,
	}))
	if !confirm.Wait() {
		log.Panic("the broker did not take the job")
	}
}

// charge stands for a service that is down for a while.
func charge(attempt int32) error {
	if attempt < 3 {
		return errors.New("the bank is busy")
	}
	return nil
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
