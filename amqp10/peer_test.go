package amqp10

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a broker that is served on a loopback port.
type rig struct {
	t     testing.TB
	addr  string
	admin *broker.Client
	stop  context.CancelCauseFunc
}

func newRig(t testing.TB, queues ...string) *rig {
	return newRigWith(t, broker.Options{}, Options{}, queues...)
}

func newRigWith(t testing.TB, core broker.Options, o Options, queues ...string) *rig {
	t.Helper()
	r := &rig{t: t}
	r.addr, r.admin, r.stop = listenertest.Start(t, core, func(ctx context.Context, b *broker.Broker, conn net.Conn, header [8]byte) {
		o := o
		o.Broker = b
		Serve(ctx, conn, header, o)
	})
	for _, name := range queues {
		r.declare(broker.QueueSpec{Name: name, Durable: true})
	}
	return r
}

// reuse returns the rig for a subtest, with a new queue q. Opening a broker for
// each would spend most of the time on hashing its first password.
func (r *rig) reuse(t testing.TB) *rig {
	t.Helper()
	sub := *r
	sub.t = t
	if _, err := r.admin.DeleteQueue("q", broker.DeleteIf{}); broker.CodeOf(err) != broker.NotFound {
		check(t, err)
	}
	sub.declare(broker.QueueSpec{Name: "q", Durable: true})
	return &sub
}

func (r *rig) declare(spec broker.QueueSpec) {
	r.t.Helper()
	_, _, err := r.admin.DeclareQueue(spec)
	check(r.t, err)
}

// fill publishes the bodies to a queue over a connection of their own.
func (r *rig) fill(queue string, bodies ...string) {
	r.t.Helper()
	p := r.session()
	p.publishTo(0, "/queues/"+queue)
	for _, body := range bodies {
		p.wantOutcome(p.publish(0, durable(body)), wire10.DescAccepted)
	}
}

func (r *rig) wantHeld(queue string, ready, unsettled int) {
	r.t.Helper()
	info, err := r.admin.Queue(queue)
	check(r.t, err)
	if info.Ready != ready || info.Unsettled != unsettled {
		r.t.Fatalf("queue %s has %d ready and %d unsettled, want %d and %d", queue, info.Ready, info.Unsettled, ready, unsettled)
	}
}

// A peer is a client that sends and expects single frames, on one channel at a
// time.
type peer struct {
	t          testing.TB
	conn       net.Conn
	in         *bufio.Reader
	channel    uint16
	frameBytes uint32 // the largest that it accepts
	payload    []byte // of the last frame

	nextID       uint32 // of our deliveries
	nextIncoming uint32
	window       uint32
}

func (r *rig) dial(header string) *peer {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.addr)
	check(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	check(r.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	p := &peer{t: r.t, conn: conn, in: bufio.NewReaderSize(conn, 1<<16), frameBytes: math.MaxUint32}
	p.write([]byte(header))
	return p
}

func defaultOpen() wire10.Open {
	return wire10.Open{MaxFrameSize: math.MaxUint32, ChannelMax: math.MaxUint16}
}

func (r *rig) open(open wire10.Open) *peer {
	r.t.Helper()
	p := r.dial(wire10.HeaderAMQP)
	p.wantHeader(wire10.HeaderAMQP)
	p.send(&open)
	want[*wire10.Open](p)
	p.frameBytes = open.MaxFrameSize
	return p
}

func (r *rig) session() *peer {
	r.t.Helper()
	return r.open(defaultOpen()).begin(1 << 20)
}

func (p *peer) begin(window uint32) *peer {
	p.t.Helper()
	p.send(&wire10.Begin{NextOutgoingID: p.nextID, IncomingWindow: window, OutgoingWindow: math.MaxUint32, HandleMax: math.MaxUint32})
	p.nextIncoming, p.window = want[*wire10.Begin](p).NextOutgoingID, window
	return p
}

func (p *peer) write(data []byte) {
	p.t.Helper()
	_, err := p.conn.Write(data)
	check(p.t, err)
}

func (p *peer) frame(performative wire10.Performative, payload []byte) []byte {
	return wire10.AppendFrame(nil, wire10.FrameAMQP, p.channel, performative, payload)
}

// send writes the frames together, so that the broker reads them together.
func (p *peer) send(performatives ...wire10.Performative) {
	p.t.Helper()
	var frames []byte
	for _, performative := range performatives {
		frames = append(frames, p.frame(performative, nil)...)
	}
	p.write(frames)
}

func (p *peer) read(n int) []byte {
	p.t.Helper()
	data := make([]byte, n)
	_, err := io.ReadFull(p.in, data)
	check(p.t, err)
	return data
}

func (p *peer) wantHeader(header string) {
	p.t.Helper()
	equal(p.t, string(p.read(8)), header)
}

// next returns nil for a heartbeat.
func (p *peer) next() wire10.Performative {
	p.t.Helper()
	header := p.read(8)
	f, _, err := wire10.NextFrame(append(header, p.read(int(binary.BigEndian.Uint32(header))-8)...), p.frameBytes)
	check(p.t, err)
	if len(f.Body) == 0 {
		return nil
	}
	performative, payload, err := wire10.DecodePerformative(f.Body)
	check(p.t, err)
	if _, ok := performative.(*wire10.Transfer); ok {
		p.nextIncoming++
	}
	p.payload = payload
	return performative
}

func want[P wire10.Performative](p *peer) P {
	p.t.Helper()
	got := p.next()
	typed, ok := got.(P)
	if !ok {
		p.t.Fatalf("got %T %+v, want %T", got, got, typed)
	}
	return typed
}

func (p *peer) wantEOF() {
	p.t.Helper()
	if b, err := p.in.ReadByte(); !errors.Is(err, io.EOF) {
		p.t.Fatalf("got byte %#x and error %v, want the end of the stream", b, err)
	}
}

func (p *peer) wantError(got *wire10.Error, condition wire10.Symbol, text string) {
	p.t.Helper()
	if got == nil || got.Condition != condition || !strings.Contains(got.Description, text) {
		p.t.Fatalf("got error %v, want %s with %q", got, condition, text)
	}
}

func (p *peer) wantClose(condition wire10.Symbol, text string) {
	p.t.Helper()
	p.wantError(want[*wire10.Close](p).Error, condition, text)
	p.wantEOF()
}

// wantEnd also shows that the connection outlives the session.
func (p *peer) wantEnd(condition wire10.Symbol, text string) {
	p.t.Helper()
	p.wantError(want[*wire10.End](p).Error, condition, text)
	p.send(&wire10.End{})
	p.begin(p.window)
}

// wantDetach also shows that the session outlives the link.
func (p *peer) wantDetach(condition wire10.Symbol, text string) (info wire10.Fields) {
	p.t.Helper()
	detach := want[*wire10.Detach](p)
	p.wantError(detach.Error, condition, text)
	equal(p.t, detach.Closed, true)
	p.send(&wire10.Detach{Handle: detach.Handle, Closed: true})
	p.sync()
	return detach.Error.Info
}

func (p *peer) sessionFlow() *wire10.Flow {
	return &wire10.Flow{NextIncomingID: wire10.Some(p.nextIncoming), IncomingWindow: p.window, OutgoingWindow: math.MaxUint32}
}

func (p *peer) linkFlow(handle, count, credit uint32) *wire10.Flow {
	f := p.sessionFlow()
	f.Handle, f.DeliveryCount, f.LinkCredit = wire10.Some(handle), wire10.Some(count), wire10.Some(credit)
	return f
}

func echoed(f *wire10.Flow) *wire10.Flow {
	f.Echo = true
	return f
}

// sync returns when the broker has handled all that was sent, and fails if the
// broker had anything else to say.
func (p *peer) sync() {
	p.t.Helper()
	p.send(echoed(p.sessionFlow()))
	equal(p.t, want[*wire10.Flow](p).Handle.Set, false)
}

func sending(handle uint32, address string) *wire10.Attach {
	return &wire10.Attach{
		Name: "out", Handle: handle, Source: &wire10.Source{}, Target: &wire10.Target{Terminus: wire10.Terminus{Address: address}},
	}
}

func receiving(handle uint32, address string) *wire10.Attach {
	return &wire10.Attach{
		Name: "in", Handle: handle, Role: wire10.RoleReceiver,
		Source: &wire10.Source{Terminus: wire10.Terminus{Address: address}}, Target: &wire10.Target{},
	}
}

// attach returns the broker's attach, and reads a sending link's first credit.
func (p *peer) attach(a *wire10.Attach) *wire10.Attach {
	p.t.Helper()
	p.send(a)
	reply := want[*wire10.Attach](p)
	if reply.Source == nil && reply.Target == nil {
		p.t.Fatalf("attach refused: %v", want[*wire10.Detach](p).Error)
	}
	if a.Role == wire10.RoleSender {
		equal(p.t, want[*wire10.Flow](p).DeliveryCount, wire10.Some(a.InitialDeliveryCount.Value))
	}
	return reply
}

func (p *peer) publishTo(handle uint32, address string) {
	p.t.Helper()
	p.attach(sending(handle, address))
}

func (p *peer) consume(handle uint32, address string, credit uint32) {
	p.t.Helper()
	p.send(p.linkFlow(handle, p.attach(receiving(handle, address)).InitialDeliveryCount.Value, credit))
}

// transfer starts the next delivery.
func (p *peer) transfer(handle uint32) *wire10.Transfer {
	p.nextID++
	return &wire10.Transfer{Handle: handle, DeliveryID: wire10.Some(p.nextID - 1), DeliveryTag: []byte("tag")}
}

// frames spreads a payload over as many transfers as it takes.
func (p *peer) frames(t *wire10.Transfer, payload []byte) (frames []byte) {
	const chunk = 100_000
	part, frames := *t, make([]byte, 0, len(payload)+64*(1+len(payload)/chunk))
	for part.More = true; len(payload) > chunk; payload = payload[chunk:] {
		frames = wire10.AppendFrame(frames, wire10.FrameAMQP, p.channel, &part, payload[:chunk])
		part = wire10.Transfer{Handle: t.Handle, More: true}
	}
	part.More = t.More
	return wire10.AppendFrame(frames, wire10.FrameAMQP, p.channel, &part, payload)
}

func (p *peer) publish(handle uint32, message []byte) (id uint32) {
	p.t.Helper()
	p.write(p.frames(p.transfer(handle), message))
	return p.nextID - 1
}

func (p *peer) wantOutcome(id uint32, code uint64) wire10.DeliveryState {
	p.t.Helper()
	d := want[*wire10.Disposition](p)
	if d.Role != wire10.RoleReceiver || d.First != id || d.Last != id || !d.Settled || d.State.Code != code {
		p.t.Fatalf("got %+v (%v), want outcome %#x for %d", d, d.State.Error, code, id)
	}
	return d.State
}

type received struct {
	*wire10.Transfer // the first
	sections         map[uint64]any
}

func (p *peer) receive() received {
	p.t.Helper()
	first := want[*wire10.Transfer](p)
	message := p.payload
	for more := first.More; more; message = append(message, p.payload...) {
		more = want[*wire10.Transfer](p).More
	}
	return received{first, decodeSections(p.t, message)}
}

func (p *peer) wantBody(body string) received {
	p.t.Helper()
	m := p.receive()
	if got, _ := m.sections[wire10.DescData].([]byte); string(got) != body {
		p.t.Fatalf("got %d bytes %.40q, want %d bytes %.40q", len(got), got, len(body), body)
	}
	return m
}

func (m received) failures() uint32 { return m.sections[wire10.DescHeader].([]any)[4].(uint32) }

func decodeSections(t testing.TB, message []byte) map[uint64]any {
	t.Helper()
	sections := map[uint64]any{}
	d := wire10.NewDecoder(message)
	for d.More() {
		code := d.Descriptor()
		sections[code] = d.Value()
	}
	check(t, d.Err())
	return sections
}

func settle(first, last uint32, code uint64) *wire10.Disposition {
	return &wire10.Disposition{Role: wire10.RoleReceiver, First: first, Last: last, Settled: true, State: wire10.DeliveryState{Code: code}}
}

func section(code uint64, value any) []byte {
	encoded, err := wire10.Append(wire10.AppendDescriptor(nil, code), value)
	if err != nil {
		panic(err)
	}
	return encoded
}

// durable encodes a message with the given sections between header and body.
func durable(body string, between ...[]byte) []byte {
	message := section(wire10.DescHeader, []any{true})
	for _, s := range between {
		message = append(message, s...)
	}
	return append(message, section(wire10.DescData, []byte(body))...)
}

func annotation(key wire10.Symbol, value any) []byte {
	return section(wire10.DescMessageAnnotations, wire10.Map{{Key: key, Value: value}})
}

func to(address string) []byte { return section(wire10.DescProperties, []any{nil, nil, address}) }

func field(key wire10.Symbol, value any) wire10.Fields {
	return wire10.EncodeFields(wire10.Map{{Key: key, Value: value}})
}

func check(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, got, want T) {
	if got != want {
		t.Helper()
		t.Fatalf("got %#v, want %#v", got, want)
	}
}
