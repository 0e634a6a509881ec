//go:build faults

package faults

import (
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// lingering is the delay and the TTL. Every fault finds messages waiting for both.
const lingering = 2 * time.Second

// A route is how a publisher addresses its messages.
type route struct {
	exchange, key string
	cc            []string
	delay         time.Duration
	burst         int // messages in flight together
}

var routes = []route{
	{exchange: "load", key: "addressed", cc: []string{"copied", "single", "resting", "expiring"}, burst: 4},
	{exchange: "timer", key: "released", cc: []string{"released-resting"}, delay: lingering, burst: 1},
}

// A queue must get all that one exchange accepts.
type queue struct {
	name, fedBy string
	wait        time.Duration // before which no message may come
	single      bool          // has a single active consumer
	resting     bool          // has no consumer until the faults are over
}

var queues = []queue{
	{name: "addressed", fedBy: "load"},
	{name: "copied", fedBy: "load"},
	{name: "single", fedBy: "load", single: true},
	{name: "resting", fedBy: "load", resting: true},
	{name: "expired", fedBy: "load", wait: lingering},
	{name: "expired-resting", fedBy: "load", wait: lingering, resting: true},
	{name: "released", fedBy: "timer", wait: lingering},
	{name: "released-resting", fedBy: "timer", wait: lingering, resting: true},
}

// declareTopology relies on a new queue or delayed exchange going to the group
// that has the fewest: any six in a row are in six groups. So the load's
// queues are all apart, and what expires or falls due has to change groups.
func declareTopology(c *harness.Client) {
	bound := func(exchange, queue string, args harness.Table) {
		c.DeclareQueue(queue, args)
		c.Bind(exchange, queue, queue, nil)
	}
	c.DeclareExchange("load", "direct", nil)
	c.DeclareExchange("dead", "fanout", nil)
	bound("load", "addressed", nil)
	bound("load", "copied", nil)
	bound("load", "single", harness.Table{"x-single-active-consumer": true})
	bound("load", "resting", nil)
	bound("load", "expiring", harness.Table{"x-message-ttl": lingering.Milliseconds(), "x-dead-letter-exchange": "dead"})
	c.DeclareExchange("timer", "x-delayed-message", harness.Table{"x-delayed-type": "direct"})
	bound("dead", "expired", nil)
	bound("dead", "expired-resting", nil)
	bound("timer", "released", nil)
	bound("timer", "released-resting", nil)
}
