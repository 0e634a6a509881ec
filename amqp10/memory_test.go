package amqp10

import (
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// accountRig also returns the broker's memory account, and a peer with a coordinator
// whose link 0 publishes to q.
func accountRig(t *testing.T) (*rig, *peer, *budget.Account) {
	r, accounts := &rig{t: t}, make(chan *budget.Account, 1)
	r.addr, r.admin, r.stop = listenertest.Start(t, broker.Options{}, func(ctx context.Context, b *broker.Broker, conn net.Conn, header [8]byte) {
		select {
		case accounts <- b.Memory():
		default:
		}
		Serve(ctx, conn, header, Options{Broker: b})
	})
	r = r.reuse(t)
	p := r.controller()
	p.publishTo(0, "/queues/q")
	return r, p, <-accounts
}

// afterProbes returns the next frame that is not empty.
func (p *peer) afterProbes() wire10.Performative {
	p.t.Helper()
	for {
		if frame := p.next(); frame != nil {
			return frame
		}
	}
}

func presettling(a *wire10.Attach) { a.SenderSettleMode = wire10.Some(wire10.SendSettled) }

func TestLargeMessageHeldByManyWindowsTakesOneBody(t *testing.T) {
	const consumers, half = 24, 2 << 20
	r := newRig(t)
	for i := range consumers {
		r.declare(broker.QueueSpec{Name: strconv.Itoa(i)})
		check(t, r.admin.Bind(broker.Binding{Source: "amq.fanout", Destination: strconv.Itoa(i)}))
	}
	p := r.session()
	p.publishTo(0, "/exchanges/amq.fanout")
	large := durable(strings.Repeat("b", half), annotation("x-large", strings.Repeat("a", half)))
	p.wantOutcome(p.publish(0, large), wire10.DescAccepted)

	listenertest.CapAllocation(t, 32)
	for i := range consumers {
		p := r.open(wire10.Open{MaxFrameSize: 512}).begin(1)
		p.consume(0, "/queues/"+strconv.Itoa(i), 1)
		want[*wire10.Transfer](p)
	}
}

func TestEvictedMessageGoesOnInSmallFramesAndKeepsItsPlace(t *testing.T) {
	r, _, account := accountRig(t)
	body := strings.Repeat("0123456", 600_000)
	r.fill("q", body, "after")
	p := r.open(wire10.Open{MaxFrameSize: 512}).begin(1)
	p.attach(with(receiving(0, "/queues/q"), presettling))
	p.send(p.linkFlow(0, 0, 2))
	want[*wire10.Transfer](p)
	message := slices.Clone(p.payload)
	r.wantHeld("q", 0, 2)

	account.Bodies.Shed()
	p.window = 1 << 20
	p.send(p.sessionFlow())
	for more := true; more; message = append(message, p.payload...) {
		more = want[*wire10.Transfer](p).More
	}
	equal(t, string(decodeSections(t, message)[wire10.DescData].([]byte)) == body, true)
	p.wantBody("after")
	r.wantHeld("q", 0, 0)
}

func TestDetachKeepsALargePresettledMessageOnlyIfItsLastFrameIsNotSent(t *testing.T) {
	r := newRig(t, "q")
	r.fill("q", strings.Repeat("x", 12<<20))
	for _, c := range []struct {
		window uint32
		left   int
	}{{1, 1}, {1 << 20, 0}} {
		p := r.open(wire10.Open{MaxFrameSize: 64 << 10}).begin(c.window)
		p.attach(with(receiving(0, "/queues/q"), presettling))
		p.send(p.linkFlow(0, 0, 1))
		want[*wire10.Transfer](p)
		p.send(&wire10.Detach{})
		for detached := false; !detached; {
			_, detached = p.next().(*wire10.Detach)
		}
		r.wantHeld("q", c.left, 0)
	}
}

func TestCopiesForSessionWindowsAreBoundedAcrossConnections(t *testing.T) {
	const size = 200 << 10
	const sessions = ownCopiedBytes/size + 1
	r, _, account := accountRig(t)
	r.fill("q", slices.Repeat([]string{strings.Repeat("x", size)}, sessions+1)...)
	account.Copies.Add(1 << 50)
	r.wantHeldByAtMost(sessions)
}

func TestTransactionWaitsForRoomInTheMemoryAccount(t *testing.T) {
	r, p, account := accountRig(t)
	free := listenertest.FillIntake(t, account)
	txn := p.declare()
	p.post(0, txn, durable("small ones need none"), wire10.DescAccepted)
	p.write(p.frames(p.transferIn(0, txn), durable(strings.Repeat("x", 310_000))))
	equal(t, p.next(), nil) // a probe, so the reader has stopped
	free()
	equal(t, p.afterProbes().(*wire10.Disposition).State.Provisional, wire10.DescAccepted)
	p.commit(txn)
	r.wantHeld("q", 2, 0)
}

func TestMessageThatFindsNoRoomIsRefusedInTheEnd(t *testing.T) {
	t.Parallel()
	r, p, account := accountRig(t)
	listenertest.FillIntake(t, account)
	p.publish(0, durable(strings.Repeat("x", 600<<10)))
	p.wantError(p.afterProbes().(*wire10.Detach).Error, wire10.CondResourceLimitExceeded, "memory-limit")
	r.wantHeld("q", 0, 0)
}

func TestTransactionsUnderWayKeepTheirCreditDuringAnAlarmUpToABound(t *testing.T) {
	r, alarm, witness := alarmRig(t)
	r.fill("q", "job")
	begin := func() (*peer, []byte) {
		p := r.controller()
		p.publishTo(0, "/queues/q")
		return p, p.declare()
	}
	idle, _ := begin()
	poster, posted := begin()
	poster.post(0, posted, durable("first"), wire10.DescAccepted)
	hoarder, hoarded := begin()
	hoarder.post(0, hoarded, durable("first"), wire10.DescAccepted)
	hoarder.publishTo(1, "/exchanges/amq.fanout")
	worker, work := begin()
	worker.consume(1, "/queues/q", 1)
	worker.wantBody("job")

	alarm.Store(true)
	witness.wantCredit(0)
	idle.wantCredit(0)
	// finish expects the outcome of the commit and the end of the credit, in any order.
	finish := func(p *peer, txn []byte) {
		p.discharge(txn, false)
		for range 2 {
			switch frame := p.next().(type) {
			case *wire10.Flow:
				equal(t, frame.LinkCredit.Value, 0)
			case *wire10.Disposition:
				equal(t, frame.State.Code, wire10.DescAccepted)
			}
		}
	}
	poster.sync()
	poster.post(0, posted, durable("second"), wire10.DescAccepted)
	finish(poster, posted)
	worker.sync()
	worker.post(0, work, durable("result"), wire10.DescAccepted)
	worker.send(acceptIn(work, 0, true))
	finish(worker, work)
	r.wantHeld("q", 3, 0)

	const size = 1 << 20
	unrouted := durable(strings.Repeat("x", size))
	for range listener.MaxUnfinishedBytes / size {
		hoarder.wantOutcome(hoarder.publish(1, unrouted), wire10.DescReleased)
	}
	for range 2 {
		equal(t, want[*wire10.Flow](hoarder).LinkCredit.Value, 0)
	}
	hoarder.wantRejected(hoarder.discharge(hoarded, false), wire10.CondTransactionRollback, "alarm")
}
