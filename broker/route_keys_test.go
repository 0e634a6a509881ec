package broker_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

// A keyLayout is a topology in which a message with n keys reaches n queues.
type keyLayout struct {
	name  string
	first string // The type of the exchange "x".
	inner string // If set, each queue is behind an exchange of its own, of this type.
	// The i-th binding key and the i-th routing key.
	binding, key func(i int) string
}

func keysLike(format string) func(int) string {
	return func(i int) string { return fmt.Sprintf(format, i) }
}

func always(key string) func(int) string { return func(int) string { return key } }

// wildcardsByBits gives each number a pattern of its own that fits the same keys.
func wildcardsByBits(i int) (pattern string) {
	for bit := range 13 {
		pattern += []string{"w.", "*."}[i>>bit&1]
	}
	return pattern + "*"
}

var keyLayouts = []keyLayout{
	{"one pattern", "topic", "", always("user.#"), keysLike("user.%d")},
	{"distinct patterns", "topic", "", wildcardsByBits, keysLike("w.w.w.w.w.w.w.w.w.w.w.w.w.%d")},
	{"a repeated key", "direct", "", always("k"), always("k")},
	{"direct exchanges behind a fanout", "fanout", "direct", keysLike("k%d"), keysLike("k%d")},
	{"topic exchanges behind a fanout", "fanout", "topic", keysLike("*.%d.#"), keysLike("user.%d")},
	{"catch-all exchanges behind a topic", "topic", "topic", always("#"), keysLike("user.%d")},
	{"one pattern in every exchange", "fanout", "topic", always("user.*"), keysLike("user.%d")},
}

// build returns the message.
func (l keyLayout) build(f *fixture, n int) *draft {
	def := broker.VirtualHostDefinition{Name: "/", Exchanges: []broker.ExchangeSpec{{Name: "x", Type: l.first}}}
	var keys []string
	for i, queue := range names("q", n) {
		source := "x"
		if l.inner != "" {
			source = "before-" + queue
			def.Exchanges = append(def.Exchanges, broker.ExchangeSpec{Name: source, Type: l.inner})
			def.Bindings = append(def.Bindings, broker.Binding{Source: "x", Destination: source, ToExchange: true, Key: "#"})
		}
		def.Queues = append(def.Queues, broker.QueueSpec{Name: queue})
		def.Bindings = append(def.Bindings, broker.Binding{Source: source, Destination: queue, Key: l.binding(i)})
		keys = append(keys, l.key(i))
	}
	must(f.t, f.broker.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{def}}))
	return via("x", keys[0], "m").with("x-cc", keys[1:])
}

func TestManyKeysCostKeysPlusQueues(t *testing.T) {
	const n = 500
	for _, layout := range keyLayouts {
		t.Run(layout.name, func(t *testing.T) {
			f := start(t)
			m := f.scan(layout.build(f, n))
			work, queues, unmatched := f.RoutingWork(m)
			if queues != n || unmatched != 0 || work > 20*n {
				t.Errorf("%d keys reached %d queues in %d steps, and %d were unmatched", n, queues, work, unmatched)
			}
			e, err := f.Explain(m)
			must(t, err)
			isUnmatched := func(k broker.KeyVerdict) bool { return !k.Matched }
			if len(e.Queues) != n || slices.ContainsFunc(e.Keys, isUnmatched) {
				t.Errorf("explained %d queues; a key is unmatched: %t", len(e.Queues), slices.ContainsFunc(e.Keys, isUnmatched))
			}
		})
	}
}

func TestUnmatchedKeysAreCountedAmongMany(t *testing.T) {
	f := start(t)
	d := keyLayouts[0].build(f, 200)
	m := f.scan(d.with("x-bcc", []string{"stray", "user.1", "stray", "other"}))
	if _, _, unmatched := f.RoutingWork(m); unmatched != 3 {
		t.Errorf("%d unmatched keys, want 3", unmatched)
	}
	e, err := f.Explain(m)
	must(t, err)
	var verdicts []bool
	for _, k := range e.Keys[199:] {
		verdicts = append(verdicts, k.Matched)
	}
	if !e.Cut || !slices.Equal(verdicts, []bool{true, false, true, false, false}) {
		t.Errorf("cut: %t; the last keys matched: %v", e.Cut, verdicts)
	}
}

func TestLongWalkLetsADeclareIn(t *testing.T) {
	for _, kind := range []string{"direct", "x-consistent-hash"} {
		f := start(t)
		m := f.scan(keyLayout{first: kind, binding: keysLike("1%d"), key: keysLike("1%d")}.build(f, 400))
		declared := make(chan error)
		gaveWay := f.WalkGivesWay(m, func() {
			go func() { declared <- second(f.DeclareExchange(broker.ExchangeSpec{Name: "new", Type: "direct"})) }()
		})
		must(t, <-declared)
		if !gaveWay {
			t.Errorf("%s: the declare held the topology lock until the walk had ended", kind)
		}
	}
}

func BenchmarkKeysTimesQueues(b *testing.B) {
	for _, layout := range keyLayouts {
		for _, n := range []int{500, 5000} {
			b.Run(fmt.Sprintf("%s/%d", layout.name, n), func(b *testing.B) {
				f := start(b)
				m := f.scan(layout.build(f, n))
				for b.Loop() {
					f.RoutingWork(m)
				}
			})
		}
	}
}
