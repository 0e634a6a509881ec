//go:build smalldisk

package smalldisk

import (
	"net/http"
	"slices"
	"testing"
	"time"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var lowestLimit = []string{"--disk-free-limit", "1MiB"}

func TestDiskAlarmHoldsBackOnlyPublishersUntilTheBacklogIsDrained(t *testing.T) {
	n := newVolume(t).start()
	c := n.dial()
	c.DeclareQueue("side", nil)
	c.DeclareQueue("unwanted", nil)
	c.Fill("side", "for 1.0", "for 0-9-1")
	flood := n.publisher10("backlog")
	p091 := n.publisher091("held-091")
	flood.begin(moreThanFits)
	harness.Await(t, "the alarm is raised", n.hasAlarm)
	flood.halt()

	p10 := n.publisher10("held-10")
	held := []*publisher{p10, p091}
	for _, p := range held {
		p.begin(1)
	}
	p091.awaitBlocking(amqp091.Blocking{Active: true, Reason: "low on disk"})

	harness.WantBodies(t, "side", harness.Bodies(n.dial().Consume("side", 1)), []string{"for 1.0"})
	if got := harness.Dial091(t, n.amqpURL).Deliveries("side", 1)[0].Body; string(got) != "for 0-9-1" {
		t.Fatalf("an AMQP 0-9-1 consumer got %q", got)
	}
	n.wantStatus(http.MethodGet, "/healthz", http.StatusOK)
	n.wantStatus(http.MethodGet, "/api/queues/%2F/backlog", http.StatusOK)
	n.wantStatus(http.MethodDelete, "/api/queues/%2F/unwanted", http.StatusNoContent)
	// No event says that a message has not been sent, so give it time to be.
	time.Sleep(300 * time.Millisecond)
	for _, p := range held {
		if p.idle() || c.Depth(p.queue) > 0 {
			t.Fatalf("%s was not held back: outcomes %v", p.queue, p.outcomes())
		}
	}

	drained := harness.Bodies(c.Empty("backlog"))
	n.awaitNoAlarm()
	p091.awaitBlocking(amqp091.Blocking{})
	for _, p := range held {
		p.finish()
		c.WantQueue(p.queue, body(0))
	}
	flood.finish()
	flood.wantAmong(append(drained, harness.Bodies(c.Empty("backlog"))...))
}

func TestReserveKeepsTheBrokerUsableWhenAnotherFileFillsTheDisk(t *testing.T) {
	v := newVolume(t)
	n := v.start()
	publishers := n.publishers("orders")
	unwanted := n.publisher10("unwanted")
	for _, p := range append(publishers, unwanted) {
		p.begin(10)
		p.finish()
	}
	if !v.hasReserve() {
		t.Fatal("the broker keeps no reserve")
	}
	v.fill()
	harness.Await(t, "the alarm is raised", n.hasAlarm)

	c := n.dial()
	for _, p := range publishers {
		p.wantKept(c)
	}
	c.DeleteQueue(unwanted.queue)
	if v.hasReserve() {
		t.Fatal("the broker has kept its reserve")
	}

	v.makeRoom()
	n.awaitNoAlarm()
	for _, p := range publishers {
		p.begin(1)
		p.finish()
	}
	harness.Await(t, "the reserve is back", v.hasReserve)

	n.kill()
	c = v.start().dial()
	c.WantNoQueue(unwanted.queue)
	for _, p := range publishers {
		c.WantQueue(p.queue, body(10))
	}
}

func TestBacklogThatFillsTheDiskAtTheLowestLimitLosesNothingAccepted(t *testing.T) {
	v := newVolume(t)
	v.take(16 << 20)
	n := v.start(lowestLimit...)
	publishers := n.publishers("orders")
	for _, p := range publishers {
		p.begin(moreThanFits)
	}
	harness.Await(t, "the publishers are stopped", func() bool {
		refused := !slices.ContainsFunc(publishers, func(p *publisher) bool { return !p.idle() })
		return refused || n.hasAlarm()
	})
	n.kill()
	v.wantRecovery(publishers)
}

// failWrites returns once a write of the journal has failed for lack of space,
// with the reserve gone and a message of each publisher under way or refused.
func (v volume) failWrites(n *node, publishers []*publisher) {
	v.t.Helper()
	// The broker looks at the disk each second. If it sees it full before the
	// messages come, it holds them back, and the attempt is made again.
	harness.Await(v.t, "a write fails", func() bool {
		v.fill()
		harness.Await(v.t, "the reserve is given up", func() bool { return !v.hasReserve() })
		v.fill()
		for _, p := range publishers {
			p.halt()
		}
		v.giveBack(2 << 20) // above the limit, but too little for a new reserve
		for _, p := range publishers {
			p.resume()
		}
		v.fill()
		for _, p := range publishers {
			p.begin(moreThanFits)
		}
		failed := func() bool { return n.hasLogged("cannot write the journal") }
		harness.Await(v.t, "the broker notices", func() bool { return failed() || n.hasAlarm() })
		return failed()
	})
}

func TestKillWhileWritesFailLosesNothingAccepted(t *testing.T) {
	v := newVolume(t)
	n := v.start(lowestLimit...)
	publishers := n.publishers("orders")
	v.failWrites(n, publishers)
	n.kill()
	v.wantRecovery(publishers)
}

func TestFailedWritesAreMadeUpForOnceThereIsRoom(t *testing.T) {
	v := newVolume(t)
	n := v.start(lowestLimit...)
	publishers := n.publishers("orders")
	v.failWrites(n, publishers)
	n.wantStatus(http.MethodGet, "/healthz", http.StatusServiceUnavailable)

	for _, p := range publishers {
		p.halt()
	}
	v.makeRoom()
	for _, p := range publishers {
		p.resume()
	}
	n.wantStatus(http.MethodGet, "/healthz", http.StatusOK)
	n.kill()
	c := v.start().dial()
	for _, p := range publishers {
		p.wantKept(c)
	}
}

// wantRecovery starts a broker on a disk without a free block, where it may
// give up but must do no harm, and then with room.
func (v volume) wantRecovery(publishers []*publisher) {
	v.t.Helper()
	v.fill()
	n, listens := v.tryStart()
	if !listens && (n.hasLogged("goroutine ") || !n.hasLogged("no space left on device")) {
		v.t.Fatalf("on a full disk the broker ended with %v, without naming the cause", n.cmd.ProcessState)
	}
	n.kill()

	v.makeRoom()
	n = v.start()
	c := n.dial()
	for _, p := range publishers {
		if !slices.Contains(p.outcomes(), true) {
			v.t.Fatalf("%s: nothing was accepted", p.queue)
		}
		p.wantKept(c)
	}
	for _, p := range n.publishers("later") {
		p.begin(1)
		p.finish()
	}
}
