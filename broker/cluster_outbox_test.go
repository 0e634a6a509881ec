package broker_test

import (
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/message"
)

// A passage is a way for a message to get from the group of "source" to the queue "sink"
// in another group.
type passage struct {
	declare func(f *fixture) // It declares "source", as the first of all.
	send    func(f *fixture, body string)
}

var passages = map[string]passage{
	"dead letter": {
		func(f *fixture) { f.queue("source", deadLetterTo("sink", "x-message-ttl", 0)) },
		func(f *fixture, body string) { f.fill("source", body) },
	},
	"held": {
		func(f *fixture) {
			f.queue("source", nil)
			f.queue("sink", nil)
			f.queue("in the third group", nil)
			f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
			f.bind("later", "sink", "")
		},
		func(f *fixture, body string) { f.send(via("later", "", body).with("x-delay", 1)) },
	},
	"moved": {
		func(f *fixture) { f.queue("source", nil) },
		func(f *fixture, body string) {
			f.fill("source", body)
			must(f.t, second(f.Move("source", "sink", 1)))
		},
	},
}

func forEachPassage(t *testing.T, test func(c *simCluster, send func(f *fixture, body string))) {
	t.Parallel()
	for name, p := range passages {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				p.declare(c.client("a"))
				c.client("a").queue("sink", nil)
				test(c, func(f *fixture, body string) {
					p.send(f, body)
					time.Sleep(100 * time.Millisecond) // Each message makes a batch of its own.
				})
			})
		})
	}
}

// cutOffSink cuts the link between the leaders of "source" and "sink". Both go on leading,
// and the first keeps its topology lease.
func (c *simCluster) cutOffSink() (sender, bystander string) {
	for {
		time.Sleep(5 * time.Second)
		sender, others := c.leaderOf("source")
		receiver, _ := c.leaderOf("sink")
		if metadata, _ := c.metadataLeader(); metadata != receiver {
			c.network.part(sender, receiver)
			time.Sleep(3 * time.Second)
			return sender, others[1-slices.Index(others, receiver)]
		}
		must(c.t, c.stop(receiver))
		c.start(receiver)
		c.awaitCalm()
	}
}

func TestOutboxSendsNothingAfterABatchThatItHasAbandoned(t *testing.T) {
	forEachPassage(t, func(c *simCluster, send func(*fixture, string)) {
		sender, bystander := c.cutOffSink()
		f := c.client(sender)
		send(f, "1")
		send(f, "2")

		// The sender's term ends while the first batch is stuck. It winds down late and
		// its successor starts late, so a second batch would arrive first.
		var overtaking atomic.Bool
		healed, resumed := make(chan struct{}), make(chan struct{})
		c.pace.locked(func() {
			c.pace.script = func(node string, step cluster.Step) {
				switch {
				case step == cluster.ClosingReplica, step == cluster.ClosingHome, step == cluster.OpeningHome:
					<-resumed
				case step == cluster.Forwarding && node == sender:
					overtaking.Store(true)
					<-healed
				}
			}
		})
		c.isolate(sender)
		time.Sleep(3 * time.Second)
		c.network.heal()
		c.eventually("the sink's leader", func() bool { return second(f.Queue("sink")) == nil })
		close(healed)
		time.Sleep(time.Second)
		if overtaking.Load() {
			c.t.Error("the outbox went on with the next batch")
		}
		close(resumed)
		c.awaitCalm()
		time.Sleep(5 * time.Second)
		c.client(bystander).expect("sink", "1", "2")
	})
}

func TestOutboxGoesOnAfterItsReceiverHadNoQueues(t *testing.T) {
	for name, before := range map[string][]string{"receiver has a note": {"before"}, "receiver has no note": nil} {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				f := c.client("a")
				passages["dead letter"].declare(f)
				f.queue("sink", nil)
				f.fill("source", before...)
				sender, bystander := c.cutOffSink()
				f = c.client(bystander)
				f.fill("source", "dropped")
				must(c.t, second(f.DeleteQueue("sink", broker.DeleteIf{})))
				time.Sleep(time.Second)
				c.network.heal()
				c.awaitCalm()
				if before == nil { // The next leader knows nothing of the dropped message.
					c.cutPower(sender)
				}
				f.queue("sink", nil)
				f.fill("source", "1", "2")
				time.Sleep(5 * time.Second)
				f.expect("sink", "1", "2")
			})
		})
	}
}

func TestOutboxOfANodeStartsAnewWithEachOfItsLives(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		c.client("a").queue("sink", nil)
		for _, life := range []string{"1", "2"} {
			f := c.client("a")
			must(c.t, third(f.DeclareQueue(broker.QueueSpec{Name: life, Arguments: deadLetterTo("sink", "x-message-ttl", 0)})))
			f.fill(life, life, life)
			time.Sleep(time.Second)
			c.cutPower("a")
			c.start("a")
			c.awaitCalm()
		}
		c.client("b").expect("sink", "1", "1", "2", "2")
	})
}

func TestHomeRefusesAGapInAnOutboxUnlessItIsDeclared(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		f := c.client(others[0])
		forward := func(first, end int) error {
			const sender = 63 // No group has this number.
			var messages []*message.Message
			for number := first; number < end; number++ {
				messages = append(messages, f.scan(to("q", strconv.Itoa(number))))
			}
			return f.ForwardAs(sender, "q", uint64(first), messages...)
		}
		const gap = "messages are missing"
		wantText(c.t, forward(1, 2), gap)
		must(c.t, forward(0, 2))
		wantText(c.t, forward(3, 5), gap)
		must(c.t, forward(1, 3))
		must(c.t, forward(0, 2))

		c.cutPower(leader)
		wantText(c.t, forward(4, 5), gap)
		must(c.t, forward(3, 4))
		must(c.t, forward(6, 6))
		wantText(c.t, forward(7, 8), gap)
		must(c.t, forward(6, 8))
		must(c.t, forward(1, 1)) // A late declaration takes nothing back.
		must(c.t, forward(6, 8))
		f.expect("q", "0", "1", "2", "3", "6", "7")
	})
}
