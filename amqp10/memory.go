package amqp10

import (
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// ownCopiedBytes is what a connection may hold in copies for session windows, however
// much the other connections hold.
const ownCopiedBytes = 512 << 10

// unfinishedBytes is what the connection draws on the broker's memory account.
func (c *connection) unfinishedBytes() int { return c.arrivingBytes + c.transactionBytes }

// checkRoom returns an error unless the connection may hold that many more bytes of
// unfinished work. If that uses up the broker's room, the frames after the present one
// are left unread until there is more.
func (c *connection) checkRoom(bytes int) *wire10.Error {
	total := c.unfinishedBytes() + bytes
	limit := max(listener.MaxUnfinishedBytes, c.options.Broker.MaxMessageBytes())
	if total > limit {
		return wire10.Errorf(wire10.CondResourceLimitExceeded,
			"the connection's unfinished messages and open transactions exceed the limit of %d bytes", limit)
	}
	work := budget.Messages
	if len(c.transactions) > 0 {
		work = budget.Transactions
	}
	wait, err := c.share.Grow(total, work)
	if err != nil {
		return wire10.Errorf(wire10.CondResourceLimitExceeded, "%v", err)
	}
	if wait {
		c.socket.Pause([]byte(wire10.EmptyFrame))
	}
	return nil
}

// followShare gives back the room that the connection no longer needs, and ends a wait
// for room that is over.
func (c *connection) followShare() {
	c.share.Shrink(c.unfinishedBytes())
	if c.socket.Paused() && !c.share.Waiting() {
		c.socket.Resume()
	}
}

// mayHoldMore reports whether the connection's links may take deliveries, which a
// session window might then hold.
func (c *connection) mayHoldMore() bool {
	if c.leavingBytes >= listener.MaxUnfinishedBytes {
		return false
	}
	return c.copiedBytes < ownCopiedBytes || !c.options.Broker.Memory().Copies.Full()
}

// countHeld counts bytes of a held delivery, or gives them back if they are negative.
func (c *connection) countHeld(d *departure, bytes int) {
	leavingBefore, copiedBefore := c.leavingBytes, c.copiedBytes
	c.leavingBytes += bytes
	if d.stream == nil {
		c.copiedBytes += bytes
		c.options.Broker.Memory().Copies.Add(bytes)
	}
	belowLimit := leavingBefore >= listener.MaxUnfinishedBytes && c.leavingBytes < listener.MaxUnfinishedBytes
	belowOwn := copiedBefore >= ownCopiedBytes && c.copiedBytes < ownCopiedBytes
	if belowLimit || belowOwn {
		c.socket.ResumeTasks()
	}
}
