package amqp10

import (
	"errors"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/storage"
)

// stalledPublisher returns a peer that publishes to the queue q on handle 0,
// while no sync finishes until resume is called.
func stalledPublisher(t *testing.T, open wire10.Open) (r *rig, p *peer, resume func()) {
	d := new(listenertest.StallingDisk)
	r = newRigWith(t, broker.Options{Storage: storage.Options{FS: d}}, Options{}, "q")
	r.fill("q", "before the stall")
	p = r.open(open).begin(1)
	p.publishTo(0, "/queues/q")
	return r, p, d.Stall(t)
}

func TestAcceptedWaitsForTheSyncWhileHeartbeatsGoOn(t *testing.T) {
	t.Parallel()
	_, p, resume := stalledPublisher(t, wire10.Open{MaxFrameSize: 512, IdleTimeoutMillis: 2000})
	id := p.publish(0, durable("m"))
	equal(t, p.next(), nil)
	resume()
	p.wantOutcome(id, wire10.DescAccepted)
}

func TestStopWaitsForTheSync(t *testing.T) {
	t.Parallel()
	r, p, resume := stalledPublisher(t, wire10.Open{MaxFrameSize: 512, IdleTimeoutMillis: 2000})
	id := p.publish(0, durable("m"))
	p.sync()
	r.stop(errors.New("maintenance"))
	equal(t, p.next(), nil)
	resume()
	p.wantOutcome(id, wire10.DescAccepted)
	p.wantClose(wire10.CondConnectionForced, "maintenance")
}

func TestOutcomesOfAnEndedSessionDoNotReachItsSuccessor(t *testing.T) {
	_, p, resume := stalledPublisher(t, defaultOpen())
	p.publish(0, durable("m"))
	p.send(&wire10.End{})
	want[*wire10.End](p)
	p.nextID = 7
	p.begin(1).publishTo(0, "/queues/q")
	id := p.publish(0, durable("m"))
	resume()
	p.wantOutcome(id, wire10.DescAccepted)
}

func TestCreditIsWithheldWhileMuchIsUnconfirmed(t *testing.T) {
	_, p, resume := stalledPublisher(t, defaultOpen())
	encoded := durable("")
	for p.nextID < maxUnconfirmed {
		var frames []byte
		for range publisherCredit / 2 {
			frames = append(frames, p.frames(p.transfer(0), encoded)...)
		}
		p.write(frames)
		if p.nextID < maxUnconfirmed {
			equal(t, want[*wire10.Flow](p).LinkCredit.Value, publisherCredit)
		}
	}
	p.send(sending(1, "/queues/q"))
	want[*wire10.Attach](p)
	p.sync()

	resume()
	for granted := map[uint32]bool{}; len(granted) < 2; {
		if flow, ok := p.next().(*wire10.Flow); ok {
			equal(t, flow.LinkCredit.Value, publisherCredit)
			granted[flow.Handle.Value] = true
		}
	}
}
