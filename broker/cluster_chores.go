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

// removeLater is for a queue that must go, though the metadata could not be changed.
func (c *clustered) removeLater(stub *queue) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.leftovers[stub.id()] = struct{}{}
}

// abandonedQueues are the leftovers, and those whose home is gone.
func (c *clustered) abandonedQueues() (queues []*queue) {
	c.mu.RLock()
	homes := slices.Collect(maps.Keys(c.placed))
	c.mu.RUnlock()
	homes = slices.DeleteFunc(homes, func(h cluster.Home) bool { return !c.node.Gone(h) })
	c.mu.RLock()
	defer c.mu.RUnlock()
	for id := range c.leftovers {
		if q := c.stubs[id].queue; q != nil {
			queues = append(queues, q)
		}
	}
	for _, h := range homes {
		for _, stub := range c.placed[h] {
			queues = append(queues, stub.queue)
		}
	}
	return queues
}

// The methods below may be called on a single node's nil.

// noteOrphan is for an exclusive queue without an owner on this node.
func (c *clustered) noteOrphan(q *queue) {
	if c != nil && q.home == c.node.Home() {
		c.removeLater(q)
	}
}

func (c *clustered) noteOrphansOf(owner *Client) {
	owner.broker.topologyMu.Lock()
	defer owner.broker.topologyMu.Unlock()
	for q := range owner.exclusive {
		c.noteOrphan(q)
	}
}
