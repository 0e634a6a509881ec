package amqp091

import (
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"
)

func TestRabbitMQClientCopiesThroughBoundExchanges(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	conn, err := amqp.Dial("amqp://guest:guest@" + r.addr)
	check(t, err)
	equal(t, conn.Properties["product"], "CarbonMQ")
	ch, err := conn.Channel()
	check(t, err)
	check(t, ch.ExchangeDeclare("front", "topic", false, false, false, false, nil))
	check(t, ch.ExchangeBind("amq.direct", "#", "front", false, nil))
	var inboxes []<-chan amqp.Delivery
	var queue amqp.Queue
	for _, key := range []string{"to", "copy", "blind"} {
		queue, err = ch.QueueDeclare("", false, false, true, false, nil)
		check(t, err)
		check(t, ch.QueueBind(queue.Name, key, "amq.direct", false, nil))
		inbox, err := ch.Consume(queue.Name, "", false, false, false, false, nil)
		check(t, err)
		inboxes = append(inboxes, inbox)
	}

	check(t, ch.Confirm(false))
	confirm, err := ch.PublishWithDeferredConfirm("front", "to", true, false, amqp.Publishing{
		Headers: amqp.Table{"CC": []any{"copy"}, "BCC": []any{"blind"}}, MessageId: "id", Body: []byte("hello"),
	})
	check(t, err)
	equal(t, confirm.Wait(), true)
	for _, inbox := range inboxes {
		d := <-inbox
		equal(t, []any{d.Exchange, d.RoutingKey, d.Headers, d.MessageId, string(d.Body)},
			[]any{"front", "to", amqp.Table{"CC": []any{"copy"}}, "id", "hello"})
		check(t, d.Ack(false))
	}
	check(t, ch.ExchangeUnbind("amq.direct", "#", "front", false, nil))
	check(t, ch.ExchangeDelete("front", true, false))
	check(t, conn.Close())
	if _, err := r.admin.Queue(queue.Name); err == nil {
		t.Error("an exclusive queue outlived its connection")
	}
}
