package broker_test

import (
	"fmt"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// safeHold is shorter than a queue waits for a consumer that is cut off. So for that long
// after it has asked for its place, no fault but the end of its own node can cost it that place.
const safeHold = 9 * time.Second

// soloQueue is the one for which the exclusive consumers of all nodes compete.
const soloQueue = "solo"

// A tenure is the time for which a consumer can count on its place.
type tenure struct {
	node  *simNode
	until time.Time
}

func (c *simClient) beginTenure() *tenure { return &tenure{c.home, time.Now().Add(safeHold)} }

func (t *tenure) lasts() bool {
	return t != nil && t.node.ctx.Err() == nil && time.Now().Before(t.until)
}

// hold keeps a consumer for a few seconds, in which nothing may end it.
func (c *simClient) hold(consumer *broker.Consumer, t *tenure, meanwhile func()) {
	for end := time.Now().Add(upTo(c.random, safeHold)); time.Now().Before(end) && c.goOn(300*time.Millisecond); {
		meanwhile()
		if err := consumer.Err(); err != nil && t.lasts() {
			c.history.breach("the consumer of %s on node %s was ended: %v", consumer.QueueName(), c.home.name, err)
			return
		}
	}
}

// consumeExclusively checks that no two nodes have the exclusive consumer at once.
func (c *simClient) consumeExclusively() {
	t := c.beginTenure()
	consumer, err := c.client.Consume(broker.ConsumerSpec{Queue: soloQueue, Exclusive: true, Waker: make(signal)})
	if err != nil {
		return
	}
	defer consumer.Close(release)
	if !t.lasts() {
		return
	}
	if rival := c.solo.Swap(t); rival.lasts() {
		c.history.breach("node %s got an exclusive consumer while node %s had one", c.home.name, rival.node.name)
	}
	defer c.solo.CompareAndSwap(t, nil)
	c.hold(consumer, t, func() {})
	c.history.count("exclusive")
}

// keepAutoDeleteQueue checks that a queue stays, with its message, as long as one consumer
// does, while those of other nodes come and go.
func (c *simClient) keepAutoDeleteQueue() {
	name := fmt.Sprint("auto-delete-", c.serial.Add(1))
	if _, _, err := c.client.DeclareQueue(broker.QueueSpec{Name: name, Durable: true, AutoDelete: true}); err != nil {
		return
	}
	t := c.beginTenure()
	consumer, err := c.client.Consume(broker.ConsumerSpec{Queue: name, Waker: make(signal)})
	if err != nil {
		return
	}
	defer consumer.Close(release)
	if !c.client.isTaken(to(name, "kept")) {
		return
	}
	c.hold(consumer, t, func() {
		c.elsewhere(func(_ *simNode, other *fixture) {
			if visitor, err := other.Consume(broker.ConsumerSpec{Queue: name, Waker: make(signal)}); err == nil {
				visitor.Close(release)
			}
		})
	})
	info, err := c.client.Queue(name)
	if !t.lasts() || broker.CodeOf(err) == broker.Unreachable {
		return
	}
	if err != nil || info.Ready != 1 {
		c.history.breach("%s, which has a consumer, has %d messages: %v", name, info.Ready, err)
	}
	c.history.count("auto-delete")
}
