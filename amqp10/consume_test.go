package amqp10

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func numbered(n int) (bodies []string) {
	for i := range n {
		bodies = append(bodies, strconv.Itoa(i))
	}
	return bodies
}

func (p *peer) wantLinkState(count, credit, available uint32) *wire10.Flow {
	p.t.Helper()
	f := want[*wire10.Flow](p)
	equal(p.t, [...]wire10.Optional[uint32]{f.DeliveryCount, f.LinkCredit, f.Available},
		[...]wire10.Optional[uint32]{wire10.Some(count), wire10.Some(credit), wire10.Some(available)})
	equal(p.t, f.NextOutgoingID, p.nextIncoming)
	return f
}

func TestCreditCountsDeliveriesUnderWay(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", numbered(5)...)
	p := r.session()
	p.consume(0, "/queues/q", 2)
	p.wantBody("0")
	p.wantBody("1")
	p.send(echoed(p.linkFlow(0, 0, 1))) // as if neither had been seen
	p.wantLinkState(2, 0, 3)
	p.send(echoed(p.linkFlow(0, 1, 2)))
	p.wantBody("2")
	p.wantLinkState(3, 0, 2)
	p.send(echoed(p.linkFlow(0, 3, 9)))
	p.wantBody("3")
	p.wantBody("4")
	p.wantLinkState(5, 7, 0)
}

func TestDrainFollowsTheTransfers(t *testing.T) {
	for _, messages := range []int{0, 3} {
		r, large := newRig(t, "q"), strings.Repeat("x", 1<<20)
		r.fill("q", slices.Repeat([]string{large}, messages)...)
		p := r.open(wire10.Open{MaxFrameSize: 4096}).begin(1 << 20)
		p.attach(receiving(0, "/queues/q"))
		drain := p.linkFlow(0, 0, 10)
		drain.Drain = true
		p.send(drain)
		for range messages {
			p.wantBody(large)
		}
		equal(t, p.wantLinkState(10, 0, 0).Drain, true)

		r.fill("q", "later")
		p.sync()
		p.send(p.linkFlow(0, 10, 1))
		p.wantBody("later")
	}
}

func TestLargeMessageArrivesInSmallFrames(t *testing.T) {
	r, body := newRig(t, "q"), strings.Join(numbered(200_000), "")
	r.fill("q", body)
	p := r.open(wire10.Open{MaxFrameSize: 512}).begin(1 << 20)
	p.consume(0, "/queues/q", 1)
	p.wantBody(body)
}

func TestSessionWindowIsKeptFrameByFrame(t *testing.T) {
	r, bodies := newRig(t, "q"), []string{strings.Join(numbered(900), ""), "small", strings.Repeat("y", 1000)}
	r.fill("q", bodies...)
	p := r.open(wire10.Open{MaxFrameSize: 512}).begin(0)
	p.attach(receiving(0, "/queues/q"))
	drain := p.linkFlow(0, 0, 5)
	drain.Drain = true
	p.send(drain)
	for _, body := range bodies {
		var message []byte
		for more := true; more; message = append(message, p.payload...) {
			p.sync()
			opening := p.sessionFlow()
			opening.IncomingWindow = 1
			p.send(opening)
			more = want[*wire10.Transfer](p).More
		}
		equal(t, string(decodeSections(t, message)[wire10.DescData].([]byte)), body)
	}
	p.wantLinkState(5, 0, 0)
}

func TestDetachKeepsWhatTheWindowHeldBack(t *testing.T) {
	r, body := newRig(t, "q"), strings.Repeat("x", 600)
	r.fill("q", body, body, body)
	p := r.open(wire10.Open{MaxFrameSize: 512}).begin(3)
	p.attach(with(receiving(0, "/queues/q"), func(a *wire10.Attach) { a.SenderSettleMode = wire10.Some(wire10.SendSettled) }))
	p.send(p.linkFlow(0, 0, 3))
	equal(t, p.wantBody(body).Settled, true)
	equal(t, want[*wire10.Transfer](p).More, true)
	p.send(&wire10.Detach{})
	equal(t, want[*wire10.Detach](p).Closed, false)
	r.wantHeld("q", 2, 0)

	p.consume(0, "/queues/q", 1)
	equal(t, p.wantBody(body).DeliveryID.Value, 2)
}

func TestHeldDeliveriesAreBoundedPerConnection(t *testing.T) {
	const size = 14 << 20
	r := newRig(t, "q")
	r.fill("q", slices.Repeat([]string{strings.Repeat("x", size)}, listener.MaxUnfinishedBytes/size+2)...)
	r.wantHeldByAtMost(listener.MaxUnfinishedBytes/size + 1)
}

// wantHeldByAtMost has that many sessions of a connection hold a message each behind a
// closed window. One more must get nothing until one of them ends.
func (r *rig) wantHeldByAtMost(sessions uint16) {
	t := r.t
	t.Helper()
	p := r.open(wire10.Open{MaxFrameSize: 512, ChannelMax: 99})
	for ; p.channel < sessions; p.channel++ {
		p.begin(1).consume(0, "/queues/q", 1)
		want[*wire10.Transfer](p)
	}
	p.begin(1).attach(receiving(0, "/queues/q"))
	p.send(echoed(p.linkFlow(0, 0, 1)))
	equal(t, want[*wire10.Flow](p).LinkCredit.Value, 1)

	p.channel = 0
	p.send(&wire10.End{})
	want[*wire10.End](p)
	want[*wire10.Transfer](p)
}

func TestOutcomes(t *testing.T) {
	shared := newRig(t)
	for name, c := range map[string]struct {
		state    wire10.DeliveryState
		back     bool
		failures uint32
	}{
		"accepted":      {state: wire10.DeliveryState{Code: wire10.DescAccepted}},
		"rejected":      {state: wire10.DeliveryState{Code: wire10.DescRejected, Error: invalidField("no")}},
		"released":      {state: wire10.DeliveryState{Code: wire10.DescReleased}, back: true},
		"none":          {back: true},
		"modified":      {state: wire10.DeliveryState{Code: wire10.DescModified}, back: true},
		"failed":        {state: wire10.DeliveryState{Code: wire10.DescModified, DeliveryFailed: true}, back: true, failures: 1},
		"undeliverable": {state: wire10.DeliveryState{Code: wire10.DescModified, UndeliverableHere: true}},
	} {
		t.Run(name, func(t *testing.T) {
			r := shared.reuse(t)
			r.fill("q", "first", "second")
			p := r.session()
			p.consume(0, "/queues/q", 1)
			p.wantBody("first")
			p.send(&wire10.Disposition{Role: wire10.RoleReceiver, Settled: true, State: c.state}, p.linkFlow(0, 1, 1))
			if c.back {
				equal(t, p.wantBody("first").failures(), c.failures)
			} else {
				p.wantBody("second")
				r.wantHeld("q", 0, 1)
			}
		})
	}
}

func TestUnsettledOutcomeIsAppliedAndEchoed(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", "m")
	p := r.session()
	p.attach(with(receiving(0, "/queues/q"), func(a *wire10.Attach) { a.ReceiverSettleMode = wire10.ReceiveSecond }))
	p.send(p.linkFlow(0, 0, 1))
	p.wantBody("m")
	p.send(&wire10.Disposition{Role: wire10.RoleReceiver, State: wire10.DeliveryState{Code: wire10.DescReceived}})
	p.sync()
	r.wantHeld("q", 0, 1)
	p.send(&wire10.Disposition{Role: wire10.RoleReceiver, State: wire10.DeliveryState{Code: wire10.DescAccepted}})
	if echo := want[*wire10.Disposition](p); !echo.Settled || echo.Role != wire10.RoleSender || echo.State.Code != wire10.DescAccepted {
		t.Fatalf("got %+v", echo)
	}
	r.wantHeld("q", 0, 0)
}

func TestRangeSpansLinksAndUnknownIDs(t *testing.T) {
	r := newRig(t, "a", "b")
	r.fill("a", "a0", "a1")
	r.fill("b", "b0")
	p := r.session()
	p.consume(0, "/queues/a", 2)
	p.wantBody("a0")
	p.wantBody("a1")
	p.consume(1, "/queues/b", 1)
	p.wantBody("b0")
	p.send(settle(4, 1000, wire10.DescReleased), settle(1, math.MaxInt32, wire10.DescAccepted), settle(1, 2, wire10.DescReleased))
	p.sync()
	r.wantHeld("a", 0, 1)
	r.wantHeld("b", 0, 0)
}

func TestDetachRequeuesOnlyItsOwnDeliveries(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", numbered(3)...)
	p := r.session()
	p.consume(0, "/queues/q", 2)
	p.wantBody("0")
	p.wantBody("1")
	p.consume(1, "/queues/q", 1)
	p.wantBody("2")
	p.send(settle(0, 0, wire10.DescAccepted), &wire10.Detach{Closed: true}, settle(1, 1, wire10.DescAccepted))
	equal(t, want[*wire10.Detach](p).Closed, true)
	p.sync()
	r.wantHeld("q", 1, 1)
}

func TestConsumerCountersWrap(t *testing.T) {
	start := uint32(math.MaxUint32 - 2)
	r := newRigWith(t, broker.Options{}, Options{firstSerial: start}, "q")
	r.fill("q", numbered(11)...)
	p := r.session()
	p.consume(0, "/queues/q", 10)
	for i, body := range numbered(10) {
		equal(t, p.wantBody(body).DeliveryID.Value, start+uint32(i))
	}
	p.send(settle(start, start+9, wire10.DescAccepted), p.linkFlow(0, start+1, 10))
	p.wantBody("10")
	r.wantHeld("q", 0, 1)
}

func TestMessageAboveTheConsumersLimitStaysQueued(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", "small", strings.Repeat("x", 200), "behind")
	p := r.session()
	p.attach(with(receiving(0, "/queues/q"), func(a *wire10.Attach) {
		a.MaxMessageSize, a.SenderSettleMode = 200, wire10.Some(wire10.SendSettled)
	}))
	p.send(p.linkFlow(0, 0, 3))
	p.wantBody("small")
	p.wantEnd(wire10.CondMessageSizeExceeded, "200")
	r.wantHeld("q", 2, 0)
}

func TestHigherPriorityConsumerIsServedFirst(t *testing.T) {
	r := newRig(t, "q")
	p := r.session()
	p.consume(0, "/queues/q", 9)
	p.attach(with(receiving(1, "/queues/q"), func(a *wire10.Attach) { a.Properties = field("rabbitmq:priority", int32(5)) }))
	p.send(p.linkFlow(1, 0, 2))
	p.sync()
	for _, handle := range []uint32{1, 1, 0} {
		r.fill("q", "m")
		equal(t, p.wantBody("m").Handle, handle)
	}
}

func TestStalledConsumerHoldsUpNobody(t *testing.T) {
	r, body := newRig(t, "slow", "quick"), strings.Repeat("x", 1<<20)
	r.session().consume(0, "/queues/slow", math.MaxUint32)
	quick, out := r.session(), r.session()
	quick.consume(0, "/queues/quick", math.MaxUint32)
	out.publishTo(0, "/queues/slow")
	for range 32 {
		out.wantOutcome(out.publish(0, durable(body, annotation("x-cc", []string{"quick"}))), wire10.DescAccepted)
		quick.wantBody(body)
	}
}
