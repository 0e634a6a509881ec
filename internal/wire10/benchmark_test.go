package wire10

import "testing"

// benchmarkFrame writes and reads a whole frame, into a reused performative as
// a connection does.
func benchmarkFrame(b *testing.B, p, into Performative, payload []byte) {
	encoded := AppendFrame(nil, FrameAMQP, 1, p, payload)
	b.Run("encode", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			encoded = AppendFrame(encoded[:0], FrameAMQP, 1, p, payload)
		}
	})
	b.Run("decode", func(b *testing.B) {
		b.ReportAllocs()
		var d Decoder
		for b.Loop() {
			frame, _, err := NextFrame(encoded, MinMaxFrameBytes)
			d = NewDecoder(frame.Body)
			d.Descriptor()
			into.Decode(&d)
			if err != nil || d.Err() != nil || len(d.Rest()) != len(payload) {
				b.Fatal(err, d.Err(), len(d.Rest()))
			}
		}
	})
}

func BenchmarkTransferFrame(b *testing.B) {
	transfer := Transfer{Handle: 1, DeliveryID: Some[uint32](1 << 20), DeliveryTag: []byte("12345678"), MessageFormat: Some[uint32](0)}
	benchmarkFrame(b, &transfer, new(Transfer), make([]byte, 256))
}

func BenchmarkDispositionFrame(b *testing.B) {
	disposition := Disposition{Role: RoleReceiver, First: 1 << 20, Last: 1<<20 + 99, Settled: true, State: DeliveryState{Code: DescAccepted}}
	benchmarkFrame(b, &disposition, new(Disposition), nil)
}
