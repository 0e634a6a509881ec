package amqp10

import (
	"encoding/binary"
	"math"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A pump moves messages through a queue and back over one connection. It does
// not allocate, so that what is measured is the broker's.
type pump struct {
	*peer
	message, out []byte
}

const pumpBatch = 1000

func newPump(t testing.TB) *pump {
	p := &pump{peer: newRig(t, "q").open(defaultOpen()).begin(math.MaxInt32), message: durable(strings.Repeat("x", 256))}
	p.publishTo(0, "/queues/q")
	p.consume(1, "/queues/q", math.MaxInt32)
	return p
}

func (p *pump) round() {
	first := p.nextID
	for range pumpBatch {
		transfer := wire10.Transfer{DeliveryID: wire10.Some(p.nextID), DeliveryTag: []byte("tag")}
		buf, start := wire10.BeginFrame(p.out, wire10.FrameAMQP, 0)
		p.out = wire10.EndFrame(append(transfer.Append(buf), p.message...), start)
		p.nextID++
	}
	p.write(p.out)
	for delivered, confirmed := 0, false; delivered < pumpBatch || !confirmed; {
		header, err := p.in.Peek(wire10.FrameHeaderBytes)
		check(p.t, err)
		frame, err := p.in.Peek(int(binary.BigEndian.Uint32(header)))
		check(p.t, err)
		switch d := wire10.NewDecoder(frame[wire10.FrameHeaderBytes:]); d.Descriptor() {
		case wire10.DescTransfer:
			delivered++
		case wire10.DescDisposition:
			var outcome wire10.Disposition
			outcome.Decode(&d)
			confirmed = outcome.Last == p.nextID-1
		}
		_, _ = p.in.Discard(len(frame)) // it is buffered
	}
	p.out = wire10.AppendFrame(p.out[:0], wire10.FrameAMQP, 0, settle(first, p.nextID-1, wire10.DescAccepted), nil)
}

func TestMessagesPassWithoutAllocation(t *testing.T) {
	p := newPump(t)
	// What remains is per batch: pools that were emptied, and buffers that grow.
	if perMessage := testing.AllocsPerRun(50, p.round) / pumpBatch; perMessage > 0.5 {
		t.Errorf("%.2f allocations per message", perMessage)
	}
}

// BenchmarkPublishAndConsume includes the client, the broker and the disk.
func BenchmarkPublishAndConsume(b *testing.B) {
	p := newPump(b)
	b.ReportAllocs()
	for b.Loop() {
		p.round()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*pumpBatch), "ns/message")
}
