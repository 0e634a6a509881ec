package integration

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // never fails
	return data
}

func TestManyFramesReachSeveralQueuesIntact(t *testing.T) {
	t.Parallel()
	c := dial(t)
	addressed, copied, blind := c.Queue(nil), c.Queue(nil), c.Queue(nil)
	// Either side of one frame, many frames, and almost the largest message.
	for _, size := range []int{128<<10 - 300, 128 << 10, 1<<20 + 1, 16<<20 - 1024} {
		body := noise(size)
		c.Publish(harness.QueueAddress(addressed), envelope{cc: []string{copied}, bcc: []string{blind}}.amqp10(string(body)))
		for _, queue := range []string{addressed, copied, blind} {
			if got := c.Consume(queue, 1)[0].GetData(); !bytes.Equal(got, body) {
				t.Errorf("%d bytes came out of %s as %d different ones", size, queue, len(got))
			}
		}
	}
}

func TestLargeMessageFitsThroughTinyFrames(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue, body := c.Queue(nil), string(noise(1<<20))
	c.Fill(queue, body, "small")
	// go-amqp takes exactly 512 to mean its default.
	narrow := harness.Dial(t, amqpURL.String(), &amqp.ConnOptions{MaxFrameSize: 513})
	harness.WantBodies(t, queue, harness.Bodies(narrow.Consume(queue, 2)), []string{body, "small"})
}

func TestPublisherIsToldTheLargestMessage(t *testing.T) {
	t.Parallel()
	c := dial(t)
	if got := c.Sender(harness.QueueAddress(c.Queue(nil))).MaxMessageSize(); got != 16<<20 {
		t.Errorf("max-message-size is %d, want 16 MiB", got)
	}
}

func TestBareMessageIsUntouched(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue, blind := c.Queue(nil), c.Queue(nil)
	moment := time.UnixMilli(1_900_000_000_123)
	for name, m := range map[string]*amqp.Message{
		"data sections": {Data: [][]byte{[]byte("head"), {0, 255}, []byte("tail")}},
		"sequences":     {Sequence: [][]any{{"a", int32(1)}, {true, 2.5}}},
		"value":         {Value: table{"nested": []any{table{"deep": []int64{1, -1}}, nil}}},
	} {
		m.Annotations = amqp.Annotations{"x-bcc": []string{blind}, "x-opt-note": "kept"}
		m.DeliveryAnnotations = amqp.Annotations{"x-opt-hop": "dropped"}
		m.Properties = &amqp.MessageProperties{
			MessageID: amqp.UUID{1, 2, 3}, CorrelationID: uint64(77), Subject: new("ledger"),
			ReplyTo: new("/queues/replies"), ContentType: new("application/x-ledger"),
			CreationTime: &moment, GroupID: new("batch"), GroupSequence: new(uint32(9)),
		}
		m.ApplicationProperties = table{
			"tiny": int8(-8), "wide": uint64(1 << 63), "ratio": float32(0.25), "raw": []byte{0},
			"when": moment, "text": "blåbær", "nothing": nil,
		}
		m.Footer = amqp.Annotations{"x-opt-digest": []byte{9, 9}}
		c.Publish(harness.QueueAddress(queue), m)

		// Decoding what was sent gives the Go types that a receiver gets.
		var want amqp.Message
		harness.Must(t, want.UnmarshalBinary([]byte(harness.Visible(m))))
		for _, from := range []string{queue, blind} {
			got := c.Consume(from, 1)[0]
			if !reflect.DeepEqual(endToEnd(got), endToEnd(&want)) {
				t.Errorf("%s: got %+v, want %+v", name, endToEnd(got), endToEnd(&want))
			}
			if got.Annotations["x-opt-note"] != "kept" || len(got.DeliveryAnnotations) != 0 {
				t.Errorf("%s: annotations %v, delivery annotations %v", name, got.Annotations, got.DeliveryAnnotations)
			}
		}
	}
}

// endToEnd keeps the sections that no intermediary may change.
func endToEnd(m *amqp.Message) amqp.Message {
	return amqp.Message{
		Properties: m.Properties, ApplicationProperties: m.ApplicationProperties,
		Data: m.Data, Sequence: m.Sequence, Value: m.Value, Footer: m.Footer,
	}
}

func TestPublisherCannotForgeWhatTheBrokerStates(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	m := harness.Annotated("forged", amqp.Annotations{"x-exchange": "elsewhere", "x-routing-key": "other"})
	m.Header = &amqp.MessageHeader{Durable: true, Priority: 7, DeliveryCount: 40}
	c.Publish(harness.QueueAddress(queue), m, amqp.NewMessage([]byte("headerless")))

	got := c.WantQueue(queue, "forged", "headerless")
	checkDelivery(t, deliveryOf(got[0]), "", envelope{key: queue})
	wantAttempts(t, got[0], true, 0)
	wantAttempts(t, got[1], true, 0)
	if !got[0].Header.Durable || got[0].Header.Priority != 7 || got[1].Header.Durable {
		t.Errorf("headers are %+v and %+v", got[0].Header, got[1].Header)
	}
}
