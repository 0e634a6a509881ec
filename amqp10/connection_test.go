package amqp10

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func (r *rig) sasl(steps ...wire10.Performative) *peer {
	p := r.dial(wire10.HeaderSASL)
	p.wantHeader(wire10.HeaderSASL)
	equal(r.t, slices.Equal(want[*wire10.SASLMechanisms](p).Mechanisms, []wire10.Symbol{"PLAIN", "ANONYMOUS"}), true)
	for i, step := range steps {
		if i > 0 {
			want[*wire10.SASLChallenge](p)
		}
		p.write(wire10.AppendFrame(nil, wire10.FrameSASL, 0, step, nil))
	}
	return p
}

func plain(response string) *wire10.SASLInit {
	return &wire10.SASLInit{Mechanism: "PLAIN", InitialResponse: []byte(response)}
}

func TestLogin(t *testing.T) {
	shared := newRig(t)
	for name, steps := range map[string][]wire10.Performative{
		"plain":             {plain("\x00guest\x00guest")},
		"acting as oneself": {plain("guest\x00guest\x00guest")},
		"after a challenge": {&wire10.SASLInit{Mechanism: "PLAIN"}, &wire10.SASLResponse{Response: []byte("\x00guest\x00guest")}},
		"anonymous":         {&wire10.SASLInit{Mechanism: "ANONYMOUS"}},
	} {
		t.Run(name, func(t *testing.T) {
			p := shared.reuse(t).sasl(steps...)
			equal(t, want[*wire10.SASLOutcome](p).Code, wire10.SASLOK)
			p.write([]byte(wire10.HeaderAMQP))
			p.send(&wire10.Open{Hostname: "vhost:/", MaxFrameSize: 512, ChannelMax: 9})
			p.wantHeader(wire10.HeaderAMQP)
			open := want[*wire10.Open](p)
			equal(t, open.Properties.Get("product"), any("CarbonMQ"))
			equal(t, open.MaxFrameSize, 128<<10)
			equal(t, open.ChannelMax, 9)
			p.send(&wire10.Close{})
			equal(t, want[*wire10.Close](p).Error, nil)
			p.wantEOF()
		})
	}
}

func TestRefusedLoginIsAnsweredLate(t *testing.T) {
	const delay = 50 * time.Millisecond
	shared := newRigWith(t, broker.Options{}, Options{loginFailureDelay: delay})
	for name, init := range map[string]*wire10.SASLInit{
		"wrong password":    plain("\x00guest\x00nope"),
		"acting as another": plain("admin\x00guest\x00guest"),
		"malformed":         plain("guest"),
		"unknown mechanism": {Mechanism: "GSSAPI"},
	} {
		t.Run(name, func(t *testing.T) {
			r := shared.reuse(t)
			start := time.Now()
			p := r.sasl(init)
			p.write([]byte(wire10.HeaderAMQP))
			equal(t, want[*wire10.SASLOutcome](p).Code, wire10.SASLAuthFailed)
			equal(t, time.Since(start) >= delay, true)
			p.wantEOF()
		})
	}
}

func TestUnsupportedHeaderIsAnsweredWithOurs(t *testing.T) {
	r := newRig(t)
	for _, header := range []string{"AMQP\x02\x01\x00\x00", "AMQP\x00\x02\x00\x00", "GET / HTTP/1.1\r\n\r\n"} {
		p := r.dial(header)
		p.wantHeader(wire10.HeaderSASL)
		p.wantEOF()
	}
}

func TestRefusedOpenSaysWhy(t *testing.T) {
	shared := newRig(t)
	for _, c := range []struct {
		first     wire10.Performative
		condition wire10.Symbol
		text      string
	}{
		{&wire10.Open{MaxFrameSize: 512, Hostname: "vhost:nowhere"}, wire10.CondNotFound, "nowhere"},
		{&wire10.Open{MaxFrameSize: 512, Hostname: "vhost:" + strings.Repeat("é", 2000)}, wire10.CondNotFound, "vhost"},
		{&wire10.Open{MaxFrameSize: 511}, wire10.CondInvalidField, "max-frame-size"},
		{&wire10.Open{MaxFrameSize: 512, IdleTimeoutMillis: 999}, wire10.CondInvalidField, "idle-time-out"},
		{&wire10.Open{ContainerID: strings.Repeat("x", listener.HandshakeFrameBytes)}, wire10.CondFramingError, "8192"},
		{&wire10.Begin{}, wire10.CondIllegalState, "before open"},
	} {
		t.Run(c.text, func(t *testing.T) {
			p := shared.reuse(t).dial(wire10.HeaderAMQP)
			p.frameBytes = 512
			p.send(c.first)
			p.wantHeader(wire10.HeaderAMQP)
			want[*wire10.Open](p)
			p.wantClose(c.condition, c.text)
		})
	}
}

func TestOpenBelongsOnChannelZero(t *testing.T) {
	p := newRig(t).dial(wire10.HeaderAMQP)
	p.channel = 1
	p.send(new(defaultOpen()))
	p.wantHeader(wire10.HeaderAMQP)
	want[*wire10.Open](p)
	p.wantClose(wire10.CondFramingError, "channel-max of 0")
}

func TestHandshakeHasADeadline(t *testing.T) {
	r := newRigWith(t, broker.Options{}, Options{HandshakeTimeout: 100 * time.Millisecond})
	listenertest.CapAllocation(t, 2)
	r.sasl().wantEOF()
	p := r.dial(wire10.HeaderAMQP)
	p.wantHeader(wire10.HeaderAMQP)
	want[*wire10.Open](p)
	p.wantClose(wire10.CondResourceLimitExceeded, "handshake")
}

func TestIdleClientGetsHeartbeatsAndTwiceTheTimeout(t *testing.T) {
	t.Parallel()
	const ours = time.Second
	open := defaultOpen()
	open.IdleTimeoutMillis = 2000
	r := newRigWith(t, broker.Options{}, Options{IdleTimeout: ours})
	start := time.Now()
	p := r.open(open)
	for range 2 {
		last := time.Now()
		if frame := p.next(); frame != nil || time.Since(last) > time.Second {
			t.Fatalf("got %+v after %v, want a heartbeat within a second", frame, time.Since(last))
		}
	}
	p.wantClose(wire10.CondResourceLimitExceeded, "idle-time-out")
	equal(t, time.Since(start) >= 2*ours, true)
}

func TestBadFramesCloseOnlyTheirConnection(t *testing.T) {
	raw := func(kind wire10.FrameType, body string) []byte {
		frame, start := wire10.BeginFrame(nil, kind, 0)
		return wire10.EndFrame(append(frame, body...), start)
	}
	on := func(channel uint16, p wire10.Performative) []byte {
		return wire10.AppendFrame(nil, wire10.FrameAMQP, channel, p, nil)
	}
	shared := newRig(t)
	for _, c := range []struct {
		frame     []byte
		condition wire10.Symbol
		text      string
	}{
		{[]byte("\x00\x02\x00\x01\x02\x00\x00\x00"), wire10.CondFramingError, "131072"},
		{[]byte("\x00\x00\x00\x04\x02\x00\x00\x00"), wire10.CondFramingError, "offset"},
		{raw(wire10.FrameSASL, "\x00\x53\x41\x45"), wire10.CondFramingError, "type"},
		{raw(wire10.FrameAMQP, "\xa1\x01x"), wire10.CondDecodeError, "string"},
		{raw(wire10.FrameAMQP, "\x00\x53\x66\x45"), wire10.CondDecodeError, "performative"},
		{raw(wire10.FrameAMQP, "\x00\x53\x14\x45"), wire10.CondDecodeError, "handle"},
		{raw(wire10.FrameAMQP, "\x00\x53\x13\xd0\x00\x00\x00\x04\xff\xff\xff\xff"), wire10.CondDecodeError, "elements"},
		{on(0, &wire10.Open{}), wire10.CondIllegalState, "open already"},
		{on(0, &wire10.Begin{}), wire10.CondIllegalState, "session already"},
		{on(1, &wire10.Begin{RemoteChannel: wire10.Some[uint16](1)}), wire10.CondIllegalState, "remote-channel"},
		{on(5, &wire10.Flow{}), wire10.CondIllegalState, "channel 5"},
		{on(2047, &wire10.Flow{}), wire10.CondFramingError, "channel-max"},
		{on(0, sending(0, "/queues/q")), wire10.CondHandleInUse, "handle 0"},
		{raw(wire10.FrameSASL, ""), wire10.CondFramingError, "empty SASL"},
	} {
		t.Run(c.text, func(t *testing.T) {
			r := shared.reuse(t)
			r.fill("q", "kept")
			p, bystander := r.session(), r.session()
			p.consume(0, "/queues/q", 1)
			p.wantBody("kept")
			p.write(c.frame)
			p.wantClose(c.condition, c.text)
			bystander.consume(0, "/queues/q", 1)
			equal(t, bystander.wantBody("kept").failures(), 1)
		})
	}
}

func TestFrameOfTheLargestSizeIsTakenInAnyPieces(t *testing.T) {
	p := newRigWith(t, broker.Options{}, Options{MaxFrameBytes: 1000}, "q").session()
	p.publishTo(0, "/queues/q")
	transfer := p.transfer(0)
	overhead := len(p.frame(transfer, durable(strings.Repeat("x", 500)))) - 500
	for _, b := range p.frame(transfer, durable(strings.Repeat("x", 1000-overhead))) {
		p.write([]byte{b})
	}
	p.wantOutcome(0, wire10.DescAccepted)
	p.write(p.frame(transfer, durable(strings.Repeat("x", 1001-overhead))))
	p.wantClose(wire10.CondFramingError, "1001 bytes")
}

func TestSessionLimit(t *testing.T) {
	p := newRig(t).open(defaultOpen())
	listenertest.CapAllocation(t, 8)
	for p.channel = 0; p.channel < 2047; p.channel++ {
		p.begin(1)
	}
	p.send(&wire10.Begin{})
	p.wantClose(wire10.CondFramingError, "channel-max")
}

func TestLinkLimit(t *testing.T) {
	p := newRig(t, "q").session()
	listenertest.CapAllocation(t, 32)
	for handle := range uint32(4095) {
		p.publishTo(handle, "/queues/q")
	}
	p.send(sending(4095, "/queues/q"))
	p.wantClose(wire10.CondFramingError, "handle-max")
}

func TestBadFramesEndOnlyTheirSession(t *testing.T) {
	shared := newRig(t)
	for condition, frame := range map[wire10.Symbol]wire10.Performative{
		wire10.CondUnattachedHandle: &wire10.Transfer{Handle: 7},
		wire10.CondInvalidField:     settle(1, 0, wire10.DescAccepted),
		wire10.CondInternalError: &wire10.Disposition{
			Role: wire10.RoleReceiver, State: wire10.DeliveryState{Code: wire10.DescModified, MessageAnnotations: field("no-prefix", true)},
		},
	} {
		t.Run(string(condition), func(t *testing.T) {
			r := shared.reuse(t)
			r.fill("q", "kept")
			p := r.session()
			p.consume(0, "/queues/q", 1)
			p.wantBody("kept")
			p.send(frame, settle(0, 0, wire10.DescAccepted))
			p.wantEnd(condition, "")
			r.wantHeld("q", 1, 0)
		})
	}
}

func TestStopConfirmsWhatItTookAndSaysWhy(t *testing.T) {
	r := newRig(t, "q")
	p, unopened := r.session(), r.sasl()
	p.publishTo(0, "/queues/q")
	var frames []byte
	for range 1000 {
		frames = append(frames, p.frames(p.transfer(0), durable("m"))...)
	}
	p.write(append(frames, p.frame(echoed(p.sessionFlow()), nil)...))
	accepted := 0
	for {
		switch frame := p.next().(type) {
		case *wire10.Flow:
			r.stop(errors.New("maintenance"))
		case *wire10.Disposition:
			equal(t, frame.State.Code, wire10.DescAccepted)
			accepted += int(frame.Last-frame.First) + 1
		case *wire10.Close:
			p.wantError(frame.Error, wire10.CondConnectionForced, "Connection forced: maintenance")
			equal(t, accepted, 1000)
			r.wantHeld("q", 1000, 0)
			unopened.wantEOF()
			return
		}
	}
}

func TestLostConnectionGivesDeliveriesBack(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", "m")
	lost, next := r.session(), r.session()
	lost.consume(0, "/queues/q", 1)
	lost.wantBody("m")
	next.consume(0, "/queues/q", 1)
	check(t, lost.conn.Close())
	equal(t, next.wantBody("m").failures(), 1)
}
