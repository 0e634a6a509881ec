package amqp091

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestMessageSizeLimit(t *testing.T) {
	const largest = broker.DefaultMaxMessageBytes
	p := newRig(t).open()
	body := strings.Repeat("01234567", largest/8)
	p.publish(body)
	equal(t, p.get() == body, true)
	at := published(1, to("q"), persistent, body)
	listenertest.CapAllocation(t, 128)
	p.write(at)
	p.sync()
	p.write(wire.AppendContentHeader(frames(1, to("q")), 1, largest+1, noProperties))
	p.wantClose(wire.PreconditionFailed, to(""), strconv.Itoa(largest))
}

func TestSmallestFrameMax(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	wide, narrow := r.open(), r.openWith(guest, wire.ConnectionTuneOk{ChannelMax: 1, FrameMax: wire.MinFrameMax})
	body := strings.Repeat("x", wire.MinFrameMax)
	wide.write(published(1, to("q"), withHeaders(t, map[string]any{"large": body}), body))
	wide.sync()
	equal(t, narrow.get(), body) // the peer checks the size of every frame

	narrow.write(wire.AppendContent(frames(1, to("q")), 1, noProperties, []byte(body), wire.MinFrameMax+wire.FrameOverhead))
	equal(t, narrow.get(), body)
	narrow.write(wire.AppendFrame(nil, wire.FrameBody, 1, []byte(body+"x")))
	narrow.wantClose(wire.FrameError, nil, "4096")
}

func TestChannelMaxCountsChannels(t *testing.T) {
	p := newRig(t).open()
	listenertest.CapAllocation(t, 8)
	for i := range uint16(listener.MaxChannels - 1) {
		p.openChannel(65535 - i)
	}
	p.write(frames(2, &wire.ChannelOpen{}))
	p.wantClose(wire.NotAllowed, &wire.ChannelOpen{}, "2047")
}

func TestConsumerLimit(t *testing.T) {
	p := newRig(t).open()
	listenertest.CapAllocation(t, 16)
	consume := &wire.BasicConsume{Queue: "q", NoWait: true}
	p.write(slices.Repeat(frames(1, consume), listener.MaxLinks))
	p.sync()
	p.send(consume)
	p.wantClose(wire.NotAllowed, consume, "4095")
}

func TestUnackedGetLimit(t *testing.T) {
	t.Parallel()
	p := newRigWith(t, broker.Options{}, Options{maxUnackedGets: 2}).open()
	p.publish("1", "2", "3", "4")
	equal(t, p.get()+p.get(), "12")
	p.send(&wire.BasicAck{DeliveryTag: 1})
	equal(t, p.get(), "3")
	p.send(&wire.BasicGet{Queue: "q"})
	p.wantClose(wire.PreconditionFailed, &wire.BasicGet{}, "limit of 2")
	equal(t, p.get()+p.get(), "23")
}

func TestUnfinishedMessagesAndTransactionsShareALimit(t *testing.T) {
	const each = listener.MaxUnfinishedBytes / 8
	r := newRig(t)
	listenertest.CapAllocation(t, 640)
	p := r.open()
	part := make([]byte, 64<<10)
	// begin leaves a message unfinished that counts as exactly each bytes.
	begin := func(channel uint16) {
		p.write(wire.AppendContentHeader(frames(channel, to("q")), channel, each, noProperties))
		p.write(slices.Repeat(wire.AppendFrame(nil, wire.FrameBody, channel, part), each/len(part)-1))
		p.write(wire.AppendFrame(nil, wire.FrameBody, channel, part[len(noProperties):]))
	}
	for channel := uint16(2); channel < 10; channel++ {
		p.openChannel(channel)
		begin(channel)
	}
	p.channel = 1
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	p.publish("")
	p.wantClose(wire.PreconditionFailed, to(""), strconv.Itoa(listener.MaxUnfinishedBytes))

	p.write(wire.AppendFrame(nil, wire.FrameBody, 2, []byte("x")))
	p.channel = 2
	p.wantClose(wire.PreconditionFailed, to(""), strconv.Itoa(listener.MaxUnfinishedBytes))

	// The failed channels, a rollback and a commit all give their share back.
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	body := string(make([]byte, each*3/4))
	p.publish(body)
	p.call(&wire.TxRollback{}, &wire.TxRollbackOk{})
	for range 2 {
		p.publish(body)
		p.call(&wire.TxCommit{}, &wire.TxCommitOk{})
	}
	r.wantInQ(2, 0)
}
