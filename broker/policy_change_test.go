package broker_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func policyFor(pattern string, definition table) broker.Policy {
	return broker.Policy{VirtualHost: "/", Name: "for " + pattern, Pattern: pattern, Definition: definition}
}

var refuseAll = table{"max-length": 0, "overflow": "reject-publish"}

func inDefaultVhost(def broker.VirtualHostDefinition) broker.Definitions {
	def.Name = "/"
	return broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{def}}
}

func TestPolicyGovernsBeforeTheSweepComesBy(t *testing.T) {
	f := start(t)
	for _, name := range []string{"full", "rejecting", "short", "shown", "dead"} {
		f.queue(name, nil)
	}
	f.exchange("x", "direct", nil)
	f.fill("rejecting", "rejected")
	f.fill("short", "old", "new")
	held := f.take(f.consumer(broker.ConsumerSpec{Queue: "rejecting"}, 1))
	f.bind("amq.fanout", "dead", "")
	batch, stray := f.NewBatch(), f.scan(via("x", "k", "stray"))
	must(t, second(batch.Publish(stray))) // The batch remembers that it leads nowhere.

	must(t, f.PutPolicyWithoutSweep(policyFor("^(full|shown)$", refuseAll)))
	must(t, f.PutPolicyWithoutSweep(policyFor("^rejecting$", table{"dead-letter-exchange": "amq.fanout"})))
	must(t, f.PutPolicyWithoutSweep(policyFor("^short$", table{"max-length": 1})))
	must(t, f.PutPolicyWithoutSweep(policyFor("^x$", table{"alternate-exchange": "amq.fanout"})))

	if got := f.send(to("full", "m")); got[0] != broker.QueueFull {
		t.Errorf("a publish got verdict %d", got[0])
	}
	if routed, _ := batch.Publish(stray); !routed {
		t.Error("the alternate exchange was not tried")
	}
	batch.Discard()
	f.settle(reject, held...)
	f.expect("dead", "rejected")
	f.consumer(broker.ConsumerSpec{Queue: "short"}, 0) // Without credit, it only makes the queue look at its messages.
	f.expect("short", "new")
	if info, _ := f.Queue("shown"); info.Policy == "" {
		t.Error("the queue shows no policy")
	}
}

func TestApplyingAPolicyHoldsUpNoDeclare(t *testing.T) {
	f := start(t)
	admin := f.operator("guest")
	must(t, second(admin.PutVirtualHost(broker.VirtualHost{Name: "other"})))
	other, err := admin.Client("other", make(signal))
	must(t, err)
	f.queue("busy", nil)
	f.fill("busy", "old", "new")

	release := f.HoldQueueLock("busy")
	put := make(chan error)
	go func() { put <- second(admin.PutPolicy(policyFor("busy", table{"max-length": 1}))) }()
	for listed := []broker.Policy(nil); len(listed) == 0; runtime.Gosched() {
		listed, _ = admin.Policies("/", false)
	}
	_, _, err = other.DeclareQueue(broker.QueueSpec{Name: "q"})
	release()
	must(t, cmp.Or(err, <-put))
	if info, _ := f.Queue("busy"); info.Ready != 1 {
		t.Errorf("the idle queue kept %d messages", info.Ready)
	}
}

func TestPolicyGovernsTheNextPublishOnEveryNode(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		a := c.client("a")
		a.queue("q", nil)
		a.queue("idle", nil)
		a.fill("idle", "old", "new")
		for _, name := range c.running() {
			login, err := c.node(name).AuthenticateExternal("guest", &net.TCPAddr{IP: net.IPv6loopback})
			must(c.t, err)
			admin, err := c.node(name).Operator(login)
			must(c.t, err)
			wantEverywhere := func(want broker.VerdictKind) {
				for _, through := range c.running() {
					if got := c.client(through).send(to("q", "m")); got[0] != want {
						c.t.Errorf("changed on %s, published on %s: verdict %d, want %d", name, through, got[0], want)
					}
				}
			}
			p := policyFor("^q$", refuseAll)
			must(c.t, second(admin.PutPolicy(p)))
			wantEverywhere(broker.QueueFull)
			must(c.t, admin.DeletePolicy("/", p.Name, false))
			wantEverywhere(broker.Taken)
		}
		_, others := c.leaderOf("idle")
		must(c.t, c.node(others[0]).Import(inDefaultVhost(broker.VirtualHostDefinition{
			Policies: []broker.Policy{policyFor("^idle$", table{"max-length": 1})},
		})))
		c.eventually("the idle queue is trimmed", func() bool {
			info, err := a.Queue("idle")
			return err == nil && info.Ready == 1
		})
	})
}

// The queues build on their earlier matches, so any history must end as a fresh search does.
func TestTheBestPolicyWinsAfterAnyChanges(t *testing.T) {
	f := start(t)
	queues := []string{"a", "ab", "b", "ba", "c"}
	for _, name := range queues {
		f.queue(name, nil)
	}
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	present := map[string]broker.Policy{}
	for step := range 600 {
		p := broker.Policy{
			VirtualHost: "/", Name: pick("p", "q", "r", "s", "t"), Priority: random.Int64N(3), Definition: table{"max-length": 1},
			Pattern: pick("", "a", "^a", "b$", "^..$", "^c$"), ApplyTo: pick("all", "queues", "classic_queues", "quorum_queues", "exchanges"),
		}
		_, exists := present[p.Name]
		present[p.Name] = p
		switch action := random.IntN(40); {
		case action < 12 && exists:
			must(t, f.operator("guest").DeletePolicy("/", p.Name, false))
			delete(present, p.Name)
		case action < 24:
			must(t, f.PutPolicyWithoutSweep(p))
			continue
		default:
			must(t, second(f.operator("guest").PutPolicy(p)))
			if action == 39 {
				f.restart()
			}
		}
		ranked := slices.SortedFunc(maps.Values(present), func(a, b broker.Policy) int {
			return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Name, b.Name))
		})
		for _, name := range queues {
			want := ""
			for _, p := range ranked {
				if p.ApplyTo != "exchanges" && p.ApplyTo != "quorum_queues" && regexp.MustCompile(p.Pattern).MatchString(name) {
					want = cmp.Or(want, p.Name)
				}
			}
			if info, _ := f.Queue(name); info.Policy != want {
				t.Fatalf("step %d: queue %s has policy %q, want %q of %v", step, name, info.Policy, want, ranked)
			}
		}
	}
}

func onePolicyEach(queues []string) (policies []broker.Policy) {
	for _, name := range queues {
		policies = append(policies, policyFor("^"+name+"$", table{"max-length": 1000}))
	}
	return policies
}

func TestImportCountsWhatItAddsTowardsTheLimits(t *testing.T) {
	f := start(t)
	refused := func(err error, limit string) {
		t.Helper()
		wantCode(t, err, broker.LimitReached)
		if !strings.Contains(err.Error(), limit) {
			t.Errorf("%q does not name the limit %q", err, limit)
		}
	}
	policies := func(names []string) broker.Definitions {
		return inDefaultVhost(broker.VirtualHostDefinition{Policies: onePolicyEach(names)})
	}
	refused(f.broker.Import(policies(names("p", 10_001))), "10000 policies")
	must(t, f.broker.Import(policies(names("p", 9_999))))
	refused(f.broker.Import(policies([]string{"one", "two"})), "10000 policies")
	must(t, f.broker.Import(policies([]string{"one", "one", "p1"})))

	two := inDefaultVhost(broker.VirtualHostDefinition{
		Exchanges: []broker.ExchangeSpec{{Name: "x", Type: "direct"}, {Name: "y", Type: "direct"}},
		Queues:    []broker.QueueSpec{{Name: "a"}, {Name: "b"}},
		Bindings:  []broker.Binding{{Source: "x", Destination: "a"}, {Source: "y", Destination: "b"}},
	})
	refused(f.ImportWithLittleRoom("exchanges", two), "2000000 exchanges")
	refused(f.ImportWithLittleRoom("bindings", two), "2000000 bindings")
	two.VirtualHosts[0].Settings = &broker.VirtualHost{Limits: broker.Limits{broker.MaxQueues: 1}}
	refused(f.broker.Import(two), "max-queues of 1")
	must(t, f.operator("guest").SetVirtualHostLimit("/", broker.MaxQueues, 1))
	two.VirtualHosts[0].Settings.Limits[broker.MaxQueues] = 2
	must(t, f.broker.Import(two))
}

// BenchmarkPolicies has as many policies as queues, and one for each.
func BenchmarkPolicies(b *testing.B) {
	catchAll := policyFor("", table{"max-length": 5})
	catchAll.Priority = 1
	for name, change := range map[string]func(f *fixture, policies []broker.Policy){
		"put and delete one over all": func(f *fixture, _ []broker.Policy) {
			must(f.t, second(f.operator("guest").PutPolicy(catchAll)))
			must(f.t, f.operator("guest").DeletePolicy("/", catchAll.Name, false))
		},
		"import all": func(f *fixture, policies []broker.Policy) {
			must(f.t, f.broker.Import(inDefaultVhost(broker.VirtualHostDefinition{Policies: policies})))
		},
		"start": func(f *fixture, _ []broker.Policy) { f.restart() },
		"declare and delete a queue": func(f *fixture, _ []broker.Policy) {
			name, err := f.DeclareTemporaryQueue()
			must(f.t, cmp.Or(err, second(f.DeleteQueue(name, broker.DeleteIf{}))))
		},
	} {
		for _, n := range []int{999, 9_999} {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				f := startForBenchmark(b)
				queues := names("q", n)
				policies := onePolicyEach(queues)
				f.define(queues, nil)
				must(b, f.broker.Import(inDefaultVhost(broker.VirtualHostDefinition{Policies: policies})))
				for b.Loop() {
					change(f, policies)
				}
			})
		}
	}
}

func TestAPolicyExpiresAnIdleQueueAfterARestart(t *testing.T) {
	f := start(t)
	f.queue("idle", nil)
	must(t, second(f.operator("guest").PutPolicy(policyFor("idle", table{"expires": 1000}))))
	f.restart()
	f.clock.Advance(time.Minute)
	wantCode(t, second(f.Queue("idle")), broker.NotFound)
}

func TestALargeImportIsRefusedBeforeItTakesTheTopologyLock(t *testing.T) {
	f := start(t)
	f.queue("old", nil)
	good := broker.VirtualHostDefinition{
		Exchanges: []broker.ExchangeSpec{{Name: "x", Type: "direct"}, {Name: "amq.direct"}},
		Queues:    []broker.QueueSpec{{Name: "old", Arguments: table{"x-max-length": "passed over"}}},
		Bindings:  []broker.Binding{{Source: "x", Destination: "old"}, {Source: "amq.direct", Destination: "q1"}},
	}
	for _, name := range names("q", 10_000) {
		good.Queues = append(good.Queues, broker.QueueSpec{Name: name})
	}
	badExchange, badQueue, badBinding := good, good, good
	badExchange.Exchanges = []broker.ExchangeSpec{{Name: "y", Type: "postal"}}
	badQueue.Queues = append(slices.Clip(good.Queues), broker.QueueSpec{Name: "last", Arguments: table{"x-max-length": "many"}})
	badBinding.Bindings = []broker.Binding{{Source: "x", Destination: "missing"}}

	release := f.HoldTopologyLock()
	wantCode(t, f.broker.Import(inDefaultVhost(badExchange)), broker.Invalid)
	wantCode(t, f.broker.Import(inDefaultVhost(badQueue)), broker.InvalidArgument)
	wantCode(t, f.broker.Import(inDefaultVhost(badBinding)), broker.NotFound)
	release()
	must(t, f.broker.Import(inDefaultVhost(good)))
}
