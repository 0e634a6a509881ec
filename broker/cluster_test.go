package broker_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestPublishersPauseBrieflyWhenALeaderIsLost(t *testing.T) {
	for name, lose := range map[string]func(*simCluster, string){"power cut": (*simCluster).cutPower, "partition": (*simCluster).isolate} {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				c.client("a").queue("q", nil)
				leader, others := c.leaderOf("q")
				f := c.client(others[0])
				consumer := f.consumer(broker.ConsumerSpec{Queue: "q"}, broker.Unlimited)
				f.fill("q", "before")
				held := f.want(c.receive(f, consumer, 1), "before")

				lose(c, leader)
				start := time.Now()
				f.fill("q", "after")
				// This is simulated time: it follows from the timeouts alone.
				if pause := time.Since(start); pause > 3*time.Second {
					c.t.Errorf("the publisher paused for %s", pause)
				}
				again := f.want(c.receive(f, consumer, 2), "before", "after")
				if again[0].Header.FirstAcquirer || !again[1].Header.FirstAcquirer {
					c.t.Error("the wrong message is marked as redelivered")
				}
				tx := f.NewBatch()
				tx.Settle(held[0].lease, accept)
				_, err := tx.CommitAll()
				wantText(c.t, err, "rolled back")
				f.settle(accept, held...)
				consumer.Close(release)
				f.expect("q", "before", "after")
			})
		})
	}
}

func TestMinorityConfirmsNothingAndSaysWhy(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		c.client("a").queue("q", nil)
		leader, others := c.leaderOf("q")
		f := c.client(leader)
		c.isolate(leader)
		b := f.NewBatch()
		_, err := b.Publish(f.scan(to("q", "lost")))
		must(c.t, err)
		if _, verdicts := b.Commit(); verdicts[0].Kind != broker.Unavailable {
			c.t.Fatalf("got %+v", verdicts)
		} else {
			wantText(c.t, verdicts[0].Cause, "no majority: node "+leader+" cannot reach "+strings.Join(others, " and "))
		}
		_, err = b.Publish(f.scan(to("q", "refused")))
		wantText(c.t, err, "no majority")
		_, _, err = f.DeclareQueue(broker.QueueSpec{Name: "other"})
		wantText(c.t, err, "no majority")
		wantText(c.t, f.broker.Health(), "no majority")

		c.network.heal()
		c.awaitCalm()
		f.fill("q", "healed")
		f.expect("q", "healed")
	})
}

func TestSingleActiveConsumerKeepsItsPlaceThroughAChangeOfLeader(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		c.client("a").queue("q", table{"x-single-active-consumer": true})
		leader, others := c.leaderOf("q")
		first, second := c.client(others[0]), c.client(others[1])
		active := first.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		var waiting []*broker.Consumer
		for range 5 {
			waiting = append(waiting, second.consumer(broker.ConsumerSpec{Queue: "q"}, 10))
		}
		c.cutPower(leader)
		second.fill("q", "1")
		first.settle(accept, first.want(c.receive(first, active, 1), "1")...)
		time.Sleep(2 * time.Second)
		isActive := func(c *broker.Consumer) bool { active, _ := c.Active(); return active }
		if !isActive(active) || slices.ContainsFunc(waiting, isActive) {
			c.t.Fatal("another consumer has become active")
		}

		c.start(leader)
		c.awaitCalm()
		c.cutPower(others[0])
		second.fill("q", "2")
		c.eventually("the next consumer", func() bool { return slices.ContainsFunc(waiting, isActive) })
		second.want(c.receive(second, waiting[slices.IndexFunc(waiting, isActive)], 1), "2")
	})
}

func TestQueuesOfOneNodeAreReachableFromAllAndEndWithIt(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		owner, other := c.client("a"), c.client("b")
		for _, spec := range []broker.QueueSpec{{Name: "mine", Exclusive: true}, {Name: "shared"}} {
			_, _, err := owner.DeclareQueue(spec)
			must(c.t, err)
			other.fill(spec.Name, "m")
		}
		_, err := other.Consume(broker.ConsumerSpec{Queue: "mine"})
		wantCode(c.t, err, broker.Locked)
		owner.expect("mine", "m")
		consumer := other.consumer(broker.ConsumerSpec{Queue: "shared"}, 10)
		other.want(c.receive(other, consumer, 1), "m")

		c.cutPower("a")
		if kinds := other.send(to("shared", "m")); kinds[0] != broker.Unavailable {
			c.t.Fatalf("got %v", kinds)
		}
		c.eventually("the queues to go", func() bool { return len(other.Queues()) == 0 })
		wantCode(c.t, consumer.Err(), broker.Deleted)
	})
}

func TestExclusiveQueueGoesThoughItsOwnerLeftDuringAnOutage(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		owner := c.client("a")
		_, _, err := owner.DeclareQueue(broker.QueueSpec{Name: "mine", Exclusive: true})
		must(c.t, err)
		c.cutPower("b")
		c.cutPower("c")
		owner.Close()
		c.start("b", "c")
		c.awaitCalm()
		c.eventually("the queue to go", func() bool { return len(c.client("b").Queues()) == 0 })
	})
}

func TestReturningNodeCatchesUpFromASnapshot(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		f.queue("q", nil)
		f.queue("doomed", nil)
		c.cutPower("c")
		_, err := f.DeleteQueue("doomed", broker.DeleteIf{})
		must(c.t, err)
		// Both logs outgrow what is kept for a node that is away.
		var want []string
		for i := range 100 {
			want = append(want, strconv.Itoa(i)+strings.Repeat(".", 400))
			f.fill("q", want[i])
			f.exchange(strconv.Itoa(i)+strings.Repeat(".", 200), "direct", nil)
		}
		time.Sleep(time.Second)
		c.start("c")
		c.awaitCalm()
		if queues := c.client("c").Queues(); len(queues) != 1 || len(c.client("c").Exchanges()) != len(f.Exchanges()) {
			c.t.Fatalf("the node has other queues or exchanges: %v", queues)
		}
		// Only the node that was away has this, so it must lead.
		c.cutPower("b")
		f.fill("q", "last")
		c.cutPower("a")
		c.start("b")
		c.client("c").expect("q", append(want, "last")...)
	})
}

func TestSpaceReturnsOnEveryReplica(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		f.queue("q", nil)
		f.queue("q2", nil)
		f.queue("q3", nil)
		f.queue("same group", nil)
		before := c.disks["b"].Bytes()
		const messages, size = 1000, 2000
		for i := range messages {
			if f.fill("q", strings.Repeat("x", size)); i%100 == 0 {
				f.fill("same group", "forgotten")
			}
		}
		f.drain("q", accept)
		c.eventually("space to return", func() bool {
			return !slices.ContainsFunc(c.running(), func(name string) bool { return c.disks[name].Bytes()-before > messages*size/20 })
		})
		leader, others := c.leaderOf("same group")
		c.cutPower(leader)
		c.client(others[0]).expect("same group", slices.Repeat([]string{"forgotten"}, 10)...)
	})
}

func TestBodyCrossesTheNetworkOnceForEachGroupAndReplica(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		for i := range 30 {
			f.queue(strconv.Itoa(i), nil)
			f.bind("amq.fanout", strconv.Itoa(i), "")
		}
		const size, groups, replicas = 1 << 20, 3, 3
		before := c.network.carried.Load()
		f.send(via("amq.fanout", "", strings.Repeat("x", size)))
		time.Sleep(time.Second)
		// This node leads one of the groups.
		if copies := (c.network.carried.Load() - before) / size; copies != groups*replicas-1 {
			c.t.Fatalf("the network carried %d copies", copies)
		}
	})
}

func TestTransactionAcrossGroupsIsRefusedWhole(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		f.queue("roomy", nil)
		f.queue("tight", table{"x-max-length": 1, "x-overflow": "reject-publish"})
		commit := func(body string) error {
			tx := f.NewBatch()
			_, err := tx.Publish(f.scan(to("roomy", body).with("x-cc", []any{"tight"})))
			_, refusal := tx.CommitAll()
			return errors.Join(err, refusal)
		}
		must(c.t, commit("1"))
		wantCode(c.t, commit("2"), broker.LimitReached)
		f.expect("roomy", "1")
		f.expect("tight", "1")
	})
}

func TestSingleNodeBecomesAClusterWhereverThePowerFails(t *testing.T) {
	t.Parallel()
	single := start(t)
	single.queue("q", nil)
	single.fill("q", "1", "2", "3")
	single.stop((*simdisk.Disk).Kill)
	for calls, interrupted := 0, true; interrupted; calls += *clusterStride {
		inCluster(t, 1, []string{"a", "b", "c"}, func(c *simCluster) {
			c.disks["b"] = single.disk.Copy(uint64(calls))
			left := calls
			c.disks["b"].SetFault(func(simdisk.Op, string) error {
				if left--; left == -1 {
					return simdisk.ErrStopped
				}
				return nil
			})
			c.start("a", "c")
			if err := c.tryToStart("b"); err != nil {
				c.disks["b"] = c.disks["b"].CutPower()
			} else {
				// Once it has peers, this is a crash like any other.
				c.eventually("the founder", func() bool {
					interrupted = hasFailed(c.node("b").Broker)
					return interrupted || len(c.node("b").ClusterStatus().Nodes) > 0
				})
				c.cutPower("b")
			}
			c.start("b")
			c.awaitCalm()
			c.cutPower("b")
			c.client("a").expect("q", "1", "2", "3")
			_, err := broker.Open(c.options("b"))
			wantText(c.t, err, "is that of a cluster's node")
		})
	}
}
