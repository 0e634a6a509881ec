package broker

import "sync/atomic"

// Each message that a consumer holds takes memory, whether it is set aside for the consumer,
// delivered and unsettled, or overdue and still owed an outcome. A prefetch bounds that for
// one consumer, and these constants bound it for a connection, however many it has.
//
// A consumer that never settles must not stop the others of its connection. So those that
// hold little can draw on a reserve, and one that holds nothing can always have one message.
const (
	maxHeld = 2 * maxUnsettled
	// A consumer that holds fewer than modestHolding is served up to maxHeldWithReserve.
	modestHolding      = 256
	maxHeldWithReserve = maxHeld + 50_000
	// resumeHeld is where the waiting consumers are served again. The gap to maxHeld keeps
	// each settlement from costing a pass over them.
	resumeHeld = maxHeld - maxHeld/10
)

// holdings count the messages that a connection's consumers hold. In a cluster the client's
// node counts what it has delivered, and each home counts what it has given out.
type holdings struct {
	count    atomic.Int64
	waiting  waitingLine
	offering atomic.Bool // A timer is about to offer room to the waiting consumers.
}

// room is how many more messages a consumer may have that holds that many.
func (h *holdings) room(held int) int {
	count := int(h.count.Load())
	return max(maxHeld-count, min(maxHeldWithReserve-count, modestHolding-held), 1-held)
}

// recount brings the connection's count up to date with what the consumer holds. It needs the
// queue's lock.
func (c *Consumer) recount() {
	held := len(c.inbox) + c.leases.Len() + c.pause.unsettled
	if held == c.held {
		return
	}
	h := &c.client.holdings
	count := h.count.Add(int64(held - c.held))
	c.held = held
	if count <= resumeHeld && h.waiting.length.Load() > 0 && !h.offering.Swap(true) {
		c.queue.after(0, h.offer)
	}
}

// countAssigned follows each message that the queue sets aside, and is called with nil after
// the last. The connection's count is shared between processors, so changing it for each
// message would cost a twentieth of the speed. A run of messages for one consumer is
// therefore counted at its end, unless the connection is near its bound.
func (q *queue) countAssigned(c *Consumer) {
	if last := q.uncounted; last != c && last != nil {
		last.recount()
	}
	q.uncounted = c
	if c != nil && c.client.holdings.count.Load() > resumeHeld {
		c.recount()
	}
}

// offer lets each waiting consumer try once.
func (h *holdings) offer() {
	h.offering.Store(false)
	for range h.waiting.length.Load() {
		if c := h.waiting.head(); c != nil {
			h.waiting.leave(&c.awaitsHoldings)
			c.offerRoom()
		}
	}
}
