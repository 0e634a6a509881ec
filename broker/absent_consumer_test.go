package broker_test

import (
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// interruptions part a consumer's node from its queue for a few seconds. Each returns once the
// queue is served without that consumer, and leaves the network to be healed.
var interruptions = map[string]func(c *simCluster, leader, far string){
	"cut link": func(c *simCluster, _, far string) {
		c.isolate(far)
		time.Sleep(3 * time.Second)
	},
	"new leader": func(c *simCluster, leader, far string) {
		c.isolate(far)
		c.cutPower(leader)
		c.start(leader)
		time.Sleep(4 * time.Second)
	},
}

// whileInterrupted runs a test for each interruption. The consumer on far is the one cut off.
func whileInterrupted(t *testing.T, spec broker.QueueSpec, test func(c *simCluster, near, far *fixture, interrupt func())) {
	t.Parallel()
	for name, interrupt := range interruptions {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				leader, others := c.settledQueue(spec)
				test(c, c.client(others[0]), c.client(others[1]), func() { interrupt(c, leader, others[1]) })
			})
		})
	}
}

func (c *simCluster) awaitDeletion(f *fixture, queue string) {
	c.t.Helper()
	c.eventually("the queue to go", func() bool {
		_, err := f.Queue(queue)
		return broker.CodeOf(err) == broker.NotFound
	})
}

func TestAutoDeleteQueueWaitsForAnAbsentConsumer(t *testing.T) {
	spec := broker.QueueSpec{Name: "q", Durable: true, AutoDelete: true}
	whileInterrupted(t, spec, func(c *simCluster, near, far *fixture, interrupt func()) {
		stays := far.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		leaves := near.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		near.fill("q", "kept")
		interrupt()
		leaves.Close(release)
		_, err := near.DeleteQueue("q", broker.DeleteIf{Unused: true})
		wantCode(c.t, err, broker.InUse)
		c.network.heal()
		time.Sleep(15 * time.Second)
		far.want(c.receive(far, stays, 1), "kept")

		stays.Close(accept)
		_, err = near.Queue("q")
		wantCode(c.t, err, broker.NotFound)
	})
}

func TestAutoDeleteQueueGoesWhenItsAbsentConsumerStaysAway(t *testing.T) {
	spec := broker.QueueSpec{Name: "q", Durable: true, AutoDelete: true}
	whileInterrupted(t, spec, func(c *simCluster, near, far *fixture, interrupt func()) {
		far.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		leaves := near.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		interrupt()
		leaves.Close(release)
		c.awaitDeletion(near, "q")
	})
}

func TestAutoDeleteQueueOutlastsAPowerCutOfAllNodes(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		c.settledQueue(broker.QueueSpec{Name: "q", Durable: true, AutoDelete: true})
		f := c.client("a")
		f.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		f.fill("q", "kept")
		for _, name := range c.running() {
			c.cutPower(name)
		}
		c.start("a", "b", "c")
		time.Sleep(20 * time.Second)
		c.client("b").expect("q", "kept")
	})
}

func TestQueueDoesNotExpireWhileItsConsumerIsAbsent(t *testing.T) {
	t.Parallel()
	for name, interrupt := range interruptions {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
				near, far := c.client(others[0]), c.client(others[1])
				stays := far.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
				near.fill("q", "kept")
				policy := broker.Policy{VirtualHost: "/", Name: "p", Pattern: "q", Definition: table{"expires": 500}}
				operator, err := near.broker.Operator(near.broker.LoginAs("guest"))
				must(c.t, err)
				_, err = operator.PutPolicy(policy)
				must(c.t, err)
				interrupt(c, leader, others[1])
				c.network.heal()
				time.Sleep(5 * time.Second)
				far.want(c.receive(far, stays, 1), "kept")
				stays.Close(accept)
				c.awaitDeletion(near, "q")
			})
		})
	}
}

func TestAbsentConsumerKeepsItsExclusivity(t *testing.T) {
	whileInterrupted(t, broker.QueueSpec{Name: "q", Durable: true}, func(c *simCluster, near, far *fixture, interrupt func()) {
		holder := far.consumer(broker.ConsumerSpec{Queue: "q", Exclusive: true}, 10)
		interrupt()
		for _, exclusive := range []bool{false, true} {
			_, err := near.Consume(broker.ConsumerSpec{Queue: "q", Exclusive: exclusive, Waker: make(signal)})
			wantCode(c.t, err, broker.ExclusiveConsumer)
		}
		c.network.heal()
		near.fill("q", "m")
		far.want(c.receive(far, holder, 1), "m")
		holder.Close(accept)
		near.consumer(broker.ConsumerSpec{Queue: "q", Exclusive: true}, 10)
	})
}

func TestAbsentConsumerKeepsOutAnExclusiveOneForAWhile(t *testing.T) {
	whileInterrupted(t, broker.QueueSpec{Name: "q", Durable: true}, func(c *simCluster, near, far *fixture, interrupt func()) {
		far.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		interrupt()
		rival := broker.ConsumerSpec{Queue: "q", Exclusive: true, Waker: make(signal)}
		_, err := near.Consume(rival)
		wantCode(c.t, err, broker.ExclusiveConsumer)
		time.Sleep(10 * time.Second)
		near.consumer(rival, 10)
	})
}
