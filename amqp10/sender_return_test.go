package amqp10

import (
	"strconv"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

func TestTimedOutLinkGetsNothingUntilItSettlesAll(t *testing.T) {
	r, now := newTimedRig(t)
	r.fill("q", "a", "b")
	p := r.controller()
	p.consumeWithTimeout(1500, 10)
	p.wantBody("a")
	p.wantBody("b")
	now.Advance(2 * time.Second)
	p.wantTakenBack(0)
	p.wantTakenBack(1)
	p.send(settle(1, 1, wire10.DescAccepted))
	p.sync()
	r.wantHeld("q", 2, 0)

	txn := p.declare()
	p.send(acceptIn(txn, 0, true))
	p.wantBody("a")
	p.wantBody("b")
	p.wantFailedCommit(txn, "gone back")
}

func TestLinkThatNeverSettlesWhatWasReleasedIsServedAgain(t *testing.T) {
	r, now := newTimedRig(t)
	r.fill("q", "m")
	p := r.session()
	p.consumeWithTimeout(1500, 10)
	p.wantBody("m")
	now.Advance(2 * time.Second)
	p.wantTakenBack(0)
	p.sync()
	now.Advance(time.Minute)
	p.wantBody("m")

	// It is not held to the first one any more.
	now.Advance(2 * time.Second)
	p.wantTakenBack(1)
	p.send(settle(1, 1, wire10.DescReleased))
	p.wantBody("m")
}

func TestTimedOutLinkPassesOnTheActiveRole(t *testing.T) {
	r, now := newTimedRig(t)
	r.declare(broker.QueueSpec{Name: "single", Arguments: message.Table{"x-single-active-consumer": true, "x-consumer-timeout": 1000}})
	wantActive := func(p *peer, active bool) {
		t.Helper()
		equal(t, want[*wire10.Flow](p).Properties.Get("rabbitmq:active"), any(active))
	}
	slow, standby := r.session(), r.session()
	slow.consume(0, "/queues/single", 10)
	wantActive(slow, true)
	standby.consume(0, "/queues/single", 10)
	wantActive(standby, false)
	r.fill("single", "m")
	slow.wantBody("m")
	now.Advance(1500 * time.Millisecond)
	standby.wantBody("m")
	wantActive(standby, true)
	slow.wantTakenBack(0)
	wantActive(slow, false)
}

// BenchmarkLinksDetach should cost about the same for each link at both sizes.
func BenchmarkLinksDetach(b *testing.B) {
	const deliveries = 10
	for _, links := range []uint32{400, 4000} {
		b.Run(strconv.Itoa(int(links)), func(b *testing.B) {
			r := newRig(b, "q")
			p := r.session()
			p.publishTo(0, "/queues/q")
			for range links * deliveries {
				transfer := p.transfer(0)
				transfer.Settled = true
				p.write(p.frames(transfer, durable("m")))
			}
			for b.Loop() {
				b.StopTimer()
				p = r.session()
				for handle := range links {
					p.consume(handle, "/queues/q", deliveries)
					for range deliveries {
						p.wantBody("m")
					}
				}
				b.StartTimer()
				for handle := range links {
					p.send(&wire10.Detach{Handle: links - 1 - handle, Closed: true})
					want[*wire10.Detach](p)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(links), "ns/link")
		})
	}
}
