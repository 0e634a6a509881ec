package broker

import (
	"runtime"

	"github.com/carbonmq/carbonmq/message"
)

// PutPolicyWithoutSweep leaves a single node as any node is before its sweep has come by.
func (c *Client) PutPolicyWithoutSweep(spec Policy) error {
	_, err := c.broker.changeAlone(func(ch *change) error {
		_, err := ch.putPolicy(c.vhost, draftPolicy(spec))
		return err
	})
	return err
}

// HoldQueueLock makes a queue as busy as one that is working off a large backlog.
func (c *Client) HoldQueueLock(name string) (release func()) {
	q, _ := c.vhost.queue(name)
	q.index.Lock()
	return q.index.Unlock
}

// ImportWithLittleRoom plans an import as if the client's virtual host could take only one
// more object of that kind, which spares a test two million others.
func (c *Client) ImportWithLittleRoom(kind string, d Definitions) error {
	plan, err := d.plan()
	if err != nil {
		return err
	}
	return c.broker.change(func(ch *change) error {
		installed := map[string]int{"exchanges": len(c.vhost.exchanges), "bindings": len(c.vhost.bindings)}
		ch.tallies = map[tally]int{{c.vhost, kind}: maxObjects - installed[kind] - 1}
		return plan(ch)
	})
}

// RoutingWork routes a message, and counts the keys that it tries and the bindings that it follows.
func (c *Client) RoutingWork(m *message.Message) (work, queues, unmatchedKeys int) {
	var r router
	route, err := r.route(c.vhost, m, publishing)
	if err != nil {
		panic(err)
	}
	return r.work.tries + r.work.followed, len(route.targets), route.unmatched
}

// WalkGivesWay starts a change, and routes a message once that waits for the routing lock.
// It reports whether the change got in before the walk ended.
func (c *Client) WalkGivesWay(m *message.Message, startChange func()) bool {
	v := c.vhost
	v.mu.RLock()
	defer v.mu.RUnlock()
	before := v.version.Load()
	startChange()
	for v.mu.TryRLock() {
		v.mu.RUnlock()
		runtime.Gosched()
	}
	var r router
	err := r.walk(v.exchanges[string(m.Exchange)], m, publishing)
	return err == nil && v.version.Load() != before
}

// HoldTopologyLock stands for a change that takes long.
func (c *Client) HoldTopologyLock() (release func()) {
	c.broker.topologyMu.Lock()
	return c.broker.topologyMu.Unlock
}
