// Package embedded_test shows a test that has a broker of its own, in its process.
package embedded_test

import (
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/server"
)

// startBroker returns the URL of an empty broker that ends with the test.
func startBroker(t *testing.T) string {
	t.Helper()
	broker, err := server.Start(server.Config{
		DataDir:    t.TempDir(),
		AMQPListen: "127.0.0.1:0", // a free port, so that tests can run in parallel
		HTTPListen: server.Off,
	})
	check(t, err)
	t.Cleanup(func() { check(t, broker.Close()) })
	return "amqp://guest:guest@" + broker.AMQPAddr()
}

func TestAuditGetsACopy(t *testing.T) {
	conn, err := amqp.Dial(startBroker(t))
	check(t, err)
	defer conn.Close()
	channel, err := conn.Channel()
	check(t, err)
	for _, queue := range []string{"billing", "audit"} {
		_, err := channel.QueueDeclare(queue, true, false, false, false, nil)
		check(t, err)
	}

	check(t, channel.Publish("", "billing", false, false, amqp.Publishing{
		Headers: amqp.Table{"BCC": []any{"audit"}},
		Body:    []byte("order 1004"),
	}))

	got, _, err := channel.Get("audit", true)
	check(t, err)
	if string(got.Body) != "order 1004" {
		t.Errorf("audit got %q, want the order", got.Body)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
