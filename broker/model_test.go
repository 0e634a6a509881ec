package broker_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// TestQueueAgreesWithAModel gives a queue random arguments and runs random
// operations on it and on a model that is nothing but a few slices.
func TestQueueAgreesWithAModel(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			r := modelRun{fixture: startSeeded(t, seed), random: rand.New(rand.NewPCG(seed, 2))}
			r.declare()
			for range 120 {
				r.step()
				r.compare()
			}
			if got := r.deadLetters(); !slices.Equal(got, r.model.dead) {
				t.Fatalf("with %v\ndead letters %v\nwant         %v", r.arguments, got, r.model.dead)
			}
		})
	}
}

const unset = -1

type queueModel struct {
	quorum                                bool
	maxPriority, ttl, maxLength, maxBytes int
	deliveryLimit, retryMin, retryMax     int
	overflow, retry                       string
	now, turns                            int
	ready, waiting                        []*modelEntry
	dead                                  []string // body and reason
}

type modelEntry struct {
	body                       string
	number, priority, deadline int
	failures, turn, notBefore  int
	lease                      broker.Lease
}

func (m *queueModel) exceeded(with ...*modelEntry) bool {
	all, bytes := slices.Concat(m.ready, with), 0
	for _, e := range all {
		bytes += len(e.body)
	}
	return m.maxLength != unset && len(all) > m.maxLength || m.maxBytes != unset && bytes > m.maxBytes
}

func (m *queueModel) die(e *modelEntry, reason string) { m.dead = append(m.dead, e.body+" "+reason) }

func (m *queueModel) publish(e *modelEntry, ttl int) (taken bool) {
	if m.overflow != "drop-head" && m.exceeded(e) {
		if m.overflow == "reject-publish-dlx" {
			m.die(e, "maxlen")
		}
		return false
	}
	e.priority, e.deadline = min(e.priority, m.maxPriority), unset
	for _, limit := range []int{ttl, m.ttl} {
		if limit != unset && (e.deadline == unset || m.now+limit < e.deadline) {
			e.deadline = m.now + limit
		}
	}
	m.ready = append(m.ready, e)
	return true
}

func (m *queueModel) requeue(e *modelEntry, failed bool) {
	if failed {
		if e.failures++; m.deliveryLimit != unset && e.failures > m.deliveryLimit {
			m.die(e, "delivery_limit")
			return
		}
	}
	if m.quorum {
		m.turns++
		e.turn = m.turns - 1_000_000 // before all fresh ones, which have zero
	}
	e.notBefore = m.now
	if m.retry == "all" || m.retry == "failed" && failed || m.retry == "returned" && !failed {
		e.notBefore += min(m.retryMin*max(1, e.failures), m.retryMax)
	}
	m.waiting = append(m.waiting, e)
}

// settleDown applies whatever needs no client.
func (m *queueModel) settleDown() {
	m.waiting = slices.DeleteFunc(m.waiting, func(e *modelEntry) bool {
		if e.notBefore <= m.now {
			m.ready = append(m.ready, e)
		}
		return e.notBefore <= m.now
	})
	slices.SortFunc(m.ready, func(a, b *modelEntry) int {
		return cmp.Or(cmp.Compare(a.turn, b.turn), cmp.Compare(b.priority, a.priority), cmp.Compare(a.number, b.number))
	})
	for ; len(m.ready) > 0; m.ready = m.ready[1:] {
		switch head := m.ready[0]; {
		case head.deadline != unset && head.deadline <= m.now:
			m.die(head, "expired")
		case m.overflow == "drop-head" && m.exceeded():
			m.die(head, "maxlen")
		default:
			return
		}
	}
}

type modelRun struct {
	*fixture
	random    *rand.Rand
	arguments table
	model     queueModel
	held      []*modelEntry
	published int
}

// maybe sets an argument in half of all runs.
func (r *modelRun) maybe(name string, below, otherwise int) int {
	if r.random.IntN(2) == 0 {
		return otherwise
	}
	n := r.random.IntN(below)
	r.arguments[name] = n
	return n
}

func (r *modelRun) oneOf(name string, choices ...string) string {
	choice := choices[r.random.IntN(len(choices))]
	r.arguments[name] = choice
	return choice
}

func (r *modelRun) declare() {
	r.arguments = table{
		"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead",
		"x-delayed-retry-min": 7, "x-delayed-retry-max": 18,
	}
	m := &r.model
	m.quorum = r.oneOf("x-queue-type", "classic", "quorum") == "quorum"
	m.maxPriority, m.deliveryLimit, m.retryMin, m.retryMax = 0, unset, 7, 18
	if m.quorum {
		m.maxPriority, m.deliveryLimit = 31, 20
	}
	m.maxPriority = r.maybe("x-max-priority", 5, m.maxPriority)
	m.deliveryLimit = r.maybe("x-delivery-limit", 3, m.deliveryLimit)
	m.ttl = r.maybe("x-message-ttl", 150, unset)
	m.maxLength = r.maybe("x-max-length", 12, unset)
	m.maxBytes = r.maybe("x-max-length-bytes", 80, unset)
	m.overflow = r.oneOf("x-overflow", "drop-head", "reject-publish", "reject-publish-dlx")
	m.retry = r.oneOf("x-delayed-retry-type", "disabled", "all", "failed", "returned")
	r.queue("dead", nil)
	r.queue("q", r.arguments)
}

func (r *modelRun) step() {
	switch n := r.random.IntN(100); {
	case n < 35:
		r.publish()
	case n < 60:
		r.get()
	case n < 85:
		r.settleOne()
	case n < 96:
		for range r.random.IntN(25) {
			r.clock.Advance(time.Millisecond)
			r.model.now++
			r.model.settleDown()
		}
	case n < 97:
		_, err := r.PurgeQueue("q")
		must(r.t, err)
		r.model.ready, r.model.waiting = nil, nil
	default:
		for len(r.held) > 0 {
			r.settleOne()
		}
		[]func(){r.restart, r.cutPower}[r.random.IntN(2)]()
	}
	r.model.settleDown()
}

func (r *modelRun) publish() {
	r.published++
	e := &modelEntry{number: r.published, priority: r.random.IntN(7)}
	e.body = strconv.Itoa(e.number) + strings.Repeat(".", r.random.IntN(10))
	d, ttl := to("q", e.body), unset
	d.Header.Priority = uint8(e.priority)
	if e.priority == 4 && !r.model.quorum { // the client leaves out a priority of 4
		e.priority = 0
	}
	if r.random.IntN(4) == 0 {
		ttl = 1 + r.random.IntN(100)
		d.Header.TTL = time.Duration(ttl) * time.Millisecond
	}
	if got, want := r.send(d)[0] == broker.Taken, r.model.publish(e, ttl); got != want {
		r.t.Fatalf("with %v: message %s taken: %t", r.arguments, e.body, got)
	}
}

func (r *modelRun) get() {
	var got received
	_, err := r.Get("q", false, func(d *broker.Delivery, _ int) { got = r.receive(d) })
	must(r.t, err)
	want := &modelEntry{}
	if m := &r.model; len(m.ready) > 0 {
		want, m.ready = m.ready[0], m.ready[1:]
		want.lease = got.lease
		r.held = append(r.held, want)
	}
	if got.body != want.body || got.Header != nil && int(got.Header.DeliveryCount) != want.failures {
		r.t.Fatalf("with %v: got %q with header %+v, want %+v", r.arguments, got.body, got.Header, want)
	}
}

func (r *modelRun) settleOne() {
	if len(r.held) == 0 {
		return
	}
	i := r.random.IntN(len(r.held))
	e, s := r.held[i], []broker.Settlement{accept, reject, release, fail, fail}[r.random.IntN(5)]
	r.held = slices.Delete(r.held, i, i+1)
	r.settle(s, received{lease: e.lease})
	switch s.Outcome {
	case broker.Reject:
		r.model.die(e, "rejected")
	case broker.Requeue:
		r.model.requeue(e, s.Failed)
	}
	r.model.settleDown()
}

func (r *modelRun) compare() {
	info, err := r.Queue("q")
	must(r.t, err)
	got, want := [...]int{info.Ready, info.Waiting, info.Unsettled}, [...]int{len(r.model.ready), len(r.model.waiting), len(r.held)}
	if got != want {
		r.t.Fatalf("with %v: ready, waiting and unsettled are %v, want %v", r.arguments, got, want)
	}
}

func (r *modelRun) deadLetters() (all []string) {
	for _, m := range r.drain("dead", accept) {
		reason, _ := m.Annotations["x-last-death-reason"].(string)
		all = append(all, m.body+" "+reason)
	}
	return all
}
