package broker_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// The model of a queue in a cluster: it has each accepted message once, in its publisher's
// order, and any other that was sent to it at most once. A message that is delivered again
// is marked so.

// Clients consume from the busy queues all the time. Nobody consumes from the others until
// the end, so those must match the model exactly.
var busyQueues = []string{"busy1", "busy2"}

// refusedQueue has consumers that reject everything.
const refusedQueue = "refused"

// A way is what a key of amq.direct leads to.
type way struct {
	key      string
	arrivals []string // The message ends up in each of these queues.
}

// A modelTopology has ways in sets. A message takes at most one way of each set, so it
// reaches no queue twice.
type modelTopology struct {
	sets   [][]way
	queues []string
}

// declareModelTopology gives each group a queue whose messages expire and a delayed exchange.
// Both pass their messages on to every group, so every outbox is in use.
func declareModelTopology(c *simCluster, f *fixture) (top modelTopology) {
	f.exchange("graves", "fanout", nil)
	f.exchange("due", "fanout", nil)
	sinksOf := func(exchange string) func(string) {
		return func(name string) {
			f.queue(name, nil)
			f.bind(exchange, name, "")
		}
	}
	expired, late := c.inEachGroup("expired", sinksOf("graves")), c.inEachGroup("late", sinksOf("due"))
	var expiring, delayed []way
	c.inEachGroup("brief", func(name string) {
		f.queue(name, table{"x-dead-letter-exchange": "graves", "x-message-ttl": 300})
		f.bind("amq.direct", name, name)
		expiring = append(expiring, way{name, expired})
	})
	c.inEachGroup("delayed", func(name string) {
		f.exchange(name, "x-delayed-message", table{"x-delayed-type": "fanout"})
		f.bindExchange("amq.direct", name, name)
		f.bindExchange(name, "due", "")
		delayed = append(delayed, way{name, late})
	})
	top.sets, top.queues = [][]way{expiring, delayed}, slices.Concat(expired, late)

	for _, name := range append([]string{"still1", "still2"}, busyQueues...) {
		f.queue(name, nil)
		f.bind("amq.direct", name, name)
		top.sets, top.queues = append(top.sets, []way{{name, []string{name}}}), append(top.queues, name)
	}
	f.queue(refusedQueue, deadLetterTo("rejected"))
	f.queue("rejected", nil)
	f.bind("amq.direct", refusedQueue, refusedQueue)
	top.sets, top.queues = append(top.sets, []way{{refusedQueue, []string{"rejected"}}}), append(top.queues, "rejected")
	return top
}

type sending struct {
	body      string
	draft     *draft
	publisher uint64
	number    int
	through   map[string]string // The key that leads to each of its queues.
	accepted  bool
}

func (top modelTopology) newSending(publisher uint64, number int, random *rand.Rand) *sending {
	m := &sending{
		body:      fmt.Sprint(publisher, "/", number, strings.Repeat(".", random.IntN(200))),
		publisher: publisher, number: number, through: map[string]string{},
	}
	var cc []any
	for _, i := range random.Perm(len(top.sets))[:1+random.IntN(4)] {
		w := top.sets[i][random.IntN(len(top.sets[i]))]
		cc = append(cc, w.key)
		for _, queue := range w.arrivals {
			m.through[queue] = w.key
		}
	}
	m.draft = via("amq.direct", cc[0].(string), m.body).with("x-cc", cc).with("x-delay", int32(400))
	return m
}

type copyOf struct{ queue, body string }

// An expectation says where a single message may be at the end, and how often in all.
type expectation struct {
	queues      []string
	least, most int
	after       string // This is what was last done to it.
}

func exactlyOnce(after string, queues ...string) expectation { return expectation{queues, 1, 1, after} }
func atMostOnce(after string, queues ...string) expectation  { return expectation{queues, 0, 1, after} }
func nowhere(after string) expectation                       { return expectation{after: after} }

// A ledger is the history of a run. Messages are either sent along the model's ways, or
// followed one by one with an expectation.
type ledger struct {
	modelTopology

	mu       sync.Mutex
	sent     map[string]*sending
	expected map[string]expectation
	order    map[string][]string // the bodies that each queue gave, unless they were given back
	unmarked map[copyOf]int
	checked  map[string]int // This counts the operations whose results were checked, by name.
	found    []string
}

func newLedger(top modelTopology) *ledger {
	return &ledger{
		modelTopology: top, sent: map[string]*sending{}, expected: map[string]expectation{},
		order: map[string][]string{}, unmarked: map[copyOf]int{}, checked: map[string]int{},
	}
}

func (h *ledger) locked(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
}

func (h *ledger) breach(format string, args ...any) {
	h.locked(func() { h.found = append(h.found, strings.ReplaceAll(fmt.Sprintf(format, args...), "..", "")) })
}

func (h *ledger) sending(m *sending) { h.locked(func() { h.sent[m.body] = m }) }

func (h *ledger) accepted(all ...*sending) {
	for _, m := range all {
		h.locked(func() { m.accepted = true })
	}
}

func (h *ledger) expect(e expectation, bodies ...string) {
	for _, body := range bodies {
		h.locked(func() { h.expected[body] = e })
	}
}

func (h *ledger) count(operation string) { h.locked(func() { h.checked[operation]++ }) }

func (h *ledger) seen(queue string, m received) {
	if m.Header.FirstAcquirer {
		h.locked(func() { h.unmarked[copyOf{queue, m.body}]++ })
	}
}

func (h *ledger) delivered(queue string, m received) {
	h.seen(queue, m)
	h.locked(func() { h.order[queue] = append(h.order[queue], m.body) })
}

func (h *ledger) acceptedCount() (count int) {
	for _, m := range h.sent {
		if m.accepted {
			count++
		}
	}
	return count
}

func (h *ledger) summary() string {
	return fmt.Sprintf("%d sent, %d accepted, %d unmarked deliveries, %d followed, checked %v",
		len(h.sent), h.acceptedCount(), len(h.unmarked), len(h.expected), h.checked)
}

// breaches is for when all clients have ended.
func (h *ledger) breaches() []string {
	for c, n := range h.unmarked {
		if n > 1 {
			h.breach("%s gave %s %d times as a first delivery", c.queue, c.body, n)
		}
	}
	given := map[copyOf]int{}
	for _, queue := range h.queues {
		h.checkQueue(queue, given)
	}
	for _, m := range h.sent {
		for queue := range m.through {
			if m.accepted && given[copyOf{queue, m.body}] == 0 {
				h.breach("%s has lost %s", queue, m.body)
			}
		}
	}
	h.checkExpectations()
	if h.acceptedCount() == 0 || len(h.unmarked) == 0 || len(h.expected) == 0 {
		h.breach("nothing got through: %s", h.summary())
	}
	return h.found
}

func (h *ledger) checkQueue(queue string, given map[copyOf]int) {
	still := !slices.Contains(busyQueues, queue)
	latest := map[string]int{} // by publisher and way
	for _, body := range h.order[queue] {
		m := h.sent[body]
		given[copyOf{queue, body}]++
		switch {
		case m == nil || m.through[queue] == "":
			h.breach("%s has invented %s", queue, body)
		case still && given[copyOf{queue, body}] > 1:
			h.breach("%s has doubled %s", queue, body)
		case still && m.accepted && queue != "rejected": // which competing consumers fill
			stream := strconv.FormatUint(m.publisher, 10) + m.through[queue]
			if m.number < latest[stream] {
				h.breach("%s has %s after number %d", queue, body, latest[stream])
			}
			latest[stream] = m.number
		}
	}
}

func (h *ledger) checkExpectations() {
	places := map[string][]string{}
	for queue, bodies := range h.order {
		if queue == refusedQueue || slices.Contains(h.queues, queue) {
			continue
		}
		for _, body := range bodies {
			places[body] = append(places[body], queue)
			if _, known := h.expected[body]; !known {
				h.breach("%s has invented %s", queue, body)
			}
		}
	}
	for body, e := range h.expected {
		in := places[body]
		astray := slices.ContainsFunc(in, func(queue string) bool { return !slices.Contains(e.queues, queue) })
		switch {
		case len(in) < e.least:
			h.breach("after %s, %s has lost %s", e.after, strings.Join(e.queues, " or "), body)
		case astray || len(in) > e.most:
			h.breach("after %s, %s is in %v; it may be %d times in %v", e.after, body, in, e.most, e.queues)
		}
	}
}
