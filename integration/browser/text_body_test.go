//go:build browser

package browser

import (
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestAMQP10TextBodyShowsAsText(t *testing.T) {
	n, p := start(t)
	n.queue("orders", nil)
	properties := &amqp.MessageProperties{Subject: new("paid"), GroupID: new("europe")}
	client := harness.Dial(t, "amqp://guest:guest@"+n.server.AMQPAddr(), nil)
	client.Publish(harness.QueueAddress("orders"), &amqp.Message{Value: "größe", Properties: properties})
	p.press("Queues")
	p.press("orders")
	p.see(card("Messages"), "größe", "paid", "group europe")
}
