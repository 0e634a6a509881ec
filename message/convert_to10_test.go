package message

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"pgregory.net/rapid"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func encoded10(m *Message) []byte {
	head, body := m.AppendAMQP10(nil, Attempts{})
	return append(head, body...)
}

// viaAMQP10 returns m as it is when an AMQP 1.0 consumer publishes it again.
func viaAMQP10(t rapid.TB, m *Message) *Message { return mustScan(t, encoded10(m)) }

// readByClient requires the delivery to be well formed, and decodes it.
func readByClient(t rapid.TB, m *Message) *amqp.Message {
	encoded := encoded10(m)
	wantWellFormed(t, encoded)
	got := new(amqp.Message)
	if err := got.UnmarshalBinary(encoded); err != nil {
		t.Fatal(err)
	}
	return got
}

func wantWellFormed(t rapid.TB, encoded []byte) {
	for d := wire10.NewDecoder(encoded); d.More(); d.Skip() {
		if d.Descriptor(); !wellFormed(d) {
			t.Fatalf("a section of %q is not well formed", encoded)
		}
	}
}

func wantEqual(t rapid.TB, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %#v\nwant %#v", what, got, want)
	}
}

func TestPropertiesTowardsAMQP10(t *testing.T) {
	got := readByClient(t, published091(t, wire091.Properties{
		ContentType: []byte("text/csv"), ContentEncoding: []byte("gzip"),
		DeliveryMode: 2, HasDeliveryMode: true, Priority: 6, HasPriority: true, Expiration: []byte("1500"),
		MessageID: []byte("urn:uuid:00010203-0405-0607-0809-0a0b0c0d0e0f"), CorrelationID: []byte("urn:uuid:none"),
		ReplyTo: []byte("eu/replies 2"), Timestamp: 1700, HasTimestamp: true,
		Type: []byte("invoice"), UserID: []byte("ada"), AppID: []byte("till"), ClusterID: []byte("lost"),
	}, []byte("a,b")))
	wantEqual(t, "header", *got.Header, amqp.MessageHeader{Durable: true, Priority: 6, TTL: 1500 * time.Millisecond, FirstAcquirer: true})
	wantEqual(t, "annotations", got.Annotations, amqp.Annotations{"x-exchange": "post", "x-routing-key": "to", "x-basic-type": "invoice"})
	wantEqual(t, "creation-time", got.Properties.CreationTime.UnixMilli(), int64(1_700_000))
	got.Properties.CreationTime = nil
	wantEqual(t, "properties", *got.Properties, amqp.MessageProperties{
		MessageID: amqp.UUID{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, CorrelationID: "urn:uuid:none",
		UserID: []byte("ada"), ReplyTo: new("/queues/eu%2Freplies%202"),
		ContentType: new("text/csv"), ContentEncoding: new("gzip"), GroupID: new("till"),
	})
	wantEqual(t, "body", got.Data, [][]byte{[]byte("a,b")})
}

func TestHeadersTowardsAMQP10(t *testing.T) {
	longest := strings.Repeat("s", maxStringBytes)
	got := readByClient(t, withHeaders(t, Table{
		"CC": []any{"b"}, "x-cc": []any{"overridden"}, "x-bcc": []any{"secret"}, "x-exchange": "forged", "x-routing-key": "forged",
		"x-nested": Table{"a": []any{int8(1), time.Unix(-1, 0)}, "\xff": 1}, "x-größe": true,
		"list": []any{1}, "table": Table{}, "\xff": 1, "never": time.Unix(math.MaxInt64/1000+1, 0),
		"longest": longest, "longer": longest + "s", "nul": "a\x00", "latin1": "\xe9",
		"price": Decimal{Scale: 2, Value: 1999}, "dust": Decimal{Scale: 3, Value: -5}, "whole": Decimal{Value: 7},
	}, Table{"price": "repeated"}))
	wantEqual(t, "annotations", got.Annotations, amqp.Annotations{
		"x-exchange": "post", "x-routing-key": "to", "x-cc": []any{"b"}, "x-nested": map[string]any{"a": []any{int8(1)}},
	})
	wantEqual(t, "application properties", got.ApplicationProperties, map[string]any{
		"x-größe": true, "longest": longest, "longer": []byte(longest + "s"), "nul": []byte("a\x00"), "latin1": []byte("\xe9"),
		"price": "19.99", "dust": "-0.005", "whole": "7",
	})
}

func TestBytesThatAreNotTextNeverBecomeStrings(t *testing.T) {
	bad := []byte("\xff")
	m := published091(t, wire091.Properties{
		ContentType: bad, ContentEncoding: []byte("é"), MessageID: bad, CorrelationID: bad, ReplyTo: bad, Type: bad, AppID: bad,
	}, nil)
	m.Exchange, m.Key = bad, bad
	got := readByClient(t, m)
	wantEqual(t, "annotations", got.Annotations, amqp.Annotations{"x-exchange": bad, "x-routing-key": bad, "x-basic-type": bad})
	wantEqual(t, "properties", *got.Properties, amqp.MessageProperties{MessageID: bad, CorrelationID: bad, ReplyTo: new("/queues/%FF")})
}

func TestAPayloadIsTakenAsSectionsOnlyIfItIsABody(t *testing.T) {
	value, footer := encodeSection(wire10.DescValue, "hi"), mapSection(wire10.DescFooter, wire10.Symbol("sum"), int32(1))
	typed := wire091.Properties{Type: []byte(typeAMQP10)}
	got := readByClient(t, published091(t, typed, slices.Concat(value, footer)))
	wantEqual(t, "value", got.Value, "hi")
	wantEqual(t, "footer", got.Footer, amqp.Annotations{"sum": int32(1)})

	for _, payload := range [][]byte{
		{}, []byte("plain"), value[:len(value)-1], footer, slices.Concat(value, value),
		encodeSection(wire10.DescValue, []any{"\xff"}), encodeSection(wire10.DescData, "no binary"),
		slices.Concat(mapSection(wire10.DescMessageAnnotations, wire10.Symbol("x-exchange"), "forged"), value),
		slices.Concat([]byte("\x00\x53\x77"), bytes.Repeat([]byte("\x00\x53\x01"), 1000), []byte{0x40}),
	} {
		if got := readByClient(t, published091(t, typed, payload)); len(got.Data) != 1 || !bytes.Equal(got.Data[0], payload) {
			t.Errorf("%.40q arrives as %+v", payload, got)
		}
	}
}

func legacyHeaders() Table {
	return Table{
		legacyAnnotations: mapSection(wire10.DescMessageAnnotations,
			wire10.Symbol("x-old"), "kept", wire10.Symbol("x-exchange"), "forged", "x-bcc", []any{"secret"}),
		legacyProperties:            encodeSection(wire10.DescProperties, []any{uint64(9), nil, nil, "subject"}),
		legacyApplicationProperties: string(mapSection(wire10.DescApplicationProperties, "old", true)),
		legacyFooter:                mapSection(wire10.DescFooter, wire10.Symbol("sum"), int32(1)),
	}
}

func TestLegacyHeadersReplaceSections(t *testing.T) {
	p := wire091.Properties{MessageID: []byte("new"), Headers: headerEntries(t, legacyHeaders(), Table{"x-new": 1, "new": 1})}
	got := readByClient(t, published091(t, p, []byte("body")))
	wantEqual(t, "annotations", got.Annotations, amqp.Annotations{"x-exchange": "post", "x-routing-key": "to", "x-old": "kept"})
	wantEqual(t, "properties", *got.Properties, amqp.MessageProperties{MessageID: uint64(9), Subject: new("subject")})
	wantEqual(t, "application properties", got.ApplicationProperties, map[string]any{"old": true})
	wantEqual(t, "footer", got.Footer, amqp.Annotations{"sum": int32(1)})
	wantEqual(t, "body", got.Data, [][]byte{[]byte("body")})
}

func TestBadLegacyHeadersAreLeftOut(t *testing.T) {
	want := encoded10(withHeaders(t, Table{"a": 1}))
	bad := []Table{
		{legacyProperties: encodeSection(wire10.DescProperties, []any{nil, []byte("admin")})},
		{legacyProperties: encodeSection(wire10.DescProperties, []any{nil, nil, int32(1)})},
		{legacyApplicationProperties: mapSection(wire10.DescApplicationProperties, "\xff", 1)},
	}
	for name := range legacyHeaders() {
		for _, v := range []any{"", "junk", 7, encodeSection(wire10.DescValue, nil)} {
			bad = append(bad, Table{name: v})
		}
	}
	bad = append(bad, Table{legacyFooter: slices.Repeat(legacyHeaders()[legacyFooter].([]byte), 2)})
	for _, headers := range bad {
		if got := encoded10(withHeaders(t, headers, Table{"a": 1})); !bytes.Equal(got, want) {
			t.Errorf("%q gives %q", headers, got)
		}
	}
}

func FuzzConvertTo10(f *testing.F) {
	legacy := wire091.Properties{Headers: headerEntries(f, legacyHeaders()), Type: []byte(typeAMQP10)}
	f.Add(legacy.Append(nil), encodeSection(wire10.DescSequence, []any{"a", []string{"b"}}))
	f.Add(typicalProperties(f), []byte("body"))
	f.Fuzz(func(t *testing.T, properties, body []byte) {
		var m Message
		if new(Scanner091).Scan(&m, properties, body) != nil {
			return
		}
		if _, headers, _ := delivered091(t, &m, 4076); headers[headerBCC] != nil {
			t.Fatalf("BCC is among %v", headers)
		}
		encoded := encoded10(&m)
		wantWellFormed(t, encoded)
		// An x-cc that does not route here may hold anything.
		var again Message
		if err := new(Scanner).Scan(&again, encoded); again.BCC != nil || errors.Is(err, wire10.ErrMalformed) {
			t.Fatalf("%q has BCC keys %q, error %v", encoded, again.BCC, err)
		}
	})
}
