package amqp091

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/broker"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestRefusedMethodsAreNamedWithTheirCode(t *testing.T) {
	t.Parallel()
	shared := newRig(t)
	_, _, err := shared.admin.DeclareQueue(broker.QueueSpec{Name: "theirs", Exclusive: true})
	check(t, err)
	type methods = []wire.Method
	consume := &wire.BasicConsume{Queue: "q", ConsumerTag: "c", NoWait: true}
	for _, c := range []struct {
		methods methods
		code    wire.ReplyCode
		text    string
	}{
		{methods{&wire.QueueDeclare{Queue: "amq.mine"}}, 403, "reserved"},
		{methods{&wire.ExchangeDeclare{Passive: true}}, 403, "default exchange"},
		{methods{&wire.ExchangeDelete{Exchange: "amq.direct"}}, 403, "reserved"},
		{methods{&wire.QueueBind{Queue: "q"}}, 403, "default exchange"},
		{methods{&wire.ExchangeUnbind{Source: "amq.direct"}}, 403, "default exchange"},
		{methods{consume, &wire.BasicConsume{Queue: "q", Exclusive: true}}, 403, "exclusive use"},
		{methods{&wire.QueueDeclare{Queue: "none", Passive: true}}, 404, "queue 'none' in vhost '/'"},
		{methods{&wire.QueueDeclare{Passive: true}}, 404, "queue ''"},
		{methods{&wire.ExchangeDeclare{Exchange: "none", Passive: true}}, 404, "exchange 'none'"},
		{methods{&wire.ExchangeBind{Source: "none", Destination: "amq.direct"}}, 404, "none"},
		{methods{&wire.BasicConsume{Queue: "none"}}, 404, "none"},
		{methods{&wire.BasicGet{}}, 404, "no previously declared queue"},
		{methods{&wire.QueuePurge{Queue: "none"}}, 404, "none"},
		{methods{&wire.QueueDeclare{Queue: "theirs", Passive: true}}, 405, "theirs"},
		{methods{&wire.QueueDelete{Queue: "theirs"}}, 405, "theirs"},
		{methods{&wire.QueueDeclare{Queue: "q"}}, 406, "inequivalent arg 'durable'"},
		{methods{&wire.ExchangeDeclare{Exchange: "x", Type: "odd"}}, 406, "odd"},
		{methods{consume, &wire.QueueDelete{Queue: "q", IfUnused: true}}, 406, "in use"},
		{methods{&wire.BasicConsume{Queue: "q", Arguments: map[string]any{"x-priority": "high"}}}, 406, "x-priority"},
		{methods{&wire.BasicAck{DeliveryTag: 7, Multiple: true}}, 406, "unknown delivery tag 7"},
		{methods{&wire.BasicReject{}}, 406, "unknown delivery tag 0"},
		{methods{&wire.ConfirmSelect{NoWait: true}, &wire.TxSelect{}}, 406, "confirm to tx"},
		{methods{&wire.TxCommit{}}, 406, "not transactional"},
		{methods{&wire.TxRollback{}}, 406, "not transactional"},
		{methods{&wire.BasicDeliver{}}, 503, "basic.deliver"},
		{methods{&wire.ConnectionClose{}}, 503, "connection.close"},
		{methods{&wire.ChannelOpen{}}, 504, "open already"},
		{methods{to("q"), &wire.BasicAck{}}, 505, "middle of a message"},
		{methods{consume, consume}, 530, "tag 'c'"},
		{methods{&wire.BasicPublish{Immediate: true}}, 540, "immediate"},
		{methods{&wire.BasicQos{PrefetchSize: 1}}, 540, "prefetch-size"},
		{methods{&wire.BasicRecover{}}, 540, "requeue=false"},
		{methods{&wire.ChannelFlow{}}, 540, "active=false"},
	} {
		last := c.methods[len(c.methods)-1]
		t.Run(wire.IDOf(last).String(), func(t *testing.T) {
			p := shared.reuse(t).open()
			p.send(c.methods...)
			p.wantClose(c.code, last, c.text)
		})
	}
}

func TestBadFramesLoseNothingThatCameBefore(t *testing.T) {
	t.Parallel()
	shared := newRig(t)
	_, err := shared.admin.DeclareExchange(broker.ExchangeSpec{Name: "inner", Type: "fanout", Internal: true})
	check(t, err)
	publish := frames(1, to("q"))
	header := wire.AppendContentHeader(nil, 1, 1, noProperties)
	frame := func(t wire.FrameType, channel uint16, payload string) []byte {
		return wire.AppendFrame(nil, t, channel, []byte(payload))
	}
	loneCC := withHeaders(t, map[string]any{"CC": "q"})
	for name, c := range map[string]struct {
		bytes []byte
		code  wire.ReplyCode
		cause wire.Method
		text  string
	}{
		"frame end":         {[]byte("\x08\x00\x00\x00\x00\x00\x00\x00"), 501, nil, "0xce"},
		"frame type":        {frame(9, 1, ""), 501, nil, "type 9"},
		"frame size":        {[]byte("\x03\x00\x01\x00\x02\x00\x01"), 501, nil, "131072"},
		"no method":         {frame(wire.FrameMethod, 1, "\x00"), 501, nil, "no method"},
		"short method":      {frame(wire.FrameMethod, 1, "\x00\x3c\x00\x50\x00"), 501, &wire.BasicAck{}, "cut short"},
		"unknown method":    {frame(wire.FrameMethod, 1, "\x00\x00\x00\x00"), 503, nil, "0.0"},
		"table letter":      {frame(wire.FrameMethod, 1, "\x00\x32\x00\x0a\x00\x00\x00\x00\x00\x00\x00\x05\x01aU\x00\x00"), 541, &wire.QueueDeclare{}, "queue.declare"},
		"closed channel":    {frames(2, &wire.TxSelect{}), 504, &wire.TxSelect{}, "channel 2"},
		"channel 0":         {frames(0, &wire.ChannelOpen{}), 504, &wire.ChannelOpen{}, "channel 0"},
		"second handshake":  {frames(0, &wire.ConnectionOpen{}), 503, &wire.ConnectionOpen{}, "open connection"},
		"heartbeat channel": {frame(wire.FrameHeartbeat, 1, ""), 505, nil, "heartbeat"},
		"content on 0":      {frame(wire.FrameBody, 0, "x"), 505, nil, "channel 0"},
		"lone header":       {header, 505, to(""), "without"},
		"no header":         {slices.Concat(publish, frame(wire.FrameBody, 1, "x")), 505, to(""), "header"},
		"two headers":       {slices.Concat(publish, header, header), 505, to(""), "header"},
		"short header":      {slices.Concat(publish, frame(wire.FrameHeader, 1, "x")), 501, to(""), "cut short"},
		"long body":         {slices.Concat(publish, header, frame(wire.FrameBody, 1, "xx")), 501, to(""), "longer"},
		"short properties":  {published(1, to("q"), []byte{0x80, 0}, "x"), 541, to(""), ""},
		"CC is no array":    {published(1, to("q"), loneCC, "x"), 406, to(""), "CC"},
		"missing exchange":  {published(1, &wire.BasicPublish{Exchange: []byte("none")}, loneCC, "x"), 404, to(""), "none"},
		"internal exchange": {published(1, &wire.BasicPublish{Exchange: []byte("inner")}, noProperties, ""), 403, to(""), "inner"},
		"another's user-id": {published(1, to("q"), []byte("\x00\x10\x03eve"), "x"), 406, to(""), "eve"},
	} {
		t.Run(name, func(t *testing.T) {
			r := shared.reuse(t)
			p := r.open()
			p.publish("unacked")
			p.get()
			p.write(slices.Concat(published(1, to("q"), persistent, "before"), c.bytes, published(1, to("q"), persistent, "after")))
			p.wantClose(c.code, c.cause, c.text)
			r.wantInQ(2, 0)
		})
	}
}

func TestClosesThatCrossEndOnlyTheChannel(t *testing.T) {
	t.Parallel()
	p := newRig(t).open()
	p.send(&wire.QueuePurge{Queue: "\xff" + strings.Repeat("é", 127)}, &wire.TxSelect{}, &wire.ChannelClose{})
	text := expect[*wire.ChannelClose](p).Text
	equal(t, utf8.ValidString(text) && len(text) >= 254, true)
	p.want(&wire.ChannelCloseOk{})
	p.send(&wire.ChannelCloseOk{})
	p.openChannel(1)
}

func TestConnectionCloseThatCrossesOursIsAnswered(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.write(slices.Concat(frames(1, &wire.ChannelOpen{}), published(1, to("q"), persistent, "discarded"), frames(0, &wire.ConnectionClose{})))
	equal(t, expect[*wire.ConnectionClose](p).Code, wire.ChannelError)
	p.want(&wire.ConnectionCloseOk{})
	r.wantInQ(0, 0)
}

func TestUnansweredConnectionCloseEndsInAHangUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	faulty, stopped := r.open(), r.open()
	faulty.send(&wire.ChannelOpen{})
	expect[*wire.ConnectionClose](faulty)
	faulty.wantHangUp()
	r.stop(nil)
	expect[*wire.ConnectionClose](stopped)
	stopped.wantHangUp()
}

func TestCommitOfAnOverdueAckEndsOnlyTheChannel(t *testing.T) {
	t.Parallel()
	p := newRig(t).open()
	p.publish("m")
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	p.send(&wire.BasicConsume{Queue: "q", NoWait: true, Arguments: map[string]any{"x-consumer-timeout": int8(1)}})
	p.wantDelivery(1, "m", false)
	expect[*wire.BasicCancel](p)
	p.send(&wire.BasicAck{DeliveryTag: 1}, &wire.TxCommit{})
	p.wantClose(wire.PreconditionFailed, &wire.TxCommit{}, "rolled back")
}
