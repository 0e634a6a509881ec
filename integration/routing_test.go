package integration

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// A routingCase is a topology and the messages published into it. Names are
// local to the case. Queues are declared as the bindings mention them.
type routingCase struct {
	name string
	// Messages go to the first exchange, or to the default one if there is
	// none; keys are then the names of queues.
	exchanges []exchange
	queues    map[string]table // those with arguments or without bindings
	bindings  []binding
	messages  []routed
}

type exchange struct {
	name, kind string
	alternate  string
	args       table
}

type binding struct {
	from string // the first exchange if empty
	to   string // an exchange of the case, or else a queue
	key  string
	args table
}

type routed struct {
	envelope
	reaches []string
	// verdict defaults to confirmed, or unroutable if no queue is reached.
	verdict verdict
}

func TestRouting(t *testing.T) {
	t.Parallel()
	for _, from := range protocols {
		for _, to := range protocols {
			t.Run(from.name+" to "+to.name, func(t *testing.T) {
				t.Parallel()
				for _, rc := range routingCases {
					t.Run(rc.name, func(t *testing.T) {
						t.Parallel()
						rc.run(t, from.publisher(t), to.consumer(t))
					})
				}
			})
		}
	}
}

func (rc routingCase) run(t *testing.T, p publisher, c consumer) {
	admin := dial(t)
	scope := harness.Unique("case") + "."
	queues := rc.declare(admin, scope)

	entry := ""
	if len(rc.exchanges) > 0 {
		entry = scope + rc.exchanges[0].name
	}
	sent := map[string]envelope{}
	want := map[string][]string{}
	var lastDue time.Time
	for i, m := range rc.messages {
		body, e := "message "+strconv.Itoa(i), m.envelope
		if entry == "" {
			e.key, e.cc, e.bcc = scope+e.key, prefixed(scope, e.cc), prefixed(scope, e.bcc)
		}
		if due := time.Now().Add(e.delay); due.After(lastDue) {
			lastDue = due
		}
		if got := p.publish(entry, body, e); got != m.wantVerdict() {
			t.Fatalf("%s %+v was %s, want %s", body, m.envelope, got, m.wantVerdict())
		}
		sent[body] = e
		for _, queue := range m.reaches {
			want[queue] = append(want[queue], body)
		}
	}

	if slices.ContainsFunc(rc.messages, func(m routed) bool { return m.delay > 0 }) {
		for queue, bodies := range want {
			admin.AwaitDepth(scope+queue, len(bodies))
		}
		if early := time.Until(lastDue); early > 0 {
			t.Errorf("a held message arrived %v early", early)
		}
	}
	for _, queue := range queues {
		var bodies []string
		for _, d := range c.consume(scope+queue, admin.Depth(scope+queue)) {
			bodies = append(bodies, d.body)
			checkDelivery(t, d, entry, sent[d.body])
		}
		harness.WantBodies(t, queue, bodies, want[queue])
	}
}

func (m routed) wantVerdict() verdict {
	if len(m.reaches) == 0 {
		return cmp.Or(m.verdict, unroutable)
	}
	return cmp.Or(m.verdict, confirmed)
}

// declare builds the topology and returns the local names of its queues.
func (rc routingCase) declare(admin *harness.Client, scope string) []string {
	isExchange := map[string]bool{}
	for _, x := range rc.exchanges {
		args := table{}
		maps.Copy(args, x.args)
		if x.alternate != "" {
			args["alternate-exchange"] = scope + x.alternate
		}
		admin.NamedExchange(scope+x.name, x.kind, args)
		isExchange[x.name] = true
	}

	queues := map[string]table{}
	for _, b := range rc.bindings {
		if !isExchange[b.to] {
			queues[b.to] = nil
		}
	}
	maps.Copy(queues, rc.queues)
	for queue, args := range queues {
		admin.NamedQueue(scope+queue, args)
	}

	for _, b := range rc.bindings {
		bind := admin.Bind
		if isExchange[b.to] {
			bind = admin.BindExchange
		}
		bind(scope+cmp.Or(b.from, rc.exchanges[0].name), scope+b.to, b.key, b.args)
	}
	return slices.Sorted(maps.Keys(queues))
}

// checkDelivery holds for every copy, whichever key or path brought it.
func checkDelivery(t *testing.T, d delivery, exchange string, sent envelope) {
	t.Helper()
	if d.exchange != exchange || d.key != sent.key {
		t.Errorf("%s shows exchange %q and key %q, want %q and %q", d.body, d.exchange, d.key, exchange, sent.key)
	}
	if !slices.Equal(d.cc, sent.cc) {
		t.Errorf("%s shows CC keys %q, want %q", d.body, d.cc, sent.cc)
	}
	for _, blind := range append([]string{"x-bcc", "BCC"}, sent.bcc...) {
		if strings.Contains(d.visible, blind) {
			t.Errorf("%s shows %q to its consumer: %q", d.body, blind, d.visible)
		}
	}
}

func prefixed(prefix string, keys []string) []string {
	var out []string
	for _, key := range keys {
		out = append(out, prefix+key)
	}
	return out
}
