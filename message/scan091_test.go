package message

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/carbonmq/carbonmq/internal/wire091"
)

const roomyFrame = 1 << 30

// headerEntries encodes each table in turn, so that names can repeat.
func headerEntries(t rapid.TB, tables ...Table) []byte {
	entries := []byte{}
	for _, table := range tables {
		encoded, err := wire091.AppendTable(nil, table)
		if err != nil {
			t.Fatal(err)
		}
		entries = append(entries, encoded[4:]...)
	}
	return entries
}

func published091(t rapid.TB, p wire091.Properties, body []byte) *Message {
	m := new(Message)
	if err := new(Scanner091).Scan(m, p.Append(nil), body); err != nil {
		t.Fatal(err)
	}
	m.Exchange, m.Key = []byte("post"), []byte("to")
	return m
}

func withHeaders(t rapid.TB, tables ...Table) *Message {
	return published091(t, wire091.Properties{Headers: headerEntries(t, tables...)}, nil)
}

func delivered091(t rapid.TB, m *Message, maxBytes int) (p wire091.Properties, headers Table, body []byte) {
	properties, body := m.AppendAMQP091([]byte("<"), Attempts{}, maxBytes)
	if properties = properties[1:]; len(properties) > maxBytes {
		t.Fatalf("%d bytes of properties, want at most %d", len(properties), maxBytes)
	}
	err := p.Decode(properties)
	if err == nil {
		headers, err = wire091.ReadEntries(p.Headers)
	}
	if err != nil {
		t.Fatal(err)
	}
	return p, headers, body
}

func TestScan091ReadsTheEnvelope(t *testing.T) {
	p := wire091.Properties{
		DeliveryMode: 2, HasDeliveryMode: true, Priority: 7, HasPriority: true,
		Expiration: []byte("315360000000"), UserID: []byte("ada"), ReplyTo: []byte("answers"),
		Headers: headerEntries(t, Table{"CC": []any{"b", 1, []byte("skipped"), "c"}, "cc": "plain", "x-cc": []any{"d"}}),
	}
	var s Scanner091
	var m Message
	if err := s.Scan(&m, p.Append(nil), []byte("body")); err != nil {
		t.Fatal(err)
	}
	want := Message{
		Format: AMQP091, CC: Keys("\x01b\x01c"), Durable: true, HasPriority: true, Priority: 7,
		HasTTL: true, TTL: maxTTL, Head: p.Append(nil), Body: []byte("body"), PayloadBytes: 4, UserID: []byte("ada"),
	}
	if !reflect.DeepEqual(m, want) || string(s.ReplyTo) != "answers" {
		t.Errorf("got %+v, reply-to %q", m, s.ReplyTo)
	}
	if err := s.Scan(&m, []byte("\x10\x00\x03"), nil); err != nil || m.Durable || m.CC != nil || s.ReplyTo != nil {
		t.Errorf("the next message is %+v, reply-to %q (%v)", m, s.ReplyTo, err)
	}
}

func TestEveryBCCHeaderIsCut(t *testing.T) {
	m := withHeaders(t, Table{"BCC": []any{"secret1"}, "a": true}, Table{"BCC": []any{"secret2", []byte("secret3")}, "z": nil})
	if got := keyTexts(m.BCC); !slices.Equal(got, []string{"secret1", "secret2"}) {
		t.Errorf("BCC keys %q", got)
	}
	if got := m.Headers(); !reflect.DeepEqual(got, Table{"a": true, "z": nil}) {
		t.Errorf("headers %v", got)
	}
	as091, _ := m.AppendAMQP091(nil, Attempts{}, roomyFrame)
	if all := slices.Concat(as091, encoded10(m)); bytes.Contains(all, []byte("secret")) {
		t.Errorf("deliveries show %q", all)
	}
	if p, _, _ := delivered091(t, withHeaders(t, Table{"BCC": []any{}}), roomyFrame); p.Headers == nil || len(p.Headers) > 0 {
		t.Errorf("a lone BCC leaves %#v, want an empty table", p.Headers)
	}
}

func TestBadProperties091NameTheFaultButNeverAKey(t *testing.T) {
	headers := func(tables ...Table) wire091.Properties {
		return wire091.Properties{Headers: headerEntries(t, tables...)}
	}
	half := slices.Repeat([]any{"secret"}, maxKeys/2)
	for want, p := range map[string]wire091.Properties{
		"'BCC' header: found string, want an array": headers(Table{"BCC": "secret"}),
		"'BCC' header: found table, want an array":  headers(Table{"BCC": []any{}}, Table{"BCC": Table{"secret": 1}}),
		"'CC' header: found null, want an array":    headers(Table{"CC": nil}),
		"258 bytes exceeds the limit of 255":        headers(Table{"BCC": []any{strings.Repeat("secret", 43)}}),
		"limit of 10000 routing keys":               headers(Table{"CC": half, "BCC": half}),
		`expiration ""`:                             {Expiration: []byte{}},
		`expiration "-1"`:                           {Expiration: []byte("-1")},
		`expiration "1.5"`:                          {Expiration: []byte("1.5")},
		`expiration "315360000001"`:                 {Expiration: []byte("315360000001")},
	} {
		err := new(Scanner091).Scan(new(Message), p.Append(nil), nil)
		if err == nil || errors.Is(err, wire091.ErrMalformed) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	withHeaders(t, Table{"CC": half, "BCC": half[1:]})

	damaged := wire091.Properties{Headers: append(headerEntries(t, Table{"CC": nil}), "\x01k?"...)}
	if err := new(Scanner091).Scan(new(Message), damaged.Append(nil), nil); !errors.Is(err, wire091.ErrMalformed) {
		t.Errorf("a damaged table gives %v", err)
	}
}

func TestHeadersAndDelayOfAMQP091(t *testing.T) {
	for _, delay := range []any{int16(2000), uint32(2000), int64(2000), 2000.0, "2000"} {
		m := withHeaders(t, Table{"x-delay": delay}, Table{"x-delay": "repeated"})
		if got, err := m.Delay(); got != 2*time.Second || err != nil {
			t.Errorf("x-delay %#v gives %v, %v", delay, got, err)
		}
		if got, _ := m.Header("x-delay"); got != delay || m.Headers()["x-delay"] != delay {
			t.Errorf("x-delay %#v reads as %#v", delay, got)
		}
	}
	if _, err := withHeaders(t, Table{"x-delay": Table{}}).Delay(); err == nil {
		t.Error("a table is taken as a delay")
	}
	if _, found := published091(t, wire091.Properties{}, nil).Header("a"); found {
		t.Error("a message without headers has one")
	}
}

func TestTheLargestHeadersGiveWayToTheFrameSize(t *testing.T) {
	headers := Table{"huge": strings.Repeat("h", 4000), "large": strings.Repeat("l", 3000), "small": "s"}
	for _, m := range []*Message{withHeaders(t, headers), viaAMQP10(t, withHeaders(t, headers))} {
		whole, _ := m.AppendAMQP091(nil, Attempts{}, roomyFrame)
		for maxBytes, want := range map[int]int{len(whole): 3, len(whole) - 1: 2, 100: 1, 6: 0} {
			_, got, _ := delivered091(t, m, maxBytes)
			if _, huge := got["huge"]; len(got) != want || huge != (want == 3) || want > 0 && got["small"] != "s" {
				t.Errorf("format %d in %d bytes keeps %.9v", m.Format, maxBytes, got)
			}
		}
	}
}

func typicalProperties(t rapid.TB) []byte {
	p := wire091.Properties{
		ContentType: []byte("text/plain"), DeliveryMode: 2, HasDeliveryMode: true, MessageID: []byte("order-1"),
		Headers: headerEntries(t, Table{"CC": []any{"b", "c"}, "BCC": []any{"d"}, "region": "north", "x-try": int32(1)}),
	}
	return p.Append(nil)
}

func TestPassingAMQP091ThroughDoesNotAllocate(t *testing.T) {
	var s Scanner091
	var m Message
	properties, out := typicalProperties(t), make([]byte, 0, 1024)
	allocations := testing.AllocsPerRun(100, func() {
		if err := s.Scan(&m, properties, nil); err != nil {
			t.Fatal(err)
		}
		m.AppendAMQP091(out, Attempts{}, roomyFrame)
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkAMQP091(b *testing.B) {
	properties, body, out := typicalProperties(b), make([]byte, 1024), make([]byte, 0, 1024)
	var s Scanner091
	var m Message
	scan := func() {
		if err := s.Scan(&m, properties, body); err != nil {
			b.Fatal(err)
		}
	}
	scan()
	converted := viaAMQP10(b, &m)
	for name, step := range map[string]func(){
		"scan":    scan,
		"deliver": func() { m.AppendAMQP091(out, Attempts{}, roomyFrame) },
		"to10":    func() { m.AppendAMQP10(out, Attempts{}) },
		"from10":  func() { converted.AppendAMQP091(out, Attempts{}, roomyFrame) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}
