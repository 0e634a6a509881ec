package message

import (
	"fmt"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/wire091"
)

// benchmarkByKeys times each step on a 256-byte message with more and more CC
// keys, to show that the cost grows no faster than the message.
func benchmarkByKeys(b *testing.B, scanner func(keys []any) func(*Message) error) {
	for _, count := range []int{0, 10, 100, 1000} {
		keys := make([]any, count)
		for i := range keys {
			keys[i] = fmt.Sprint("orders.", i)
		}
		scan := scanner(keys)
		var m, scanned Message
		if err := scanner(keys)(&m); err != nil {
			b.Fatal(err)
		}
		m.Exchange, m.Key = []byte("orders"), []byte("orders.new")
		var out []byte
		run := func(name string, step func()) {
			b.Run(fmt.Sprintf("keys=%d/%s", count, name), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
			})
		}
		run("scan", func() { _ = scan(&scanned) }) // the same bytes scanned well above
		run("to10", func() { out, _ = m.AppendAMQP10(out[:0], Attempts{}) })
		run("to091", func() { out, _ = m.AppendAMQP091(out[:0], Attempts{}, roomyFrame) })
	}
}

func BenchmarkFromAMQP10(b *testing.B) {
	benchmarkByKeys(b, func(keys []any) func(*Message) error {
		var annotations amqp.Annotations
		if len(keys) > 0 {
			annotations = amqp.Annotations{"x-cc": keys}
		}
		var s Scanner
		encoded := typicalMessage(b, annotations)
		return func(m *Message) error { return s.Scan(m, encoded) }
	})
}

func BenchmarkFromAMQP091(b *testing.B) {
	benchmarkByKeys(b, func(keys []any) func(*Message) error {
		p := wire091.Properties{DeliveryMode: wire091.Persistent, HasDeliveryMode: true}
		if len(keys) > 0 {
			p.Headers = headerEntries(b, Table{"CC": keys})
		}
		var s Scanner091
		properties, body := p.Append(nil), make([]byte, 256)
		return func(m *Message) error { return s.Scan(m, properties, body) }
	})
}
