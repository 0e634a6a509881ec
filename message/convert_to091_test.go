package message

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestPropertiesTowardsAMQP091(t *testing.T) {
	p, _, body := delivered091(t, mustScan(t, marshalClientMessage(t, &amqp.Message{
		Header:      &amqp.MessageHeader{Durable: true, Priority: 6, TTL: 1500 * time.Millisecond},
		Annotations: amqp.Annotations{"x-basic-type": "invoice", "x-basic-priority": uint8(1), "x-basic-expiration": "1"},
		Properties: &amqp.MessageProperties{
			MessageID: amqp.UUID{0xab, 15: 1}, CorrelationID: uint64(math.MaxUint64), UserID: []byte("ada"),
			To: new("lost"), Subject: new("lost"), ReplyTo: new("/queues/eu%2Freplies"), GroupID: new("till"),
			ContentType: new("text/csv"), ContentEncoding: new("gzip"), CreationTime: new(time.UnixMilli(1999)),
		},
		Data:   [][]byte{[]byte("a,"), {}, []byte("b")},
		Footer: amqp.Annotations{"x-lost": true},
	})), roomyFrame)
	wantEqual(t, "properties", p, wire091.Properties{
		DeliveryMode: 2, HasDeliveryMode: true, Priority: 6, HasPriority: true, Expiration: []byte("1500"),
		MessageID: []byte("urn:uuid:ab000000-0000-0000-0000-000000000001"), CorrelationID: []byte("18446744073709551615"),
		UserID: []byte("ada"), ReplyTo: []byte("eu/replies"), AppID: []byte("till"), Type: []byte("invoice"),
		ContentType: []byte("text/csv"), ContentEncoding: []byte("gzip"), Timestamp: 1, HasTimestamp: true,
	})
	wantEqual(t, "body", string(body), "a,b")
}

func TestPropertiesThatDoNotFitAShortString(t *testing.T) {
	long := strings.Repeat("l", 256)
	p, headers, _ := delivered091(t, mustScan(t, marshalClientMessage(t, &amqp.Message{
		Annotations: amqp.Annotations{"x-basic-type": long, "x-" + long: 1},
		Properties: &amqp.MessageProperties{
			MessageID: long, CorrelationID: []byte{1}, UserID: []byte("a\x00"), ReplyTo: &long, GroupID: &long,
			ContentType: &long, ContentEncoding: &long, CreationTime: new(time.Unix(-5, 0)),
		},
		ApplicationProperties: map[string]any{long: 1},
		Data:                  [][]byte{{}},
	})), roomyFrame)
	p.Headers = nil
	wantEqual(t, "properties", p, wire091.Properties{})
	wantEqual(t, "headers", headers, Table{"x-message-id": long, "x-correlation-id": []byte{1}})
}

func TestAnnotationsTowardsAMQP091(t *testing.T) {
	death := wire10.Map{
		{Key: wire10.Symbol("queue"), Value: "work"}, {Key: wire10.Symbol("count"), Value: uint64(2)},
		{Key: wire10.Symbol("first-time"), Value: time.Unix(1, 0)}, {Key: wire10.Symbol("last-time"), Value: time.Unix(2, 0)},
		{Key: wire10.Symbol("ttl"), Value: uint32(30)},
	}
	var annotations []any
	for name, v := range map[wire10.Symbol]any{
		"x-cc": []wire10.Symbol{"b", "c"}, "x-bcc": []any{"secret"}, "x-exchange": "forged", "x-death": "forged", "plain": 1,
		"x-both": "annotation", "x-basic-delivery-mode": uint8(1), "x-basic-priority": uint8(3), "x-basic-expiration": "40",
		"x-basic-other": 1, "x-opt-rabbitmq-received-time": time.UnixMilli(1234),
		"x-opt-deaths": wire10.Array{Type: wire10.TypeMap, Elements: []any{death}},
	} {
		annotations = append(annotations, name, v)
	}
	p, headers, _ := delivered091(t, mustScan(t, slices.Concat(
		mapSection(wire10.DescMessageAnnotations, append(annotations, uint64(7), "numeric key")...),
		mapSection(wire10.DescApplicationProperties, "x-both", "property", "CC", "overridden", "BCC", "secret", "a", 1),
		encodeSection(wire10.DescData, []byte{}),
	)), roomyFrame)
	wantEqual(t, "headers", headers, Table{
		"CC": []any{"b", "c"}, "a": int64(1), "timestamp_in_ms": int64(1234), "x-both": "annotation",
		"x-death": []any{Table{"queue": "work", "count": int64(2), "time": time.Unix(1, 0).UTC(), "original-expiration": "30"}},
	})
	var names []string
	for name := range wire091.Entries(p.Headers) {
		names = append(names, string(name))
	}
	wantEqual(t, "order", names, []string{"CC", "a", "timestamp_in_ms", "x-both", "x-death"})
	p.Headers = nil
	wantEqual(t, "properties", p, wire091.Properties{
		DeliveryMode: 1, HasDeliveryMode: true, Priority: 3, HasPriority: true, Expiration: []byte("40"),
	})
}

func TestValuesWithoutACounterpartBecomeTextOrAreDropped(t *testing.T) {
	_, headers, _ := delivered091(t, mustScan(t, slices.Concat(mapSection(wire10.DescApplicationProperties,
		"uuid", wire10.UUID{15: 1}, "char", wire10.Char('é'), "huge", uint64(math.MaxUint64), "binary", []byte{0xff},
		"described", wire10.Described{Descriptor: uint64(1), Value: int8(2)},
		"list", []any{uint64(1), wire10.Decimal32{}, []string{"a"}},
		"map", wire10.Map{{Key: 1, Value: 1}, {Key: "nan", Value: math.NaN()}, {Key: "a", Value: nil}},
		"decimal", wire10.Decimal64{}, "infinite", float32(math.Inf(1)), "ancient", time.Unix(-1, 0),
		"described array", wire10.Array{Descriptors: []any{uint64(1)}, Type: wire10.TypeBool, Elements: []any{true}},
	), encodeSection(wire10.DescData, []byte{}))), roomyFrame)
	wantEqual(t, "headers", headers, Table{
		"uuid": "00000000-0000-0000-0000-000000000001", "char": "é", "huge": "18446744073709551615", "binary": "\xff",
		"described": int8(2), "list": []any{int64(1), []any{"a"}}, "map": Table{"a": nil},
	})
}

func TestABodyThatIsNotDataStaysEncoded(t *testing.T) {
	footer := mapSection(wire10.DescFooter, wire10.Symbol("sum"), 1)
	sequence := encodeSection(wire10.DescSequence, []any{1})
	for _, sections := range [][]byte{[]byte("\x00\x53\x77\xa1\x02hi"), slices.Concat(sequence, sequence, footer)} {
		m := mustScan(t, slices.Concat(mapSection(wire10.DescApplicationProperties, "a", 1), sections))
		p, _, body := delivered091(t, m, roomyFrame)
		wantEqual(t, "type", string(p.Type), typeAMQP10)
		wantEqual(t, "body", body, sections)
	}
}

func FuzzConvertTo091(f *testing.F) {
	f.Add(typicalMessage(f, amqp.Annotations{"x-cc": []string{"a"}, "x-opt-deaths": []any{map[string]any{"ttl": uint32(1)}}}))
	f.Add(encoded10(withHeaders(f, legacyHeaders())))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var m Message
		if new(Scanner).Scan(&m, encoded) != nil {
			return
		}
		p, headers, body := delivered091(t, &m, 4076)
		if _, shown := headers[headerBCC]; shown || string(p.Type) != typeAMQP10 && len(body) != m.PayloadBytes {
			t.Fatalf("%q gives the headers %v and %d bytes", encoded, headers, len(body))
		}
	})
}
