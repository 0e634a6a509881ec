package broker_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
)

// The model of a queue in a cluster: it has each accepted message once, in its publisher's
// order, and any other that was sent to it at most once. A message that is delivered again
// is marked so.

// Nobody consumes from the still queues until the end, so they must match the model exactly.
var (
	busyQueues  = []string{"busy1", "busy2"}
	stillQueues = []string{"still1", "still2", "expired", "rejected", "late"}
	modelQueues = slices.Concat(busyQueues, stillQueues)
)

const refusedQueue = "refused"

// arrivals says where a message that is sent with a key ends up.
var arrivals = map[string]string{
	"busy1": "busy1", "busy2": "busy2", "still1": "still1", "still2": "still2", "brief": "expired", refusedQueue: "rejected", "late": "late",
}

var modelKeys = []string{"busy1", "busy2", "still1", "still2", "brief", refusedQueue, "late"}

func declareModelTopology(f *fixture) {
	for _, name := range modelQueues {
		f.queue(name, nil)
	}
	// With three groups, neither of these shares one with its dead letters.
	f.queue(refusedQueue, table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "rejected"})
	f.queue("brief", table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "expired", "x-message-ttl": 300})
	f.exchange("delayed", "x-delayed-message", table{"x-delayed-type": "direct"})
	f.bind("delayed", "late", "late")
	f.bindExchange("amq.direct", "delayed", "late")
	for _, key := range modelKeys[:len(modelKeys)-1] {
		f.bind("amq.direct", key, key)
	}
}

type sending struct {
	body      string
	draft     *draft
	publisher uint64
	number    int
	keys      []string
	accepted  bool
}

func newSending(publisher uint64, number int, random *rand.Rand) *sending {
	m := &sending{body: fmt.Sprint(publisher, "/", number, strings.Repeat(".", random.IntN(200))), publisher: publisher, number: number}
	var cc []any
	for _, i := range random.Perm(len(modelKeys))[:1+random.IntN(4)] {
		m.keys, cc = append(m.keys, modelKeys[i]), append(cc, modelKeys[i])
	}
	m.draft = via("amq.direct", m.keys[0], m.body).with("x-cc", cc).with("x-delay", int32(400))
	return m
}

type copyOf struct{ queue, body string }

type ledger struct {
	mu       sync.Mutex
	sent     map[string]*sending
	order    map[string][]string // the bodies that each queue gave, unless they were given back
	unmarked map[copyOf]int
	found    []string
}

func newLedger() *ledger {
	return &ledger{sent: map[string]*sending{}, order: map[string][]string{}, unmarked: map[copyOf]int{}}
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

func (h *ledger) seen(queue string, m received) {
	if m.Header.FirstAcquirer {
		h.locked(func() { h.unmarked[copyOf{queue, m.body}]++ })
	}
}

func (h *ledger) delivered(queue string, m received) {
	h.seen(queue, m)
	h.locked(func() { h.order[queue] = append(h.order[queue], m.body) })
}

func (h *ledger) summary() string {
	accepted := 0
	for _, m := range h.sent {
		if m.accepted {
			accepted++
		}
	}
	return fmt.Sprintf("%d sent, %d accepted, %d unmarked deliveries", len(h.sent), accepted, len(h.unmarked))
}

// breaches is for when all clients have ended.
func (h *ledger) breaches() []string {
	for c, n := range h.unmarked {
		if n > 1 {
			h.breach("%s gave %s %d times as a first delivery", c.queue, c.body, n)
		}
	}
	given := map[copyOf]int{}
	for _, queue := range modelQueues {
		h.checkQueue(queue, given)
	}
	accepted := 0
	for _, m := range h.sent {
		for _, key := range m.keys {
			if m.accepted && given[copyOf{arrivals[key], m.body}] == 0 {
				h.breach("%s has lost %s", arrivals[key], m.body)
			}
		}
		if m.accepted {
			accepted++
		}
	}
	if accepted == 0 || len(h.unmarked) == 0 {
		h.breach("nothing got through: %s", h.summary())
	}
	return h.found[:min(len(h.found), 10)]
}

func (h *ledger) checkQueue(queue string, given map[copyOf]int) {
	still, latest := slices.Contains(stillQueues, queue), map[uint64]int{}
	for _, body := range h.order[queue] {
		m := h.sent[body]
		given[copyOf{queue, body}]++
		switch {
		case m == nil || !slices.ContainsFunc(m.keys, func(key string) bool { return arrivals[key] == queue }):
			h.breach("%s has invented %s", queue, body)
		case still && given[copyOf{queue, body}] > 1:
			h.breach("%s has doubled %s", queue, body)
		case still && m.accepted && queue != "rejected": // which competing consumers fill
			if m.number < latest[m.publisher] {
				h.breach("%s has %s after number %d", queue, body, latest[m.publisher])
			}
			latest[m.publisher] = m.number
		}
	}
}
