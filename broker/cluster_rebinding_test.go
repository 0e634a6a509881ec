package broker_test

import (
	"strconv"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// rebindingWait is how long a message waits for its binding to change. It leaves time for a
// change that has to outwait another node's lease.
const rebindingWait = 4 * time.Second

// declareRebindingTopology gives each group a queue and a delayed exchange in which messages
// wait. They then go to the queue "bound" if their key is bound, and else to "unbound".
func declareRebindingTopology(c *simCluster, f *fixture) {
	f.exchange("switch", "direct", table{"alternate-exchange": "amq.fanout"})
	c.inEachGroup("slow", func(name string) {
		f.queue(name, table{"x-dead-letter-exchange": "switch", "x-message-ttl": rebindingWait.Milliseconds()})
	})
	c.inEachGroup("timer", func(name string) {
		f.exchange(name, "x-delayed-message", table{"x-delayed-type": "fanout"})
		f.bindExchange(name, "switch", "")
	})
	f.queue("bound", nil)
	f.queue("unbound", nil)
	f.bind("amq.fanout", "unbound", "")
}

func (c *simClient) rebind() {
	for c.goOn(500 * time.Millisecond) {
		c.rebindAfter(func() { time.Sleep(upTo(c.random, 1500*time.Millisecond)) })
	}
}

// rebindAfter checks that held messages and dead letters follow a change of their binding
// that was answered before they were due. It calls pause between the messages and the change.
func (c *simClient) rebindAfter(pause func()) {
	binding := broker.Binding{Source: "switch", Destination: "bound", Key: c.newBody()}
	change, outcome := c.client.Bind, exactlyOnce("a bind", "bound")
	if c.random.IntN(3) == 0 {
		if c.client.Bind(binding) != nil {
			return
		}
		change, outcome = c.client.Unbind, exactlyOnce("an unbind", "unbound")
	}
	due := time.Now().Add(rebindingWait - time.Millisecond)
	waiting := c.sendToEachGroup(binding.Key)
	pause()
	if change(binding) == nil && time.Now().Before(due) {
		c.history.expect(outcome, waiting...)
		c.history.count(outcome.after)
	}
}

// sendToEachGroup returns the bodies of the messages that were accepted.
func (c *simClient) sendToEachGroup(key string) (accepted []string) {
	var sent []string
	b := c.client.NewBatch()
	add := func(exchange, addressKey string) {
		body := c.newBody()
		c.history.expect(atMostOnce("a publish", "bound", "unbound"), body)
		d := via(exchange, addressKey, body).with("x-cc", []any{key}).with("x-delay", rebindingWait.Milliseconds())
		if _, err := b.Publish(c.client.scan(d)); err == nil {
			sent = append(sent, body)
		}
	}
	for i := range c.groups {
		add("", "slow"+strconv.Itoa(i))
		add("timer"+strconv.Itoa(i), key)
	}
	_, verdicts := b.Commit()
	for i, v := range verdicts {
		if v.Kind == broker.Taken {
			accepted = append(accepted, sent[i])
		}
	}
	c.history.expect(exactlyOnce("a publish", "bound", "unbound"), accepted...)
	return accepted
}
