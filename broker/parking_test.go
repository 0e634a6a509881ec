package broker_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func atLeastOnce(more table) table {
	more["x-dead-letter-exchange"], more["x-dead-letter-strategy"] = "due", "at-least-once"
	return more
}

func (f *fixture) wantCounts(queue string, ready, waiting int) {
	f.t.Helper()
	info, err := f.Queue(queue)
	must(f.t, err)
	if got, want := [3]int{info.Ready, info.Unsettled, info.Waiting}, [3]int{ready, 0, waiting}; got != want {
		f.t.Fatalf("ready, unsettled and waiting in %s are %v, want %v", queue, got, want)
	}
}

func TestAtLeastOnceDeadLettersWaitForARoute(t *testing.T) {
	for name, interlude := range map[string]func(*fixture){
		"running": func(*fixture) {}, "restarted": (*fixture).restart, "after a power cut": (*fixture).cutPower,
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.queue("q", atLeastOnce(table{"x-message-ttl": 50}))
			f.queue("early", nil)
			f.queue("late", nil)
			f.bind("amq.fanout", "q", "")
			f.send(via("amq.fanout", "late", "first"), via("amq.fanout", "early", "passing"), via("amq.fanout", "late", "second"))
			f.clock.Advance(time.Minute)
			f.wantCounts("q", 0, 3)

			f.exchange("due", "direct", nil)
			f.bind("due", "early", "early")
			f.clock.Advance(5 * time.Second)
			f.expect("early", "passing")
			interlude(f)
			f.clock.Advance(time.Minute)
			f.wantCounts("q", 0, 2)

			f.bind("due", "late", "late")
			f.send(via("amq.fanout", "late", "third"))
			f.clock.Advance(5 * time.Second)
			got := f.expect("late", "first", "second", "third")
			if deaths := history(got[0]); !slices.Equal(deaths, []string{"q expired 1"}) {
				t.Errorf("the history is %q", deaths)
			}
			f.wantCounts("q", 0, 0)
		})
	}
}

func TestParkedDeadLettersBlockNothingAndFillTheQueue(t *testing.T) {
	const count = 3000
	f := start(t)
	f.queue("q", atLeastOnce(table{"x-max-length": count + 1, "x-overflow": "reject-publish"}))
	short := to("q", "short")
	short.Header.TTL = time.Second
	f.send(append(slices.Repeat([]*draft{short}, count), to("q", "live"))...)
	f.clock.Advance(time.Minute)
	f.wantCounts("q", 1, count)
	if kinds := f.send(to("q", "too many")); kinds[0] != broker.QueueFull {
		t.Fatalf("the verdict is %d", kinds[0])
	}
	f.expect("q", "live")
	_, err := f.DeleteQueue("q", broker.DeleteIf{Empty: true})
	wantCode(t, err, broker.InUse)

	if purged, err := f.PurgeQueue("q"); err != nil || purged != count {
		t.Fatalf("%d purged: %v", purged, err)
	}
	f.cutPower()
	f.wantCounts("q", 0, 0)
}

func TestAlternateExchangeOfAPolicyIsARoute(t *testing.T) {
	f := start(t)
	f.queue("q", atLeastOnce(table{}))
	f.exchange("due", "direct", nil)
	f.queue("rest", nil)
	f.bind("amq.fanout", "rest", "")
	f.fill("q", "m")
	f.drain("q", reject)
	f.wantCounts("q", 0, 1)
	policy := broker.Policy{Name: "p", Pattern: "^due$", Definition: table{"alternate-exchange": "amq.fanout"}}
	must(t, f.broker.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{{Name: "/", Policies: []broker.Policy{policy}}}}))
	f.clock.Advance(5 * time.Second)
	f.expect("rest", "m")
}

func TestParkedDeadLettersOutlastTheirLeader(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		f.queue("q", atLeastOnce(table{"x-message-ttl": 50}))
		f.queue("late", nil)
		f.fill("q", "first", "second")
		time.Sleep(3 * time.Second)
		f.wantCounts("q", 0, 2)

		leader, others := c.leaderOf("q")
		c.cutPower(leader)
		time.Sleep(10 * time.Second)
		f = c.client(others[0])
		f.wantCounts("q", 0, 2)
		f.exchange("due", "fanout", nil)
		f.bind("due", "late", "")
		time.Sleep(5 * time.Second)
		f.wantCounts("late", 2, 0)
		f.wantCounts("q", 0, 0)
	})
}

func TestRequeuedMessageWithATTLOfZeroDoesNotComeAgain(t *testing.T) {
	for name, outcome := range map[string]broker.Settlement{"released": release, "failed": fail} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.queue("dead", nil)
			f.queue("q", deadLetterTo("dead", "x-message-ttl", 0))
			c := f.consumer(broker.ConsumerSpec{Queue: "q"}, broker.Unlimited)
			f.fill("q", "once")
			f.settle(outcome, f.want(f.take(c), "once")...)
			f.want(f.take(c))
			if deaths := history(f.expect("dead", "once")[0]); !slices.Equal(deaths, []string{"q expired 1"}) {
				t.Errorf("the history is %q", deaths)
			}
		})
	}
}

func TestParkedBytesCountTowardsTheLimitUntilTheyLeave(t *testing.T) {
	f := start(t)
	f.queue("q", atLeastOnce(table{"x-message-ttl": 10, "x-max-length-bytes": 1000, "x-overflow": "reject-publish"}))
	f.queue("late", nil)
	body := strings.Repeat(".", 600)
	f.fill("q", body)
	f.clock.Advance(time.Second)
	f.exchange("due", "fanout", nil) // It is tried again, in vain.
	f.clock.Advance(5 * time.Second)
	if kinds := f.send(to("q", body)); kinds[0] != broker.QueueFull {
		t.Fatalf("beside a parked message the verdict is %d", kinds[0])
	}
	f.bind("due", "late", "")
	f.clock.Advance(5 * time.Second)
	if kinds := f.send(to("q", body)); kinds[0] != broker.Taken {
		t.Fatalf("once it has left the verdict is %d", kinds[0])
	}
}

// A pass takes more rounds than one turn has, and the topology changes between any two turns.
func TestRetriesEndThoughTheTopologyKeepsChanging(t *testing.T) {
	const parked = 60
	f := start(t)
	f.fullSegments = true
	f.restart()
	f.queue("q", atLeastOnce(table{}))
	f.queue("routed", nil)
	f.exchange("due", "direct", nil)
	f.bind("due", "routed", "good")
	f.bind("amq.fanout", "q", "")
	f.send(slices.Repeat([]*draft{via("amq.fanout", "bad", strings.Repeat(".", 200_000))}, parked)...)
	f.drain("q", reject)
	f.clock.Advance(0)
	f.wantCounts("q", 0, parked)

	// The clock stands still, so only the consumer's calls give the queue a turn.
	f.send(via("amq.fanout", "good", "passing"))
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
	passing := f.want(f.take(c), "passing")
	f.queue("temporary", nil)
	f.settle(reject, passing...)
	f.queue("another", nil)
	c.SetCredit(0)
	f.expect("routed", "passing")
	c.Close(release)

	f.queue("last", nil)
	f.send(via("amq.fanout", "good", "live")) // It begins a pass, and cannot end it.
	if _, err := f.PurgeQueue("q"); err != nil {
		t.Fatal(err)
	}
	f.clock.Advance(time.Minute)
	f.wantCounts("q", 0, 0)
}
