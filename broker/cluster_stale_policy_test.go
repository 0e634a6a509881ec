package broker_test

import (
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func TestMessagesDieByAPolicyThatTheirLeaderHasMissed(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		queues := c.inEachGroup("q", func(name string) { f.queue(name, table{"x-message-ttl": staleWait.Milliseconds()}) })
		f.queue("dead", nil)
		_, others := c.metadataLeader()
		q := c.ledBy(others[0], queues)
		f = c.client(others[0])
		f.fill(q, "rejected", "expired")
		held := c.receive(f, f.consumer(broker.ConsumerSpec{Queue: q}, 1), 1)

		_, informed := c.makeStale()
		must(c.t, second(c.operator(informed).PutPolicy(broker.Policy{
			VirtualHost: "/", Name: "p", Pattern: "^q", Definition: table{"dead-letter-exchange": "", "dead-letter-routing-key": "dead"},
		})))
		f.settle(reject, held...)
		c.outlastStaleness()
		f.expect("dead", "rejected", "expired")
	})
}

func TestQueueDoesNotExpireByAPolicyWhoseDeletionItsLeaderHasMissed(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		queues := c.inEachGroup("q", func(name string) {
			f.queue(name, nil)
			f.fill(name, "m")
		})
		must(c.t, second(c.operator("a").PutPolicy(broker.Policy{
			VirtualHost: "/", Name: "p", Pattern: "^q", Definition: table{"expires": staleWait.Milliseconds()},
		})))
		_, informed := c.makeStale()
		must(c.t, c.operator(informed).DeletePolicy("/", "p", false))
		c.outlastStaleness()
		for _, q := range queues {
			f.expect(q, "m")
		}
	})
}

func TestExpiredMessagesLetLiveOnesPassWhileTheTopologyIsStale(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		f := c.client("a")
		queues := c.inEachGroup("q", func(name string) { f.queue(name, nil) })
		_, others := c.metadataLeader()
		q := c.ledBy(others[0], queues)
		f = c.client(others[0])
		brief := to(q, "expired")
		brief.Header.TTL = staleWait
		f.send(slices.Repeat([]*draft{brief}, 2000)...)
		f.fill(q, "live")
		c.makeStale()
		time.Sleep(staleWait)
		f.want(c.receive(f, f.consumer(broker.ConsumerSpec{Queue: q}, 1), 1), "live")
	})
}
