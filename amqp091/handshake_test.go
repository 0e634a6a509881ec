package amqp091

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestSpeaks(t *testing.T) {
	for header, want := range map[string]bool{
		"AMQP\x00\x00\x09\x01": true, "AMQP\x01\x01\x00\x09": true, "AMQP\x00\x01\x00\x00": false, "AMQP\x01\x01\x08\x00": false,
	} {
		equal(t, Speaks([8]byte([]byte(header))), want)
	}
}

func TestLogin(t *testing.T) {
	t.Parallel()
	const delay = 20 * time.Millisecond
	r := newRigWith(t, broker.Options{}, Options{loginFailureDelay: delay})
	amqplain := func(password any) string {
		table, err := wire.AppendTable(nil, map[string]any{"LOGIN": "guest", "PASSWORD": password})
		check(t, err)
		return string(table[4:])
	}
	for _, c := range [][2]string{{"PLAIN", "guest\x00guest\x00guest"}, {"AMQPLAIN", amqplain("guest")}, {"ANONYMOUS", ""}} {
		p := r.openWith(wire.ConnectionStartOk{Mechanism: c[0], Response: c[1]}, usualTuning)
		p.channel = 0
		p.call(&wire.ConnectionUpdateSecret{}, &wire.ConnectionUpdateSecretOk{})
	}
	for _, c := range [][2]string{
		{"PLAIN", "\x00guest\x00wrong"}, {"PLAIN", "guest"}, {"PLAIN", "other\x00guest\x00guest"},
		{"AMQPLAIN", amqplain("wrong")}, {"AMQPLAIN", amqplain(true)}, {"AMQPLAIN", "\xff"},
	} {
		login := &wire.ConnectionStartOk{ClientProperties: guest.ClientProperties, Mechanism: c[0], Response: c[1]}
		p, began := r.dial(), time.Now()
		p.send(login)
		p.wantClose(wire.AccessRefused, login, c[0])
		equal(t, time.Since(began) >= delay, true)
	}
	withoutCapability := r.dial()
	withoutCapability.send(&wire.ConnectionStartOk{Mechanism: "PLAIN"})
	withoutCapability.wantHangUp()
	notOffered := r.dial()
	notOffered.send(&wire.ConnectionStartOk{ClientProperties: guest.ClientProperties, Mechanism: "EXTERNAL"})
	notOffered.wantHangUp()
}

func TestHandshakeFaults(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	tuning := usualTuning
	for _, c := range []struct {
		methods []wire.Method
		code    wire.ReplyCode
		text    string
	}{
		{[]wire.Method{&wire.ConnectionTuneOk{FrameMax: 4096}}, wire.NotAllowed, "channel-max is 0"},
		{[]wire.Method{&wire.ConnectionTuneOk{ChannelMax: 2048, FrameMax: 4096}}, wire.NotAllowed, "2047"},
		{[]wire.Method{&wire.ConnectionTuneOk{ChannelMax: 1, FrameMax: 4095}}, wire.NotAllowed, "4096"},
		{[]wire.Method{&wire.ConnectionTuneOk{ChannelMax: 1, FrameMax: 131073}}, wire.NotAllowed, "131072"},
		{[]wire.Method{&wire.ConnectionOpen{VirtualHost: "/"}}, wire.CommandInvalid, "connection.open"},
		{[]wire.Method{&tuning, &wire.ConnectionOpen{VirtualHost: "nowhere"}}, wire.NotAllowed, "nowhere"},
	} {
		p, login := r.dial(), guest
		p.call(&login, &wire.ConnectionTune{ChannelMax: 2047, FrameMax: 131072, HeartbeatSeconds: 60})
		p.send(c.methods...)
		p.wantClose(c.code, c.methods[len(c.methods)-1], c.text)
	}
	p := r.dial()
	p.write(frames(1, &wire.ChannelOpen{}))
	p.wantClose(wire.CommandInvalid, &wire.ChannelOpen{}, "before connection.open")
	p = r.dial()
	p.send(&wire.ConnectionStartOk{Response: strings.Repeat("x", listener.HandshakeFrameBytes)})
	p.wantClose(wire.FrameError, nil, "8192")
}

func TestClientGetsTimeToHangUpAfterCloseOk(t *testing.T) {
	t.Parallel()
	p := newRig(t).open()
	p.channel = 0
	began := time.Now()
	p.call(&wire.ConnectionClose{}, &wire.ConnectionCloseOk{})
	p.wantHangUp()
	equal(t, time.Since(began) >= time.Second, true)
}

func TestHandshakeTimesOut(t *testing.T) {
	r := newRigWith(t, broker.Options{}, Options{HandshakeTimeout: 50 * time.Millisecond})
	listenertest.CapAllocation(t, 2)
	r.dial().wantClose(wire.ConnectionForced, nil, "50ms")
}

func TestSilentClientGetsHeartbeatsAndIsDropped(t *testing.T) {
	t.Parallel()
	r, tuning := newRig(t), usualTuning
	tuning.HeartbeatSeconds = 1
	p := r.openWith(guest, tuning)
	p.publish("m")
	p.get()
	equal(t, p.frame().Type, wire.FrameHeartbeat)
	lastSign := time.Now()
	p.write([]byte(wire.HeartbeatFrame))
	rest, err := io.ReadAll(p.in)
	check(t, err)
	equal(t, strings.ReplaceAll(string(rest), wire.HeartbeatFrame, ""), "")
	equal(t, time.Since(lastSign) >= 2*time.Second, true)
	r.wantInQ(1, 0)
}
