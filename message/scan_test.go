package message

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"pgregory.net/rapid"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func encodeSection(descriptor uint64, v any) []byte {
	encoded, err := wire10.Append(wire10.AppendDescriptor(nil, descriptor), v)
	if err != nil {
		panic(err)
	}
	return encoded
}

var dataSection = encodeSection(wire10.DescData, []byte("body"))

// mapSection takes keys and values in turn.
func mapSection(descriptor uint64, entries ...any) []byte {
	m := wire10.Map{}
	for pair := range slices.Chunk(entries, 2) {
		m = append(m, wire10.Pair{Key: pair[0], Value: pair[1]})
	}
	return encodeSection(descriptor, m)
}

func annotated(entries ...any) []byte {
	return append(mapSection(wire10.DescMessageAnnotations, entries...), dataSection...)
}

func marshalClientMessage(t rapid.TB, m *amqp.Message) []byte {
	t.Helper()
	encoded, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func mustScan(t rapid.TB, encoded []byte) *Message {
	t.Helper()
	var m Message
	if err := new(Scanner).Scan(&m, encoded); err != nil {
		t.Fatal(err)
	}
	return &m
}

func keyTexts(keys Keys) []string {
	var texts []string
	for key := range keys.All() {
		texts = append(texts, string(key))
	}
	return texts
}

func TestScanReadsWhatAClientSent(t *testing.T) {
	sent := &amqp.Message{
		Properties: &amqp.MessageProperties{
			MessageID: uint64(7), UserID: []byte("ann"), To: new("/queues/q"), Subject: new(""), ReplyTo: new("/queues/r"),
			CorrelationID: amqp.UUID{1}, ContentType: new("text/plain"), ContentEncoding: new("gzip"),
			AbsoluteExpiryTime: new(time.Unix(2, 0)), CreationTime: new(time.Unix(1, 0)),
			GroupID: new("g"), GroupSequence: new(uint32(3)), ReplyToGroupID: new("h"),
		},
		ApplicationProperties: map[string]any{"n": int32(1)},
		Data:                  [][]byte{[]byte("one"), []byte("three")},
		Footer:                amqp.Annotations{"x-sum": "s"},
	}
	bare := marshalClientMessage(t, sent)
	sent.Header = &amqp.MessageHeader{Durable: true, Priority: 9, TTL: 1500 * time.Millisecond, DeliveryCount: 5}
	sent.DeliveryAnnotations = amqp.Annotations{"x-hop": "dropped"}
	sent.Annotations = amqp.Annotations{"x-cc": []string{"a", "b"}, "x-bcc": []any{"c"}}

	var s Scanner
	var m Message
	if err := s.Scan(&m, marshalClientMessage(t, sent)); err != nil {
		t.Fatal(err)
	}
	if m.Format != AMQP10 || !m.Durable || !m.HasPriority || m.Priority != 9 || !m.HasTTL || m.TTL != 1500*time.Millisecond {
		t.Errorf("the header came out as %+v", m)
	}
	if string(m.UserID) != "ann" || string(s.To) != "/queues/q" || s.Subject == nil {
		t.Errorf("user-id %q, to %q, subject %#v", m.UserID, s.To, s.Subject)
	}
	if !slices.Equal(keyTexts(m.CC), []string{"a", "b"}) || !slices.Equal(keyTexts(m.BCC), []string{"c"}) {
		t.Errorf("CC %q, BCC %q", m.CC, m.BCC)
	}
	if !bytes.Equal(m.Body, bare) || m.PayloadBytes != 8 || bytes.Contains(m.Head, []byte("dropped")) {
		t.Errorf("head %q, body %q of %d payload bytes", m.Head, m.Body, m.PayloadBytes)
	}

	if err := s.Scan(&m, dataSection); err != nil {
		t.Fatal(err)
	}
	if m.Durable || m.HasPriority || m.HasTTL || len(m.CC)+len(m.BCC)+len(m.Head)+len(m.UserID) > 0 || s.To != nil || s.Subject != nil {
		t.Errorf("the next message inherited something: %+v, %+v", m, s)
	}
}

func TestEveryKindOfBodyCountsItsPayload(t *testing.T) {
	sequence := encodeSection(wire10.DescSequence, []any{true})
	named, _ := wire10.Append(nil, wire10.Described{Descriptor: wire10.Symbol("amqp:data:binary"), Value: []byte("1234567")})
	for want, encoded := range map[int][]byte{
		0: encodeSection(wire10.DescValue, nil),
		2: encodeSection(wire10.DescValue, "hi"),
		3: encodeSection(wire10.DescValue, []byte("abc")),
		7: named,
		8: slices.Concat(sequence, sequence),
		9: encodeSection(wire10.DescValue, 1.5),
	} {
		if m := mustScan(t, encoded); m.PayloadBytes != want || !bytes.Equal(m.Body, encoded) {
			t.Errorf("%x: %d payload bytes in %x, want %d", encoded, m.PayloadBytes, m.Body, want)
		}
	}
}

func malformedMessages() map[string][]byte {
	header := encodeSection(wire10.DescHeader, []any{true})
	value := encodeSection(wire10.DescValue, "v")
	footer := mapSection(wire10.DescFooter)
	withBody := func(section []byte) []byte { return append(section, dataSection...) }
	return map[string][]byte{
		"header section cannot follow data":       slices.Concat(dataSection, header),
		"header section cannot follow header":     slices.Concat(header, header, dataSection),
		"amqp-value section cannot follow data":   slices.Concat(dataSection, value),
		"cannot follow amqp-value":                slices.Concat(value, value),
		"data section cannot follow footer":       slices.Concat(dataSection, footer, dataSection),
		"unknown descriptor":                      withBody(encodeSection(0x79, nil)),
		"found null where described value":        slices.Concat(dataSection, wire10.AppendNull(nil)),
		"binary needs 4 bytes but 3 are left":     dataSection[:len(dataSection)-1],
		"found string where binary is wanted":     encodeSection(wire10.DescData, "text"),
		"found string where list is wanted":       encodeSection(wire10.DescSequence, "text"),
		"found string where boolean is wanted":    withBody(encodeSection(wire10.DescHeader, []any{"yes"})),
		"found long where string is wanted":       withBody(encodeSection(wire10.DescProperties, []any{nil, nil, 5})),
		"found list where map is wanted":          withBody(encodeSection(wire10.DescDeliveryAnnotations, []any{})),
		"a key is null":                           withBody(mapSection(wire10.DescApplicationProperties, nil, 1)),
		"found binary where a key must be":        annotated([]byte("x-bcc"), []any{"k"}),
		"binary where a key must be":              slices.Concat(dataSection, mapSection(wire10.DescFooter, []byte("k"), nil)),
		"found null where list is wanted":         withBody(encodeSection(wire10.DescProperties, nil)),
		"more than 13 fields":                     withBody(encodeSection(wire10.DescProperties, append(make([]any, 13), true))),
		"footer section: malformed AMQP value: f": append(annotated("x-cc", 1), encodeSection(wire10.DescFooter, 1)...),
	}
}

func TestMalformedMessagesAreRefusedWithTheirCause(t *testing.T) {
	for want, encoded := range malformedMessages() {
		err := new(Scanner).Scan(new(Message), encoded)
		if !errors.Is(err, wire10.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// typicalMessage is durable and has 256 bytes of data.
func typicalMessage(t testing.TB, annotations amqp.Annotations) []byte {
	t.Helper()
	return marshalClientMessage(t, &amqp.Message{
		Header: &amqp.MessageHeader{Durable: true}, Annotations: annotations, Data: [][]byte{make([]byte, 256)},
	})
}

func TestScanningAndDeliveringDoNotAllocate(t *testing.T) {
	encoded := typicalMessage(t, amqp.Annotations{"x-cc": []any{"a"}, "x-bcc": []string{"b"}, "x-other": 1})
	var s Scanner
	var m Message
	var head []byte
	allocations := testing.AllocsPerRun(100, func() {
		if err := s.Scan(&m, encoded); err != nil {
			t.Fatal(err)
		}
		head, _ = m.AppendAMQP10(head[:0], Attempts{})
		if _, err := m.Delay(); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each message", allocations)
	}
}

func TestAScannerLetsGoOfAHugeBuffer(t *testing.T) {
	var s Scanner
	for _, encoded := range [][]byte{annotated("x-big", make([]byte, 1<<20), "x-bcc", nil), dataSection} {
		if err := s.Scan(new(Message), encoded); err != nil {
			t.Fatal(err)
		}
	}
	if cap(s.head) > keptBufferBytes {
		t.Errorf("the scanner keeps %d bytes", cap(s.head))
	}
}

func FuzzScan(f *testing.F) {
	f.Add(typicalMessage(f, amqp.Annotations{"x-cc": []any{"a"}, "x-bcc": []string{"b"}, "x-delay": "5", "x-exchange": ""}))
	f.Add(append(mapSection(wire10.DescApplicationProperties, "k", []any{1.5}), dataSection...))
	for _, encoded := range malformedMessages() {
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var m Message
		if new(Scanner).Scan(&m, encoded) != nil {
			return
		}
		if _, err := AppendTable(nil, m.Headers()); err != nil {
			t.Fatal(err)
		}
		if delay, _ := m.Delay(); delay < 0 || delay > maxDelay {
			t.Fatalf("delay of %v", delay)
		}
		head, body := m.AppendAMQP10(nil, Attempts{})
		got := mustScan(t, append(head, body...))
		if len(got.BCC) > 0 || !bytes.Equal(got.CC, m.CC) || !bytes.Equal(got.Body, m.Body) || got.TTL != m.TTL {
			t.Fatalf("%+v was delivered as %+v", m, got)
		}
	})
}

func BenchmarkScanAndDeliver(b *testing.B) {
	for name, annotations := range map[string]amqp.Annotations{
		"plain":    nil,
		"cc":       {"x-cc": []any{"orders.eu", "orders.us"}},
		"ccAndBcc": {"x-cc": []any{"orders.eu", "orders.us"}, "x-bcc": []string{"audit"}},
	} {
		b.Run(name, func(b *testing.B) {
			encoded := typicalMessage(b, annotations)
			exchange, key := []byte("orders"), []byte("orders.new")
			var s Scanner
			var m Message
			var head []byte
			for b.Loop() {
				if err := s.Scan(&m, encoded); err != nil {
					b.Fatal(err)
				}
				m.Exchange, m.Key = exchange, key
				head, _ = m.AppendAMQP10(head[:0], Attempts{})
			}
		})
	}
}
