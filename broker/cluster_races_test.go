package broker_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// atEachMoment runs a test with a fault that comes one step later each time. Its queue "q"
// has a leader that is there to stay.
func atEachMoment(t *testing.T, step time.Duration, test func(c *simCluster, moment time.Duration, leader string, others []string)) {
	t.Parallel()
	for i := range 6 {
		t.Run(strconv.Itoa(i), func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
				test(c, time.Duration(1+i)*step, leader, others)
			})
		})
	}
}

func (c *simCluster) settledQueue(spec broker.QueueSpec) (leader string, others []string) {
	must(c.t, third(c.client("a").DeclareQueue(spec)))
	time.Sleep(5 * time.Second)
	return c.leaderOf(spec.Name)
}

func third[A, B any](_ A, _ B, err error) error { return err }

func (f *fixture) isTaken(d *draft) bool {
	b := f.NewBatch()
	if _, err := b.Publish(f.scan(d)); err != nil {
		return false
	}
	_, verdicts := b.Commit()
	return verdicts[0].Kind == broker.Taken
}

func TestGroupRecoversWhenItsMajorityNeedsASnapshot(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		f := c.client(leader)
		c.cutPower(others[0])
		time.Sleep(3 * time.Second)
		for range 40 {
			f.fill("q", strings.Repeat("x", 2000))
		}
		time.Sleep(2 * time.Second)
		c.cutPower(others[1])
		taken := make(chan bool, 1)
		go func() { taken <- f.isTaken(to("q", "m")) }()
		c.start(others[0])
		c.eventually("the publish", func() bool { return len(taken) > 0 })
		if !<-taken || len(f.drain("q", accept)) != 41 {
			c.t.Error("a message is missing")
		}
	})
}

func TestReplacedLeaderDeliversNothingAfterItsSuccessor(t *testing.T) {
	atEachMoment(t, 100*time.Millisecond, func(c *simCluster, moment time.Duration, leader string, others []string) {
		time.Sleep(moment)
		old, other := c.client(leader), c.client(others[0])
		old.fill("q", "pay")
		stale, fresh := old.consumer(broker.ConsumerSpec{Queue: "q"}, 10), other.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		c.isolate(leader)
		other.want(c.receive(other, fresh, 1), "pay")
		old.want(old.take(stale))
	})
}

func TestReplacedLeaderCannotDeleteAQueueThatIsNoLongerEmpty(t *testing.T) {
	atEachMoment(t, 900*time.Microsecond, func(c *simCluster, moment time.Duration, leader string, others []string) {
		old, other := c.client(leader), c.client(others[0])
		c.ending.Go(func() { _, _ = old.DeleteQueue("q", broker.DeleteIf{Empty: true}) })
		time.Sleep(moment)
		c.isolate(leader)
		time.Sleep(2 * time.Second)
		taken := other.isTaken(to("q", "m"))
		c.network.heal()
		c.ending.Wait()
		time.Sleep(5 * time.Second)
		if _, err := other.Queue("q"); taken != (err == nil) {
			c.t.Errorf("the message was taken: %t; the queue: %v", taken, err)
		}
	})
}

func TestTransactionAcrossGroupsFailsIfItsSettlementIsLost(t *testing.T) {
	atEachMoment(t, 800*time.Microsecond, func(c *simCluster, moment time.Duration, leader string, others []string) {
		f := c.client(others[0])
		f.queue("out", nil)
		f.fill("q", "m")
		consumer, tx := f.consumer(broker.ConsumerSpec{Queue: "q"}, 10), f.NewBatch()
		tx.Settle(c.receive(f, consumer, 1)[0].lease, accept)
		must(c.t, second(tx.Publish(f.scan(to("out", "m")))))
		time.AfterFunc(moment, func() { c.cutPower(leader) })
		_, err := tx.CommitAll()
		time.Sleep(5 * time.Second)
		if again := f.take(consumer); (err == nil) != (len(again) == 0) {
			c.t.Errorf("the commit gave %v, and %d messages came again", err, len(again))
		}
	})
}

func TestAutoDeleteQueueOutlastsABriefCutButNotItsConsumersNode(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true, AutoDelete: true})
		f := c.client(others[0])
		consumer := f.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		f.fill("q", "m")
		c.isolate(others[0])
		time.Sleep(2 * time.Second)
		c.network.heal()
		time.Sleep(20 * time.Second)
		consumer.SetCredit(1)
		f.want(c.receive(f, consumer, 1), "m")
		c.cutPower(others[0])
		c.eventually("the queue to go", func() bool { return len(c.client(leader).Queues()) == 0 })
	})
}

func TestDiskAlarmOfAFollowerHoldsEverywhereUntilTheBacklogIsDrained(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		f, sent := c.client(leader), 0
		c.disks[others[0]].SetCapacity(16 << 20)
		for ; f.Alarm() == broker.NoAlarm; sent++ {
			f.fill("q", strings.Repeat("x", 100_000))
			time.Sleep(50 * time.Millisecond)
		}
		consumer := f.consumer(broker.ConsumerSpec{Queue: "q"}, broker.Unlimited)
		f.settle(accept, c.receive(f, consumer, sent)...)
		c.eventually("the alarm to end", func() bool { return f.Alarm() == broker.NoAlarm })
		c.awaitCalm()
	})
}

func TestLeaderThatRestartsNeedsNoSnapshot(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		const backlog = 1 << 20
		f := c.client(others[0])
		f.fill("q", strings.Repeat("x", backlog))
		time.Sleep(time.Second)
		before := c.network.carried.Load()
		c.cutPower(leader)
		f.fill("q", "missed")
		time.Sleep(2 * time.Second)
		c.start(leader)
		c.awaitCalm()
		if carried := c.network.carried.Load() - before; carried > backlog/2 {
			c.t.Errorf("the network carried %d bytes", carried)
		}
	})
}

func TestNewClusterIsReadyWithItsLeadersInPlace(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		before := c.node("a").ClusterStatus().Groups
		time.Sleep(10 * time.Second)
		for i, g := range c.node("a").ClusterStatus().Groups {
			if g.Term != before[i].Term {
				c.t.Errorf("group %d has changed from %+v to %+v", i, before[i], g)
			}
		}
	})
}

func TestDeclareOutwaitsTheLeaseOfARemovedNode(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		staying, leaving := c.client("a"), c.client("c")
		operator, err := c.node("a").Operator(c.node("a").LoginAs("guest"))
		must(c.t, err)
		must(c.t, operator.RemoveNode("c"))
		c.eventually("the removal", func() bool { return len(c.node("a").ClusterStatus().Nodes) == 2 })
		c.isolate("c")
		must(c.t, third(staying.DeclareQueue(broker.QueueSpec{Name: "q", Durable: true})))
		if routed, err := leaving.NewBatch().Publish(leaving.scan(to("q", "m"))); err == nil && !routed {
			c.t.Error("the removed node calls a message for the new queue unroutable")
		}
	})
}

func TestReplacedLeaderDoesNotCallAQueueEmpty(t *testing.T) {
	atEachMoment(t, 100*time.Millisecond, func(c *simCluster, moment time.Duration, leader string, others []string) {
		time.Sleep(moment)
		old, other := c.client(leader), c.client(others[0])
		c.isolate(leader)
		other.fill("q", "m")
		if info, err := old.Queue("q"); err == nil && info.Ready != 1 {
			c.t.Errorf("the queue has %d messages after one was accepted", info.Ready)
		}
	})
}

func TestDeclareOutwaitsTheLeasesOfNodesThatItLoses(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		for i := range 40 {
			time.Sleep(time.Duration(i) * 7 * time.Millisecond) // to another point between two reports
			leader := c.awaitLeader(func() string { return c.node("a").ClusterStatus().Groups[0].Leader })
			queue := "q" + strconv.Itoa(i)
			clients := map[string]*fixture{"a": c.client("a"), "b": c.client("b"), "c": c.client("c")}
			c.ending.Go(func() {
				time.Sleep(time.Duration(5+i%20) * 200 * time.Microsecond)
				c.isolate(leader)
				c.network.reset(leader)
			})
			if third(clients[leader].DeclareQueue(broker.QueueSpec{Name: queue, Durable: true})) == nil {
				delete(clients, leader)
				for name, f := range clients {
					if routed, err := f.NewBatch().Publish(f.scan(to(queue, "m"))); err == nil && !routed {
						c.t.Errorf("node %s does not route to %s", name, queue)
					}
				}
			}
			c.ending.Wait()
			c.network.heal()
			c.awaitCalm()
		}
	})
}
