// This program sends one message to three queues with go-amqp. That client
// declares nothing, so make the queues first:
//
//	carbonmq queue declare billing shipping audit --bind amq.direct
package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"

	"github.com/Azure/go-amqp"
)

func main() {
	ctx := context.Background()
	url := cmp.Or(os.Getenv("CARBONMQ_URL"), "amqp://guest:guest@127.0.0.1:5672")
	conn := must(amqp.Dial(ctx, url, nil))
	defer conn.Close()
	session := must(conn.NewSession(ctx, nil))
	sender := must(session.NewSender(ctx, "/exchanges/amq.direct/billing", nil))

	msg := amqp.NewMessage([]byte("order 1002"))
	msg.Header = &amqp.MessageHeader{Durable: true} // or it would not survive a restart
	msg.Annotations = amqp.Annotations{"x-cc": []any{"shipping", "audit"}}

	// A plain Send returns no error for a message that reached no queue.
	receipt := must(sender.SendWithReceipt(ctx, msg, nil))
	switch outcome := must(receipt.Wait(ctx)).(type) {
	case *amqp.StateAccepted:
		fmt.Println("accepted")
	case *amqp.StateRejected:
		log.Panic("rejected: ", outcome.Error)
	default:
		log.Panic("no key reached a queue; run: carbonmq queue declare billing shipping audit --bind amq.direct")
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
