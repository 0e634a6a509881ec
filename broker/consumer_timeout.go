package broker

import (
	"time"

	"github.com/carbonmq/carbonmq/storage"
)

// A queue takes back a delivery that has been unsettled for longer than the timeout. What
// becomes of the consumer depends on its spec: it ends, it goes on, or it is paused.
//
// A paused consumer gets nothing and cannot be the active one. Its client is still busy with
// stale copies, so fresh ones would time out behind them, and the queue would never advance.
// The pause ends when the front end reports that the client has settled all that was overdue.
//
// Some clients never settle a delivery that they were told is released. So the pause also ends
// if all of the queue's consumers are paused and this one has settled nothing for a whole
// timeout, or for shortestPause if that is longer.

const shortestPause = time.Minute

// pause is guarded by the queue's lock. The consumer is paused while resumed is below its
// lastOverdue.
type pause struct {
	resumed   uint64 // This is the last overdue lease that no longer keeps it paused.
	unsettled int    // The front end remembers this many overdue deliveries.
	since     storage.Millis
}

// Overdue reports whether any lease has become overdue since the last call, or a pause has
// been given up on.
func (c *Consumer) Overdue() bool {
	if !c.overdue.Load() || !c.overdue.Swap(false) {
		return false
	}
	c.reportedOverdue = c.lastOverdue.Load()
	return true
}

// SetOverdue is for a consumer with PauseOnTimeout. It says how many overdue deliveries the
// client has yet to settle, of all that were overdue at the last call of Overdue. Zero ends
// the pause. Once the consumer is not paused, the front end should forget those deliveries.
func (c *Consumer) SetOverdue(unsettled int) (paused bool) {
	if c.remote != nil {
		return c.remote.setOverdue(unsettled)
	}
	return c.setOverdue(c.reportedOverdue, unsettled)
}

func (c *Consumer) setOverdue(through uint64, unsettled int) (paused bool) {
	c.queue.index.Lock()
	defer c.queue.unlock()
	if !c.paused() || through != c.lastOverdue.Load() {
		return c.paused() // If more are overdue, another report follows.
	}
	if unsettled == 0 {
		c.resume()
		return false
	}
	c.pause.unsettled = unsettled
	c.pause.since = c.queue.vhost.broker.now()
	c.recount()
	return true
}

// ring runs when a lease or a pause may have lasted for too long.
func (c *Consumer) ring() {
	q := c.queue
	q.index.Lock()
	c.wakeup.stop()
	now := q.vhost.broker.now()
	ended := c.takeBackOverdue(now)
	if c.paused() && now >= c.pauseEnd() {
		c.reviewPause(now)
	}
	c.armTimeout(now)
	q.unlock()
	if ended {
		c.left()
	} else {
		c.spec.Shared.share()
	}
}

// The methods below need the queue's lock.

func (c *Consumer) paused() bool {
	return c.spec.PauseOnTimeout && !c.cancelled && c.pause.resumed < c.lastOverdue.Load()
}

func (c *Consumer) timeout() int64 {
	if c.spec.HasTimeout {
		return c.spec.Timeout.Milliseconds()
	}
	return c.queue.settings.consumerTimeout
}

func (c *Consumer) pauseEnd() storage.Millis {
	length := shortestPause.Milliseconds()
	if timeout := c.timeout(); timeout != noLimit {
		length = max(length, timeout)
	}
	return c.pause.since + storage.Millis(length)
}

func (c *Consumer) armTimeout(now storage.Millis) {
	if c.remote != nil {
		return
	}
	if c.paused() {
		c.ringBy(now, c.pauseEnd())
	}
	timeout := c.timeout()
	if timeout == noLimit || c.spec.Presettled {
		return
	}
	for _, oldest := range c.leases.All() {
		c.ringBy(now, oldest.since+storage.Millis(timeout)+1)
		break
	}
}

func (c *Consumer) ringBy(now, due storage.Millis) {
	if !c.wakeup.ringsBy(due) {
		c.wakeup.by(c.queue.site, now, due, c.ring)
	}
}

// lastOverdueAt returns the newest lease that must be taken back, or zero.
func (c *Consumer) lastOverdueAt(now storage.Millis) (last uint64) {
	timeout := c.timeout()
	for number, l := range c.leases.All() {
		if int64(now-l.since) <= timeout {
			break
		}
		last = number
	}
	losesTurn := c.spec.EndOnTimeout || c.spec.PauseOnTimeout
	if last != 0 && losesTurn && c.queue.settings.singleActive {
		return c.lastLease // Its successor must get all that it held before anything later.
	}
	return last
}

// takeBackOverdue reports whether that has ended the consumer.
func (c *Consumer) takeBackOverdue(now storage.Millis) (ended bool) {
	last := c.lastOverdueAt(now)
	if last == 0 {
		return false
	}
	ended = c.spec.EndOnTimeout && !c.cancelled
	if ended {
		c.end(refuse(TimedOut, "delivery acknowledgement on %s timed out after %d ms", c.queue, c.timeout()))
	}
	wasPaused, before := c.paused(), c.leases.Len()
	c.settleLocked(last, Settlement{Outcome: Requeue})
	c.lastOverdue.Store(last)
	if c.paused() {
		if !wasPaused {
			c.beginPause()
		}
		c.pause.unsettled += before - c.leases.Len()
		c.pause.since = now
		c.recount()
	}
	c.tellOverdue()
	return ended
}

func (c *Consumer) tellOverdue() {
	c.overdue.Store(true)
	if c.spec.Waker != nil { // The holder of a get has none.
		c.spec.Waker.Wake()
	}
}

func (c *Consumer) beginPause() {
	c.trimInbox(0)
	c.queue.consumers.demote(c)
}

// reviewPause gives up on a pause if no other consumer could take over.
func (c *Consumer) reviewPause(now storage.Millis) {
	if set := &c.queue.consumers; set.paused < len(set.members) {
		c.pause.since = now
		return
	}
	c.resume()
	c.tellOverdue()
}

func (c *Consumer) resume() {
	c.pause = pause{resumed: c.lastOverdue.Load()}
	c.recount()
	if c.remote == nil {
		c.queue.consumers.readmit(c)
	}
}
