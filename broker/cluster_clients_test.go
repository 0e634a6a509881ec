package broker_test

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// addClients starts a node's clients, which end with it or with the load.
func (s *clusterRun) addClients(name string) {
	n, load := s.node(name), s.load
	for _, work := range []func(*simClient){
		(*simClient).publish, (*simClient).publish, (*simClient).declare, (*simClient).rebind, (*simClient).operate,
		(*simClient).consumeExclusively, (*simClient).keepAutoDeleteQueue,
		func(c *simClient) { c.consume(busyQueues[0], accept) },
		func(c *simClient) { c.consume(busyQueues[1], accept) },
		func(c *simClient) { c.consume(refusedQueue, reject) },
	} {
		c := s.newClient(n)
		c.goOn = func(longest time.Duration) bool {
			time.Sleep(upTo(c.random, longest))
			return n.ctx.Err() == nil && load.Err() == nil
		}
		n.clients.Go(func() {
			for c.goOn(200 * time.Millisecond) {
				var err error
				if c.client, err = n.connect(s.t); err == nil {
					work(c)
					c.client.Close()
				}
			}
		})
	}
}

type simClient struct {
	*clusterRun
	home   *simNode
	client *fixture
	id     uint64
	random *rand.Rand
	goOn   func(longestPause time.Duration) bool
	sent   int
}

func (s *clusterRun) newClient(n *simNode) *simClient {
	id := s.serial.Add(1)
	return &simClient{clusterRun: s, home: n, id: id, random: rand.New(rand.NewPCG(s.seed, id))}
}

// newBody is for a message that is followed with an expectation.
func (c *simClient) newBody() string {
	c.sent++
	return fmt.Sprint(c.id, "#", c.sent)
}

func (c *simClient) publish() {
	for b := c.client.NewBatch(); c.goOn(150 * time.Millisecond); {
		var batch []*sending
		for range 1 + c.random.IntN(4) {
			c.sent++
			m := c.history.newSending(c.id, c.sent, c.random)
			c.history.sending(m)
			if _, err := b.Publish(c.client.scan(m.draft)); err == nil {
				batch = append(batch, m)
			}
		}
		if c.random.IntN(8) == 0 {
			if _, err := b.CommitAll(); err == nil {
				c.history.accepted(batch...)
			}
			continue
		}
		_, verdicts := b.Commit()
		for i, v := range verdicts {
			if v.Kind == broker.Taken {
				c.history.accepted(batch[i])
			} else if v.Kind != broker.Unavailable {
				c.history.breach("%s has the verdict %+v", batch[i].body, v)
			}
		}
	}
}

func (c *simClient) consume(queue string, usual broker.Settlement) {
	woken := make(signal, 1)
	consumer, err := c.client.Consume(broker.ConsumerSpec{Queue: queue, Prefetch: 5, Waker: woken})
	if err != nil {
		return
	}
	defer consumer.Close(release)
	consumer.SetCredit(broker.Unlimited)
	for c.goOn(150*time.Millisecond) && c.random.IntN(200) > 0 {
		if err := consumer.Err(); err != nil {
			c.history.breach("a consumer of %s was ended: %v", queue, err)
			return
		}
		for _, m := range c.client.take(consumer) {
			if c.random.IntN(10) == 0 {
				c.history.seen(queue, m)
				c.client.settle(release, m)
			} else {
				c.history.delivered(queue, m)
				c.client.settle(usual, m)
			}
		}
	}
}

// declare checks that a queue which has been declared on one node is there on any other.
func (c *simClient) declare() {
	for c.goOn(2 * time.Second) {
		name := fmt.Sprint("passing-", c.serial.Add(1))
		if _, _, err := c.client.DeclareQueue(broker.QueueSpec{Name: name, Durable: true}); err != nil {
			continue
		}
		c.elsewhere(func(n *simNode, other *fixture) { c.useDeclared(n, other, name) })
		_, _ = c.client.DeleteQueue(name, broker.DeleteIf{}) // it may stay
	}
}

// elsewhere lends a client of any node, if there is one to be had.
func (c *simClient) elsewhere(use func(n *simNode, other *fixture)) {
	names := c.running()
	if len(names) == 0 {
		return
	}
	n := c.node(names[c.random.IntN(len(names))])
	if n == nil {
		return
	}
	other, err := n.connect(c.t)
	if err != nil {
		return
	}
	defer other.Close()
	use(n, other)
}

func (c *simClient) useDeclared(n *simNode, other *fixture, queue string) {
	b, body := other.NewBatch(), "first in "+queue
	c.history.expect(atMostOnce("a declare", queue), body)
	if routed, err := b.Publish(other.scan(to(queue, body))); err == nil && !routed {
		c.history.breach("node %s does not route to %s, which has been declared", n.name, queue)
	}
	if _, verdicts := b.Commit(); len(verdicts) > 0 && verdicts[0].Kind == broker.Taken {
		if info, err := c.client.Queue(queue); err == nil && info.Ready != 1 {
			c.history.breach("%s has %d messages after one was accepted", queue, info.Ready)
		}
	}
}
