package message

import (
	"reflect"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
)

func TestAClientReadsADelivery(t *testing.T) {
	for _, c := range []struct {
		sent     *amqp.MessageHeader
		attempts Attempts
		want     amqp.MessageHeader
	}{
		// go-amqp shows an absent priority as the default, 4.
		{nil, Attempts{}, amqp.MessageHeader{Priority: 4, FirstAcquirer: true}},
		{nil, Attempts{Redelivered: true}, amqp.MessageHeader{Priority: 4}},
		{&amqp.MessageHeader{DeliveryCount: 9}, Attempts{}, amqp.MessageHeader{FirstAcquirer: true}},
		{
			&amqp.MessageHeader{Durable: true, Priority: 7, TTL: time.Minute, FirstAcquirer: true},
			Attempts{Redelivered: true, Failures: 300},
			amqp.MessageHeader{Durable: true, Priority: 7, TTL: time.Minute, DeliveryCount: 300},
		},
	} {
		m := mustScan(t, marshalClientMessage(t, &amqp.Message{
			Header:      c.sent,
			Annotations: amqp.Annotations{"x-cc": []string{"b"}, "x-bcc": []string{"c"}, "x-exchange": "forged", int64(5): true},
			Value:       "hello",
		}))
		m.Exchange, m.Key = []byte("orders"), []byte("a")
		head, body := m.AppendAMQP10([]byte("frame"), c.attempts)

		var got amqp.Message
		if err := got.UnmarshalBinary(append(head[len("frame"):], body...)); err != nil {
			t.Fatal(err)
		}
		annotations := amqp.Annotations{"x-cc": []string{"b"}, "x-exchange": "orders", "x-routing-key": "a", int64(5): true}
		if *got.Header != c.want || !reflect.DeepEqual(got.Annotations, annotations) || got.Value != "hello" {
			t.Errorf("got %+v, %#v, %v; want the header %+v", got.Header, got.Annotations, got.Value, c.want)
		}
	}
}
