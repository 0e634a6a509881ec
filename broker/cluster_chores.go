package broker

import (
	"maps"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
)

const choreInterval = 100 * time.Millisecond

// choreLoop makes the changes that no client asks for. Those that fail are tried again.
func (c *clustered) choreLoop() {
	ticker := time.NewTicker(choreInterval)
	defer ticker.Stop()
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-c.broker.store.Failed():
			c.node.Fail(c.broker.store.Health())
			return
		case <-ticker.C:
		}
		if c.installed.Load() == 0 && c.node.Coordinates() {
			c.seed()
		}
		if len(c.abandonedQueues()) > 0 {
			_ = c.change(func(ch *change) error {
				for _, q := range c.abandonedQueues() {
					ch.removeQueue(q)
				}
				return nil
			})
		}
	}
}

func (c *clustered) seed() {
	plan, err := seed(c.options).plan()
	if err == nil {
		err = c.change(func(ch *change) error {
			if c.installed.Load() > 0 {
				return nil
			}
			return plan(ch)
		})
	}
	if err != nil && CodeOf(err) != Unreachable {
		c.node.Fail(err)
	}
}

// abandonedQueues are those whose home is gone, and this node's exclusive ones that have
// no owner.
func (c *clustered) abandonedQueues() []*queue {
	c.mu.RLock()
	queues, homes := slices.Collect(maps.Keys(c.orphans)), slices.Collect(maps.Keys(c.placed))
	c.mu.RUnlock()
	homes = slices.DeleteFunc(homes, func(h cluster.Home) bool { return !c.node.Gone(h) })
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, h := range homes {
		for _, stub := range c.placed[h] {
			queues = append(queues, stub.queue)
		}
	}
	return queues
}

// The methods below may be called on a single node's nil.

func (c *clustered) noteOrphan(q *queue) {
	if c != nil && q.home == c.node.Home() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.orphans[q] = struct{}{}
	}
}

func (c *clustered) noteOrphansOf(owner *Client) {
	owner.broker.topologyMu.Lock()
	defer owner.broker.topologyMu.Unlock()
	for q := range owner.exclusive {
		c.noteOrphan(q)
	}
}
