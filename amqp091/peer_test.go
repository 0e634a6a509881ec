package amqp091

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %T %+v, want %T %+v", got, got, want, want)
	}
}

// A rig is a broker with a durable queue q, served on a loopback port.
type rig struct {
	t     testing.TB
	addr  string
	admin *broker.Client
	stop  context.CancelCauseFunc
}

func newRig(t testing.TB) rig { return newRigWith(t, broker.Options{}, Options{}) }

func newRigWith(t testing.TB, core broker.Options, o Options) (r rig) {
	r.addr, r.admin, r.stop = listenertest.Start(t, core, func(ctx context.Context, b *broker.Broker, conn net.Conn, _ [8]byte) {
		o := o
		o.Broker = b
		Serve(ctx, conn, o)
	})
	return r.reuse(t)
}

// reuse returns the rig for a subtest, with q made anew.
func (r rig) reuse(t testing.TB) rig {
	r.t = t
	_, err := r.admin.DeleteQueue("q", broker.DeleteIf{})
	check(t, unlessMissing(err))
	_, _, err = r.admin.DeclareQueue(broker.QueueSpec{Name: "q", Durable: true})
	check(t, err)
	return r
}

func (r rig) wantInQ(ready, unacked int) {
	r.t.Helper()
	info, err := r.admin.Queue("q")
	check(r.t, err)
	equal(r.t, [2]int{info.Ready, info.Unsettled}, [2]int{ready, unacked})
}

// A peer is a client that sends and expects single frames, on one channel at a time.
type peer struct {
	t        testing.TB
	conn     net.Conn
	in       *bufio.Reader
	channel  uint16
	frameMax int
}

var (
	guest = wire.ConnectionStartOk{Mechanism: "PLAIN", Response: "\x00guest\x00guest", ClientProperties: map[string]any{
		"capabilities": map[string]any{capabilityCancelNotify: true, capabilityFailureClose: true},
	}}
	usualTuning = wire.ConnectionTuneOk{ChannelMax: listener.MaxChannels, FrameMax: listener.DefaultFrameBytes}

	noProperties = []byte{0, 0}
	persistent   = []byte{0x10, 0, wire.Persistent}
)

// dial returns a peer that has read connection.start.
func (r rig) dial() *peer {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.addr)
	check(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	check(r.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	p := &peer{t: r.t, conn: conn, in: bufio.NewReader(conn), frameMax: wire.MinFrameMax}
	p.write([]byte(wire.ProtocolHeader))
	expect[*wire.ConnectionStart](p)
	return p
}

func (r rig) open() *peer { return r.openWith(guest, usualTuning) }

// openWith returns a peer on channel 1.
func (r rig) openWith(login wire.ConnectionStartOk, tuning wire.ConnectionTuneOk) *peer {
	r.t.Helper()
	p := r.dial()
	p.send(&login)
	expect[*wire.ConnectionTune](p)
	p.send(&tuning, &wire.ConnectionOpen{VirtualHost: "/"})
	p.want(&wire.ConnectionOpenOk{})
	p.frameMax = int(tuning.FrameMax)
	return p.openChannel(1)
}

func (p *peer) openChannel(number uint16) *peer {
	p.t.Helper()
	p.channel = number
	p.call(&wire.ChannelOpen{}, &wire.ChannelOpenOk{})
	return p
}

func frames(channel uint16, methods ...wire.Method) (b []byte) {
	for _, m := range methods {
		b = new(wire.Codec).Append(b, channel, m)
	}
	return b
}

func to(queue string) *wire.BasicPublish { return &wire.BasicPublish{RoutingKey: []byte(queue)} }

func published(channel uint16, m *wire.BasicPublish, properties []byte, body string) []byte {
	return wire.AppendContent(frames(channel, m), channel, properties, []byte(body), wire.MinFrameMax)
}

func withHeaders(t testing.TB, headers map[string]any) []byte {
	properties, err := wire.AppendTable([]byte{0x20, 0}, headers)
	check(t, err)
	return properties
}

func (p *peer) write(b []byte) {
	p.t.Helper()
	_, err := p.conn.Write(b)
	check(p.t, err)
}

func (p *peer) send(methods ...wire.Method) {
	p.t.Helper()
	p.write(frames(p.channel, methods...))
}

// publish sends persistent messages to q.
func (p *peer) publish(bodies ...string) {
	p.t.Helper()
	for _, body := range bodies {
		p.write(published(p.channel, to("q"), persistent, body))
	}
}

func (p *peer) frame() wire.Frame {
	p.t.Helper()
	prefix, err := p.in.Peek(wire.FrameOverhead)
	check(p.t, err)
	b := make([]byte, binary.BigEndian.Uint32(prefix[3:])+wire.FrameOverhead)
	_, err = io.ReadFull(p.in, b)
	check(p.t, err)
	f, _, err := wire.NextFrame(b, uint32(p.frameMax-wire.FrameOverhead))
	check(p.t, err)
	return f
}

// expect reads the next frame but for heartbeats, which must be an M.
func expect[M wire.Method](p *peer) M {
	p.t.Helper()
	f := p.frame()
	for f.Type == wire.FrameHeartbeat {
		f = p.frame()
	}
	id, m, err := new(wire.Codec).Decode(f.Payload)
	check(p.t, err)
	got, ok := m.(M)
	if !ok || f.Channel != p.channel && id.Class() != wire.ClassConnection {
		p.t.Fatalf("got %v %+v on channel %d, want %T on %d", id, m, f.Channel, got, p.channel)
	}
	return got
}

func (p *peer) want(m wire.Method) {
	p.t.Helper()
	equal(p.t, expect[wire.Method](p), m)
}

func (p *peer) call(request, reply wire.Method) {
	p.t.Helper()
	p.send(request)
	p.want(reply)
}

// sync shows that the broker has handled all that was sent, and had nothing to say.
func (p *peer) sync() {
	p.t.Helper()
	p.call(&wire.ChannelFlow{Active: true}, &wire.ChannelFlowOk{Active: true})
}

func (p *peer) content() (properties []byte, body string) {
	p.t.Helper()
	size, properties, err := wire.ReadContentHeader(p.frame().Payload)
	check(p.t, err)
	var b strings.Builder
	for uint64(b.Len()) < size {
		b.Write(p.frame().Payload)
	}
	return properties, b.String()
}

func (p *peer) consume(tag string) {
	p.t.Helper()
	p.call(&wire.BasicConsume{Queue: "q", ConsumerTag: tag}, &wire.BasicConsumeOk{ConsumerTag: tag})
}

func (p *peer) wantDelivery(tag uint64, body string, redelivered bool) {
	p.t.Helper()
	d := expect[*wire.BasicDeliver](p)
	_, got := p.content()
	equal(p.t, []any{d.DeliveryTag, got, d.Redelivered}, []any{tag, body, redelivered})
}

func (p *peer) get() (body string) {
	p.t.Helper()
	p.send(&wire.BasicGet{Queue: "q"})
	expect[*wire.BasicGetOk](p)
	_, body = p.content()
	return body
}

// wantClose expects the channel or, by the code, the connection to be closed for
// a method, which may be nil.
func (p *peer) wantClose(code wire.ReplyCode, cause wire.Method, text string) {
	p.t.Helper()
	var got wire.Reply
	if code.Soft() && p.channel != 0 {
		got = expect[*wire.ChannelClose](p).Reply
		p.send(&wire.ChannelCloseOk{})
		p.openChannel(p.channel)
	} else {
		got = expect[*wire.ConnectionClose](p).Reply
		p.write(frames(0, &wire.ConnectionCloseOk{}))
		p.wantHangUp()
	}
	want := wire.Reply{Code: code, Text: got.Text}
	if cause != nil {
		want.Cause = wire.IDOf(cause)
	}
	equal(p.t, got, want)
	if !strings.HasPrefix(got.Text, code.Name()+" - ") || !strings.Contains(got.Text, text) {
		p.t.Fatalf("the reply text %q lacks the code's name or %q", got.Text, text)
	}
}

func (p *peer) wantHangUp() {
	p.t.Helper()
	if b, err := p.in.ReadByte(); !errors.Is(err, io.EOF) {
		p.t.Fatalf("got byte %d and error %v, want the end of the connection", b, err)
	}
}

// awaitHangUp discards all until the broker ends the connection.
func (p *peer) awaitHangUp() {
	p.t.Helper()
	_, err := io.Copy(io.Discard, p.in)
	check(p.t, err)
}
