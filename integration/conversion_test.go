package integration

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func wantEqual(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %#v\nwant %#v", what, got, want)
	}
}

func TestRequestAndReplyCrossProtocols(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	requests, replies := c.Queue(nil), harness.Unique("replies/eu 1")
	c.NamedQueue(replies, nil)
	const id = "urn:uuid:0f000000-0000-0000-0000-0000000000a1"
	ch.WantConfirmed("", requests, amqp091.Publishing{
		DeliveryMode: amqp091.Persistent, Priority: 3, Expiration: "600000", MessageId: id, ReplyTo: replies,
		ContentType: "text/plain", Type: "quote", AppId: "till", UserId: amqpURL.User.Username(), Timestamp: time.Unix(1700, 0),
		Headers: amqp091.Table{"tons": int16(4), "x-trace": amqp091.Table{"hops": []any{"till"}}, "dropped": []any{true}},
		Body:    []byte("how much?"),
	})

	request := c.WantQueue(requests, "how much?")[0]
	wantEqual(t, "header", *request.Header, amqp.MessageHeader{Durable: true, Priority: 3, TTL: 10 * time.Minute, FirstAcquirer: true})
	wantEqual(t, "message-id", request.Properties.MessageID, amqp.UUID{0x0f, 15: 0xa1})
	wantEqual(t, "user-id", string(request.Properties.UserID), amqpURL.User.Username())
	wantEqual(t, "application properties", request.ApplicationProperties, table{"tons": int16(4)})
	wantEqual(t, "annotations", request.Annotations, amqp.Annotations{
		"x-exchange": "", "x-routing-key": requests, "x-basic-type": "quote", "x-trace": table{"hops": []any{"till"}},
	})

	c.Publish(*request.Properties.ReplyTo, &amqp.Message{
		Properties: &amqp.MessageProperties{
			CorrelationID: request.Properties.MessageID, ContentType: request.Properties.ContentType,
			CreationTime: request.Properties.CreationTime, GroupID: request.Properties.GroupID,
		},
		ApplicationProperties: table{"cents": uint64(1999)},
		Data:                  [][]byte{[]byte("19"), []byte(".99")},
	})
	reply := ch.Take(replies)
	wantEqual(t, "reply",
		[]any{string(reply.Body), reply.CorrelationId, reply.ContentType, reply.Timestamp.Unix(), reply.AppId, reply.Headers},
		[]any{"19.99", id, "text/plain", int64(1700), "till", amqp091.Table{"cents": int64(1999)}})
}

func TestValueBodySurvivesAnAMQP091Relay(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	queue := c.Queue(nil)
	value := table{"lines": []any{"bolt", int32(12)}}
	c.Publish(harness.QueueAddress(queue), &amqp.Message{Value: value})
	d := ch.Take(queue)
	ch.WantConfirmed("", queue, amqp091.Publishing{Type: d.Type, Body: d.Body})
	wantEqual(t, "value", c.Consume(queue, 1)[0].Value, value)
}

func TestAwkwardValuesCostAnAMQP091ConsumerNothing(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	queue := c.Queue(nil)
	m := harness.Annotated("awkward", amqp.Annotations{"x-list": []any{uint64(1), []int32{2}}})
	m.ApplicationProperties = table{
		"uuid": amqp.UUID{}, "huge": uint64(math.MaxUint64), "nan": math.NaN(),
		strings.Repeat("n", 256): 1, "beyond a frame": strings.Repeat("v", 200_000),
	}
	c.Publish(harness.QueueAddress(queue), m, harness.Durable("next"))
	got := ch.Deliveries(queue, 2)
	wantEqual(t, "headers", got[0].Headers, amqp091.Table{
		"uuid": "00000000-0000-0000-0000-000000000000", "huge": "18446744073709551615", "x-list": []any{int64(1), []any{int32(2)}},
	})
	wantEqual(t, "next body", string(got[1].Body), "next")
}

func TestAwkwardValuesCostAnAMQP10ConsumerNothing(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	exchange := c.Exchange("fanout", nil)
	queue := c.BoundQueue(exchange, "")
	ch.WantConfirmed(exchange, "\xff", amqp091.Publishing{
		Type: "amqp-1.0", Body: []byte("not encoded"), AppId: "\xff",
		Headers: amqp091.Table{
			"price": amqp091.Decimal{Scale: 2, Value: 1999}, "latin1": "\xe9", "\xff": true,
			"x-exchange": "forged", "x-amqp-1.0-properties": "junk",
		},
	})
	got := c.WantQueue(queue, "not encoded")[0]
	wantEqual(t, "application properties", got.ApplicationProperties, table{"price": "19.99", "latin1": []byte("\xe9")})
	wantEqual(t, "annotations", got.Annotations,
		amqp.Annotations{"x-exchange": exchange, "x-routing-key": []byte("\xff"), "x-basic-type": "amqp-1.0"})
}
