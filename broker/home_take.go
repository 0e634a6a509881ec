package broker

import (
	"slices"

	"github.com/carbonmq/carbonmq/storage"
)

// A reply to a take or a get ends in deliveries, each of them:
//
//	lease | attempts | 0 | message
//	lease | attempts | 1 | opening | position | bytes | checksum
//
// The second form is for a large message, which the consumer's node then reads in
// pieces, once for all its consumers. So a home never holds one whole.

// readPieceBytes bounds the reply to one opRead.
const readPieceBytes = 1 << 20

var errOtherOpening = refuse(Unreachable, "the queue's leader has changed")

// take answers only once the messages are committed. One that a consumer had seen and the
// next leader had not would come again with the publisher's retry, and not be marked.
func (a *attachment) take(limit, prefetch int) (fields, error) {
	c := a.consumer
	c.queue.index.Lock()
	c.setPrefetch(prefetch)
	c.queue.unlock()
	f := fetchPool.Get()
	defer f.release()
	c.take(f, max(limit, 0), func(d *Delivery) { f.relayed = a.home.appendDelivery(f.relayed, d) })
	if err := a.home.awaitAsLeader(storage.After(f.entries)); err != nil {
		return nil, err
	}
	return append(success().int(c.Available()).bool(c.Pending()), f.relayed...), nil
}

func (a *attachment) get() (reply fields, end storage.Position, err error) {
	f := fetchPool.Get()
	defer f.release()
	reply = success().int(0)
	_, err = a.consumer.get(f, func(d *Delivery, ready int) { reply = a.home.appendDelivery(success().int(ready), d) })
	return reply, storage.After(f.entries), err
}

// relayLarge is deliverLarge for a consumer on another node. The message is checked here,
// where damage can be reported. A presettled one keeps its lease, for that node to settle.
func (c *Consumer) relayLarge(e *storage.Taken, d *Delivery, send func(*Delivery)) error {
	store := c.queue.site.store
	x, err := store.Extent(&e.Entry)
	if err != nil {
		return err
	}
	if err := store.Verify(x); err != nil {
		return err
	}
	d.relayed = x
	send(d)
	return nil
}

func (h *home) appendDelivery(f fields, d *Delivery) fields {
	f = f.uint(d.Lease.number).attempts(d.Attempts)
	x := d.relayed
	if x.Bytes == 0 {
		return f.bool(false).message(&d.Message)
	}
	return f.bool(true).uint(h.opening(), uint64(x.Position), uint64(x.Bytes), uint64(x.Checksum))
}

// opening tells this home from its other terms and leaders, whose positions differ.
func (h *home) opening() uint64 { return uint64(h.opened.UnixNano()) }

// read serves homeSource.ReadAt.
func (h *home) read(r *reader) (fields, error) {
	opening, position, size := r.Uint(), r.Uint(), r.Uint()
	if r.Err() != nil || size > readPieceBytes {
		return nil, errBadRequest
	}
	if opening != h.opening() {
		return nil, errOtherOpening
	}
	reply := success()
	start := len(reply)
	reply = slices.Grow(reply, int(size))[:start+int(size)]
	if err := h.store.ReadAt(reply[start:], storage.Position(position)); err != nil {
		return nil, refuse(Unreachable, "%v", err)
	}
	return reply, nil
}
