package wire091

import "testing"

func benchmarkStep(b *testing.B, name string, step func() error) {
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := step(); err != nil {
				b.Fatal(err)
			}
		}
	})
}

// benchmarkContent writes and reads the three frames of a 256-byte message.
func benchmarkContent(b *testing.B, method Method) {
	var codec Codec
	p := Properties{ContentType: []byte("text/plain"), DeliveryMode: Persistent, HasDeliveryMode: true}
	properties, body := p.Append(nil), make([]byte, 256)
	encode := func(dst []byte) []byte {
		return AppendContent(codec.Append(dst, 1, method), 1, properties, body, MinFrameMax)
	}
	encoded := encode(nil)
	benchmarkStep(b, "encode", func() error {
		encoded = encode(encoded[:0])
		return nil
	})
	benchmarkStep(b, "decode", func() error {
		var frames [3]Frame
		rest := encoded
		for i := range frames {
			frame, size, err := NextFrame(rest, MinFrameMax)
			if err != nil {
				return err
			}
			frames[i], rest = frame, rest[size:]
		}
		if _, _, err := codec.Decode(frames[0].Payload); err != nil {
			return err
		}
		_, properties, err := ReadContentHeader(frames[1].Payload)
		if err != nil {
			return err
		}
		return p.Decode(properties)
	})
}

func BenchmarkPublishFrames(b *testing.B) {
	benchmarkContent(b, &BasicPublish{Exchange: []byte("orders"), RoutingKey: []byte("orders.new")})
}

func BenchmarkDeliverFrames(b *testing.B) {
	benchmarkContent(b, &BasicDeliver{ConsumerTag: "billing-1", DeliveryTag: 1 << 20, Exchange: []byte("orders"), RoutingKey: []byte("orders.new")})
}

func BenchmarkTable(b *testing.B) {
	table := map[string]any{
		"CC": []any{"orders.eu", "orders.us"}, "region": "north", "attempt": int32(1), "trace": map[string]any{"sampled": true},
	}
	encoded, err := AppendTable(nil, table)
	if err != nil {
		b.Fatal(err)
	}
	benchmarkStep(b, "encode", func() error {
		_, err := AppendTable(encoded[:0], table)
		return err
	})
	benchmarkStep(b, "decode", func() error {
		_, _, err := ReadTable(encoded)
		return err
	})
	const lengthBytes = 4
	benchmarkStep(b, "check", func() error { return CheckEntries(encoded[lengthBytes:]) })
}
