package broker

import (
	"cmp"
	"errors"

	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/storage"
)

// A message above takeBytes is large. It is not read into a buffer of each consumer's,
// but into one body of the memory account, from which all its deliveries are written.
// The account may drop that body and read on from the journal, so the message must stay
// in its queue until it has been written. That is why even a presettled one has a lease.

func isLarge(e *storage.Taken) bool { return e.Size > takeBytes }

// Large reports whether the message is shared with other deliveries, and should be
// sent through Stream rather than copied.
func (d *Delivery) Large() bool { return d.body != nil }

// Stream returns the parts one after the other. It refers to those that lie in a Large
// message, and keeps the others. Unlike the delivery, the stream is valid until it is
// closed, which it must be. A presettled message leaves its queue then. Stream may be
// called once.
func (d *Delivery) Stream(parts ...[]byte) *budget.Stream {
	stream := d.body.Open(parts...)
	stream.OnClose(d.accept)
	d.accept = nil
	return stream
}

// Memory is the broker's memory account, for front ends to draw on.
func (b *Broker) Memory() *budget.Account { return b.alarms.memory }

// storeSource reads large messages from a store of this node.
type storeSource struct{ store *storage.Store }

// ReadAt implements budget.Source.
func (s storeSource) ReadAt(dst []byte, position uint64) error {
	return s.store.ReadAt(dst, storage.Position(position))
}

// deliverLarge sends a large message from this node's store. An error means that it is
// unreadable, and was not sent.
func (c *Consumer) deliverLarge(e *storage.Taken, d *Delivery, send func(*Delivery)) error {
	store := c.queue.site.store
	x, err := store.Extent(&e.Entry)
	if err != nil {
		return err
	}
	err = c.sendShared(budget.Extent{Source: storeSource{store}, Position: uint64(x.Position), Bytes: x.Bytes, Checksum: x.Checksum}, d, send)
	if errors.Is(err, budget.ErrChecksum) {
		return cmp.Or(store.Verify(x), err) // The store's own error names the file.
	}
	return err
}

// sendShared completes d, which has its attempts and its lease, and sends it. It waits
// while the account's room is taken up by other messages that are being read.
func (c *Consumer) sendShared(x budget.Extent, d *Delivery, send func(*Delivery)) error {
	lease := d.Lease
	if c.spec.Presettled {
		d.Lease = Lease{}
		d.accept = func() { c.settleNow(lease, Accept) }
	}
	err := c.sendPinned(x, d, send)
	unstreamed := d.accept
	*d = Delivery{}
	if err == nil && unstreamed != nil {
		unstreamed()
	}
	return err
}

func (c *Consumer) sendPinned(x budget.Extent, d *Delivery, send func(*Delivery)) error {
	body, err := c.client.broker.Memory().Bodies.Pin(x)
	if err != nil {
		return err
	}
	defer body.Unpin()
	if err := d.Message.DecodeStored(body.Bytes()); err != nil {
		return err
	}
	d.body = body
	send(d)
	return nil
}

// settleNow may be called from any goroutine.
func (c *Consumer) settleNow(l Lease, outcome Outcome) {
	batch := c.client.NewBatch()
	batch.Settle(l, Settlement{Outcome: outcome})
	batch.Commit()
}
