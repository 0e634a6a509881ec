package amqp10

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

// oneAnnotation returns a message whose only annotation has the given encoded value.
func oneAnnotation(value []byte) []byte {
	entry := append([]byte("\x00\x00\x00\x02\xa3\x03x-a"), value...)
	return durable("m", binary.BigEndian.AppendUint32([]byte("\x00\x53\x72\xd1"), uint32(len(entry))), entry)
}

// nestedAnnotation counts the map of annotations as a level.
func nestedAnnotation(levels int) []byte {
	var value []byte
	for inner := levels - 2; inner >= 0; inner-- {
		value = append(binary.BigEndian.AppendUint32(append(value, 0xd0), uint32(5+9*inner)), 0, 0, 0, 1)
	}
	return oneAnnotation(append(value, 0x40))
}

func TestMessagesAtALimitAreTakenAndThosePastItRejected(t *testing.T) {
	const tenYearsMillis = 315_360_000_000
	shared := newRig(t)
	_, err := shared.admin.DeclareExchange(broker.ExchangeSpec{
		Name: "later", Type: "x-delayed-message", Arguments: message.Table{"x-delayed-type": "direct"},
	})
	check(t, err)
	annotated := func(name wire10.Symbol, value any) []byte { return durable("m", annotation(name, value)) }
	keys := func(name wire10.Symbol, n int) []byte { return annotated(name, slices.Repeat([]any{"q"}, n-1)) }
	key := func(bytes int) []byte { return annotated("x-cc", []any{strings.Repeat("k", bytes)}) }
	delay := func(millis int64) []byte { return annotated("x-delay", millis) }
	for name, c := range map[string]struct {
		address  string
		at, past []byte
		text     string
	}{
		"x-cc keys":  {"/queues/q", keys("x-cc", 10_000), keys("x-cc", 10_001), "10000"},
		"x-bcc keys": {"/queues/q", keys("x-bcc", 10_000), keys("x-bcc", 10_001), "10000"},
		"key length": {"/queues/q", key(255), key(256), "255"},
		"delay":      {"/exchanges/later/q", delay(tenYearsMillis), delay(tenYearsMillis + 1), "10 years"},
	} {
		t.Run(name, func(t *testing.T) {
			p := shared.reuse(t).session()
			listenertest.CapAllocation(t, 8)
			p.publishTo(0, c.address)
			p.wantOutcome(p.publish(0, c.at), wire10.DescAccepted)
			p.wantError(p.wantOutcome(p.publish(0, c.past), wire10.DescRejected).Error, wire10.CondInvalidField, c.text)
		})
	}
}

func TestValuesPastTheDecodersLimitsCostTheLink(t *testing.T) {
	p := newRig(t, "q").session()
	listenertest.CapAllocation(t, 16)
	for _, c := range []struct {
		past []byte
		text string
	}{
		{nestedAnnotation(65), "64 levels"},
		{nestedAnnotation(50_000), "64 levels"},
		{oneAnnotation([]byte("\xd0\x00\x00\x00\x05\xff\xff\xff\xff\x40")), "elements"},
		{oneAnnotation([]byte("\xf0\x00\x00\x00\x05\xff\xff\xff\xff\x40")), "elements"},
	} {
		p.publishTo(0, "/queues/q")
		p.wantOutcome(p.publish(0, nestedAnnotation(64)), wire10.DescAccepted)
		p.publish(0, c.past)
		p.wantDetach(wire10.CondDecodeError, c.text)
	}
}

func TestFrameLimitsBeforeAndAfterOpen(t *testing.T) {
	r := newRig(t, "q")
	listenertest.CapAllocation(t, 4)
	open := func(frameBytes int) *wire10.Open {
		m := defaultOpen()
		m.ContainerID = strings.Repeat("x", 500)
		m.ContainerID = strings.Repeat("x", 500+frameBytes-len(new(peer).frame(&m, nil)))
		return &m
	}
	p := r.dial(wire10.HeaderAMQP)
	p.wantHeader(wire10.HeaderAMQP)
	p.send(open(8<<10 + 1))
	want[*wire10.Open](p)
	p.wantClose(wire10.CondFramingError, "8192")

	p = r.open(*open(8 << 10)).begin(1)
	p.publishTo(0, "/queues/q")
	transfer := p.transfer(0)
	room := 128<<10 + 500 - len(p.frame(transfer, durable(strings.Repeat("x", 500))))
	p.write(p.frame(transfer, durable(strings.Repeat("x", room))))
	p.wantOutcome(0, wire10.DescAccepted)
	p.write(p.frame(transfer, durable(strings.Repeat("x", room+1))))
	p.wantClose(wire10.CondFramingError, "131072")

	p = r.session()
	p.write([]byte("\xff\xff\xff\xff\x02\x00\x00\x00"))
	p.wantClose(wire10.CondFramingError, "131072")
}
