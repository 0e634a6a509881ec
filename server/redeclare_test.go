package server

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"
)

func TestRedeclaringPassesOverWhatRabbitMQDoesNotCompare(t *testing.T) {
	s := newSite(t)
	conn, err := amqp091.Dial("amqp://ada:" + password + "@" + s.AMQPAddr())
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	declare := func(queueType string, more amqp091.Table) error {
		channel, err := conn.Channel()
		must(t, err)
		arguments := amqp091.Table{"x-queue-type": queueType, "x-delivery-limit": 7}
		maps.Copy(arguments, more)
		_, err = channel.QueueDeclare(queueType, true, false, false, false, arguments)
		return err
	}
	passedOver := map[string]amqp091.Table{
		"classic": {
			"x-consumer-timeout": 9000, "x-delivery-limit": 3, "x-dead-letter-strategy": "at-least-once",
			"x-delayed-retry-type": "all", "x-delayed-retry-min": 10, "x-delayed-retry-max": 20,
			"x-quorum-initial-group-size": 3, "x-max-in-memory-length": 5, "x-max-in-memory-bytes": 5,
		},
		"quorum": {"x-max-priority": 5, "x-queue-mode": "lazy", "x-queue-version": 2, "x-queue-master-locator": "random"},
	}
	for queueType, arguments := range passedOver {
		must(t, declare(queueType, nil))
		must(t, declare(queueType, arguments))
		must(t, declare(queueType, arguments))
		for name := range arguments {
			if n := strings.Count(s.log.String(), `"argument":"`+name+`"`); n != 1 {
				t.Errorf("%d warnings of %s, want 1", n, name)
			}
		}
		_, body := s.request(http.MethodGet, "http://"+s.HTTPAddr()+"/api/queues/%2F/"+queueType, "")
		wantText(t, body, `"arguments":{"x-delivery-limit":7,"x-queue-type":"`+queueType+`"}`)
	}
	for _, refused := range []struct {
		queueType, argument string
		value               any
	}{
		{"classic", "x-max-length", 5},
		{"classic", "x-max-priority", 5},
		{"classic", "x-delivery-limit", "three"},
		{"quorum", "x-delivery-limit", 3},
		{"quorum", "x-consumer-timeout", 9000},
	} {
		err := declare(refused.queueType, amqp091.Table{refused.argument: refused.value})
		if err == nil {
			t.Fatalf("%+v was accepted", refused)
		}
		wantText(t, err.Error(), "PRECONDITION_FAILED", refused.argument)
	}
}
