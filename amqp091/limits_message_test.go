package amqp091

import (
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

const tenYearsMillis = 315_360_000_000

func counted(content []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(content))), content...)
}

// oneHeader returns properties whose only header has the given encoded value.
func oneHeader(value []byte) []byte {
	return append([]byte{0x20, 0}, counted(append([]byte("\x01h"), value...))...)
}

// nestedHeader counts the table of headers as a level.
func nestedHeader(levels int) []byte {
	var value []byte
	for inner := levels - 2; inner >= 0; inner-- {
		value = binary.BigEndian.AppendUint32(append(value, 'A'), uint32(5*inner))
	}
	return oneHeader(value)
}

func TestMessagesAtALimitAreTakenAndThosePastItRefused(t *testing.T) {
	shared := newRig(t)
	_, err := shared.admin.DeclareExchange(broker.ExchangeSpec{
		Name: "later", Type: "x-delayed-message", Arguments: message.Table{"x-delayed-type": "direct"},
	})
	check(t, err)
	header := func(name string, value any) []byte { return withHeaders(t, map[string]any{name: value}) }
	keys := func(name string, n int) []byte { return header(name, slices.Repeat([]any{"q"}, n-1)) }
	key := func(bytes int) []byte { return header("CC", []any{strings.Repeat("k", bytes)}) }
	delay := func(millis int64) []byte { return header("x-delay", millis) }
	expiration := func(millis int64) []byte {
		text := strconv.FormatInt(millis, 10)
		return append([]byte{1, 0, byte(len(text))}, text...)
	}
	for name, c := range map[string]struct {
		exchange string
		at, past []byte
		code     wire.ReplyCode
		text     string
	}{
		"CC keys":      {"", keys("CC", 10_000), keys("CC", 10_001), 406, "10000"},
		"BCC keys":     {"", keys("BCC", 10_000), keys("BCC", 10_001), 406, "10000"},
		"key length":   {"", key(255), key(256), 406, "255"},
		"nesting":      {"", nestedHeader(64), nestedHeader(65), 541, "64 levels"},
		"deep nesting": {"", nestedHeader(64), nestedHeader(25_000), 541, "64 levels"},
		"array size":   {"", oneHeader([]byte("A\x00\x00\x00\x01V")), oneHeader([]byte("A\xff\xff\xff\xffV")), 541, ""},
		"TTL":          {"", expiration(tenYearsMillis), expiration(tenYearsMillis + 1), 406, "10 years"},
		"delay":        {"later", delay(tenYearsMillis), delay(tenYearsMillis + 1), 406, "10 years"},
	} {
		t.Run(name, func(t *testing.T) {
			p := shared.reuse(t).open()
			listenertest.CapAllocation(t, 8)
			method := &wire.BasicPublish{Exchange: []byte(c.exchange), RoutingKey: []byte("q"), Mandatory: true}
			p.call(&wire.ConfirmSelect{}, &wire.ConfirmSelectOk{})
			p.write(published(1, method, c.at, "at"))
			p.want(&wire.BasicAck{DeliveryTag: 1})
			p.write(published(1, method, c.past, "past"))
			p.wantClose(c.code, method, c.text)
		})
	}
}

func TestAnnouncedSizesCostNoMemory(t *testing.T) {
	p := newRig(t).open()
	listenertest.CapAllocation(t, 4)
	for channel := uint16(2); channel < 100; channel++ {
		p.openChannel(channel)
		p.write(wire.AppendContentHeader(frames(channel, to("q")), channel, broker.DefaultMaxMessageBytes, noProperties))
		p.write(wire.AppendFrame(nil, wire.FrameBody, channel, []byte("x")))
	}
	p.channel = 1
	p.write(wire.AppendContentHeader(frames(1, to("q")), 1, 1<<63, noProperties))
	p.wantClose(wire.PreconditionFailed, to(""), "16777216")
	p.write([]byte("\x03\x00\x01\xff\xff\xff\xff\x00"))
	p.wantClose(wire.FrameError, nil, "131072")
}

func TestFrameLimitsBeforeAndAfterLogin(t *testing.T) {
	r := newRig(t)
	listenertest.CapAllocation(t, 4)
	// Both limits count the payload alone, as some clients do.
	login := func(payloadBytes int) *wire.ConnectionStartOk {
		m := &wire.ConnectionStartOk{Mechanism: "ANONYMOUS"}
		m.Response = strings.Repeat("x", payloadBytes+wire.FrameOverhead-len(frames(0, m)))
		return m
	}
	p := r.dial()
	p.send(login(8<<10 + 1))
	p.wantClose(wire.FrameError, nil, "8192")

	p = r.openWith(*login(8 << 10), usualTuning)
	body := make([]byte, 128<<10+1)
	p.write(wire.AppendContent(frames(1, to("q")), 1, noProperties, body[1:], 1<<20))
	equal(t, len(p.get()), 128<<10)
	p.write(wire.AppendContent(frames(1, to("q")), 1, noProperties, body, 1<<20))
	p.wantClose(wire.FrameError, nil, "131072")
}
