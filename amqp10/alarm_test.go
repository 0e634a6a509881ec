package amqp10

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/storage"
)

// alarmRig also returns the switch of its alarm, and a peer whose link 0 publishes to q.
func alarmRig(t *testing.T) (*rig, *atomic.Bool, *peer) {
	disk := new(listenertest.AlarmingDisk)
	r := newRigWith(t, broker.Options{Storage: storage.Options{FS: disk}}, Options{}, "q")
	p := r.session()
	p.publishTo(0, "/queues/q")
	return r, &disk.Low, p
}

// wantCredit expects a flow for the link with handle 0.
func (p *peer) wantCredit(credit uint32) {
	p.t.Helper()
	flow := want[*wire10.Flow](p)
	equal(p.t, [2]uint32{flow.Handle.Value, flow.LinkCredit.Value}, [2]uint32{0, credit})
}

func TestAlarmTakesOnlyThePublishersCredit(t *testing.T) {
	r, alarm, p := alarmRig(t)
	r.fill("q", "m")
	alarm.Store(true)
	p.wantCredit(0)

	p.consume(1, "/queues/q", 1)
	p.wantBody("m")
	p.send(settle(0, 0, wire10.DescAccepted))
	p.attach(paired(sending(2, "/management")))
	p.wantOutcome(p.publish(2, request(1, "GET", nil)), wire10.DescAccepted)
	r.wantHeld("q", 0, 0)

	late := r.session()
	late.send(sending(0, "/queues/q"), sending(1, "/queues/q"))
	want[*wire10.Attach](late)
	want[*wire10.Attach](late)
	late.publish(1, durable("without credit"))
	late.wantDetach(wire10.CondTransferLimitExceeded, "credit")

	alarm.Store(false)
	p.wantCredit(publisherCredit)
	late.wantCredit(publisherCredit)
}

func TestTransfersThatCrossTheRevocationAreTakenUpToABound(t *testing.T) {
	r, alarm, p := alarmRig(t)
	alarm.Store(true)
	p.wantCredit(0)
	encoded := durable("")
	presettled := func(n uint32) (frames []byte) {
		for range n {
			transfer := p.transfer(0)
			transfer.Settled = true
			frames = append(frames, p.frame(transfer, encoded)...)
		}
		return frames
	}
	p.write(append(presettled(2*publisherCredit-1), presettled(1)...))
	for {
		if detach, ok := p.next().(*wire10.Detach); ok {
			p.wantError(detach.Error, wire10.CondTransferLimitExceeded, "credit")
			break
		}
	}
	r.wantHeld("q", 2*publisherCredit-1, 0)
}

// go-amqp takes a limit that it has passed for an endless one.
func TestBusyGoClientIsHeldBackAndKeepsItsLink(t *testing.T) {
	r, alarm, witness := alarmRig(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, err := amqp.Dial(ctx, "amqp://"+r.addr, nil)
	check(t, err)
	defer conn.Close()
	session, err := conn.NewSession(ctx, nil)
	check(t, err)
	sender, err := session.NewSender(ctx, "/queues/q", nil)
	check(t, err)

	var sent atomic.Int64
	var done atomic.Bool
	var senders sync.WaitGroup
	defer senders.Wait()
	defer done.Store(true)
	for range 32 {
		senders.Go(func() {
			for !done.Load() {
				if err := sender.Send(ctx, amqp.NewMessage([]byte("m")), nil); err != nil {
					t.Error(err)
					return
				}
				sent.Add(1)
			}
		})
	}
	alarm.Store(true)
	witness.wantCredit(0)
	// Round trips on the same connection go on, and in the end no publish comes between them.
	for quiet, last := 0, int64(-1); quiet < 100; quiet++ {
		other, err := conn.NewSession(ctx, nil)
		check(t, err)
		check(t, other.Close(ctx))
		if now := sent.Load(); now != last {
			quiet, last = 0, now
		}
	}
	held := sent.Load()
	done.Store(true)
	alarm.Store(false)
	senders.Wait()
	equal(t, sent.Load() > held, true)
	r.wantHeld("q", int(sent.Load()), 0)
}
