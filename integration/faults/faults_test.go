//go:build faults

package faults

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const (
	// pauseBound is far above the promised 3 s, so that a busy machine passes.
	pauseBound = 20 * time.Second
	// handoversPerFault allows for the fault, the return and the moves of
	// leaders that follow. Consumers that took turns would make thousands.
	handoversPerFault = 4
)

type fault struct {
	name         string
	victims      []*node
	inflict, end func([]*node)
	// reachable victims keep their clients, and must refuse them.
	reachable bool
}

func (c *cluster) faults() (faults []fault) {
	for _, n := range c.nodes {
		victim := []*node{n}
		faults = append(faults,
			fault{"kill " + n.name, victim, c.kill, c.start, false},
			fault{"pause " + n.name, victim, c.pause, c.unpause, false},
			fault{"partition " + n.name, victim, c.cut, c.rejoin, true})
	}
	// Not last, so that the cluster must also take a fault after it.
	return slices.Insert(faults, 6, fault{"kill all", c.nodes, c.kill, c.start, false})
}

// A trial is a cluster under load.
type trial struct {
	*load
	t       *testing.T
	cluster *cluster
}

func TestFaultsUnderLoadLoseAndDoubleNothing(t *testing.T) {
	c := startCluster(t)
	declareTopology(harness.Dial(t, c.nodes[0].urls.Load().amqp, nil))
	tr := trial{startLoad(t, c.nodes), t, c}
	tr.awaitFlow("at the start", nil)
	faults := c.faults()
	for _, f := range faults {
		tr.suffer(f)
	}
	tr.drain()
	tr.account(faults)
}

// split parts clients into those on the given nodes and the rest.
func split(clients []*client, nodes []*node) (on, off []*client) {
	for _, c := range clients {
		if slices.Contains(nodes, c.node) {
			on = append(on, c)
		} else {
			off = append(off, c)
		}
	}
	return on, off
}

// await waits until no client is behind, and otherwise names those that are.
func (tr trial) await(what string, clients []*client, behind func(*client) bool) {
	tr.t.Helper()
	var laggards []string
	defer func() {
		for _, laggard := range laggards {
			tr.t.Log(laggard)
		}
	}()
	harness.Await(tr.t, what, func() bool {
		tr.mu.Lock()
		defer tr.mu.Unlock()
		laggards = nil
		for _, c := range clients {
			if behind(c) {
				laggards = append(laggards, fmt.Sprintf("%s last got on at %s; its last failures: %v",
					c.name, c.progress.Format(time.StampMilli), c.failuresSince(time.Now().Add(-harness.Patience))))
			}
		}
		return len(laggards) == 0
	})
}

// awaitFlow waits until, on all nodes but the absent, each publisher has a new
// message accepted and then each consumer gets a delivery.
func (tr trial) awaitFlow(when string, absent []*node) {
	tr.t.Helper()
	_, publishers := split(tr.publishers, absent)
	_, consumers := split(tr.consumers, absent)
	since := time.Now()
	idle := func(c *client) bool { return c.progress.Before(since) }
	tr.await("publishers get on "+when, publishers, idle)
	since = time.Now()
	tr.await("consumers get on "+when, consumers, func(c *client) bool {
		relieves := func(other *client) bool { return other.queue.single && !idle(other) }
		return idle(c) && (!c.queue.single || !slices.ContainsFunc(consumers, relieves))
	})
}

func (tr trial) suffer(f fault) {
	t := tr.t
	stranded, publishers := split(tr.publishers, f.victims)
	_, consumers := split(tr.consumers, f.victims)

	began := time.Now()
	f.inflict(f.victims)
	inflicted := time.Now()
	tr.awaitFlow("during "+f.name, f.victims)
	if f.reachable {
		tr.awaitRefusals(stranded, inflicted)
	}
	ending := time.Now()
	f.end(f.victims)
	tr.cluster.awaitReady()
	tr.awaitFlow("after "+f.name, nil)
	ended := time.Now()

	tr.mu.Lock()
	defer tr.mu.Unlock()
	for _, c := range consumers {
		if errs := c.failuresSince(began); len(errs) > 0 {
			t.Errorf("%s: the consumer %s had to connect again: %v", f.name, c.name, errs)
		}
	}
	for _, p := range stranded {
		if n := tr.history.acceptedWithin(p.name, inflicted, ending); n > 0 {
			t.Errorf("%s: %s had %d messages accepted by a minority", f.name, p.name, n)
		}
	}
	var during, after time.Duration
	var failures []error
	for _, p := range publishers {
		during = max(during, tr.history.longestPause(p.name, began, ending))
		after = max(after, tr.history.longestPause(p.name, ending, ended))
		failures = append(failures, p.failuresSince(began)...)
	}
	report := fmt.Sprintf("%-12s  all clients back %.1f s after its end", f.name, ended.Sub(ending).Seconds())
	if len(publishers) > 0 {
		report += fmt.Sprintf("; other nodes' publishers: longest pause %.2f s (%.2f s on the return), failures %v", during.Seconds(), after.Seconds(), failures)
	}
	t.Log(report)
	if max(during, after) > pauseBound {
		t.Errorf("%s: publishers paused for more than %v", f.name, pauseBound)
	}
}

// awaitRefusals waits until the publishers of a node without a majority have
// been told so. A nack has no room for a reason.
func (tr trial) awaitRefusals(publishers []*client, since time.Time) {
	tr.t.Helper()
	explained := func(err error) bool {
		return errors.Is(err, harness.ErrNacked) || strings.Contains(err.Error(), "no majority")
	}
	tr.await("a minority says why it refuses", publishers, func(p *client) bool {
		return !slices.ContainsFunc(p.failuresSince(since), explained)
	})
	p := publishers[0]
	for _, told := range []*client{p, publishers[len(publishers)-1]} {
		tr.locked(func() { tr.t.Logf("%s was told: %v", told.name, told.failuresSince(since)) })
	}
	if status := p.node.health(); status != http.StatusServiceUnavailable {
		tr.t.Errorf("without a majority, %s answers /healthz with %d", p.node.name, status)
	}
}

// drain ends the load and empties the queues.
func (tr trial) drain() {
	tr.finishing.Store(true)
	tr.await("every message is accepted", tr.publishers, func(p *client) bool { return !p.finished })
	nodes := tr.cluster.nodes
	c := harness.Dial(tr.t, nodes[0].urls.Load().amqp, nil)
	// What has not come by then is for account to report.
	limit := time.Now().Add(harness.Patience / 2)
	awaitEmpty := func(q queue) {
		for ; time.Now().Before(limit); tr.wait(100 * time.Millisecond) {
			var complete bool
			tr.locked(func() {
				t := tr.history.check(q)
				complete = t.lost == 0 && t.delivered >= tr.history.stored[q.name]
			})
			if complete && c.Depth(q.name) == 0 {
				return
			}
		}
	}
	for _, q := range queues {
		if !q.resting {
			awaitEmpty(q)
		}
	}
	for i, q := range queues {
		if q.resting {
			depth := c.Depth(q.name)
			tr.locked(func() { tr.history.stored[q.name] = depth })
			tr.addConsumer(nodes[i%len(nodes)], protocols[i/2%len(protocols)], q)
		}
	}
	for _, q := range queues {
		awaitEmpty(q)
	}
	tr.stop()
	for _, q := range append([]queue{{name: "expiring"}}, queues...) {
		if depth := c.Depth(q.name); depth > 0 {
			tr.t.Errorf("%s still has %d messages", q.name, depth)
		}
	}
}

func (tr trial) account(faults []fault) {
	// Each victim has a consumer of each protocol on a queue.
	setAside := 0
	for _, f := range faults {
		setAside += len(f.victims) * len(protocols) * prefetch
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "queue\taccepted\tdelivered\tredelivered\tresent\tovertaken\tlost\tdoubled\tunexpected\tmisordered\tearly\t")
	for _, q := range queues {
		t := tr.history.check(q)
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t\n",
			q.name, t.accepted, t.delivered, t.redelivered, t.resent, t.overtaken, t.lost, t.doubled, t.unexpected, t.misordered, t.early)
		for _, example := range t.examples {
			tr.t.Errorf("%s: %s", q.name, example)
		}
		if t.overtaken > setAside {
			tr.t.Errorf("%s: %d messages were overtaken, but lost consumers account for %d at most", q.name, t.overtaken, setAside)
		}
		if q.single {
			tr.t.Logf("the single active consumer changed %d times", t.handovers)
			if t.handovers > handoversPerFault*len(faults) {
				tr.t.Errorf("%s served more than one consumer at a time", q.name)
			}
		}
	}
	harness.Must(tr.t, table.Flush())
	tr.t.Log("\n" + text.String())
}
