package broker

import (
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/pool"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// takeBytes is about what one Take reads, and so one socket write sends.
const takeBytes = 256 << 10

// A Delivery is a message on its way to a consumer. It and its bytes are valid
// only during the call that it is passed to.
type Delivery struct {
	Message  message.Message
	Attempts message.Attempts
	Lease    Lease

	// These are only for a large message.
	body    *budget.Body   // what Message points into
	accept  func()         // removes a presettled one from its queue
	relayed storage.Extent // in place of Message, for a consumer on another node
}

// fetch is the scratch space for reading messages from the journal.
type fetch struct {
	entries  []storage.Taken
	reader   storage.Reader
	delivery Delivery
	relayed  fields // for a consumer on another node
	reserved reservation
}

var fetchPool pool.Of[fetch]

func (f *fetch) release() {
	f.unreserve()
	f.entries, f.delivery = emptied(f.entries), Delivery{}
	if f.relayed = f.relayed[:0]; cap(f.relayed) > 4*takeBytes {
		f.relayed = nil
	}
	f.reader.Trim()
	fetchPool.Put(f)
}

// Take passes at most limit messages to send, in order, and returns their
// number; each uses one credit. It stops at about 256 KiB, and then wakes the
// Waker again. No lock of the broker's is held during send, but other large
// messages may be waiting for the memory of this one, so send should not block.
func (c *Consumer) Take(limit int, send func(*Delivery)) int {
	if limit <= 0 || !c.Pending() {
		return 0
	}
	if c.remote != nil {
		return c.remote.take(limit, send)
	}
	f := fetchPool.Get()
	defer f.release()
	return c.take(f, limit, send)
}

func (c *Consumer) take(f *fetch, limit int, send func(*Delivery)) int {
	var firstLease uint64
	c.queue.update(func() {
		firstLease = c.lastLease + 1
		f.entries = c.leaseInbox(f.entries, limit)
	})
	return c.deliver(f, firstLease, send)
}

// deliver reads and sends the entries of f, whose leases are numbered from first. Only
// the last can be large, since it fills a Take by itself.
func (c *Consumer) deliver(f *fetch, first uint64, send func(*Delivery)) (sent int) {
	last := len(f.entries) - 1
	if last < 0 || !isLarge(&f.entries[last]) {
		return c.deliverSmall(f, len(f.entries), first, send)
	}
	sent = c.deliverSmall(f, last, first, send)

	e, lease := &f.entries[last], Lease{c, first + uint64(last)}
	f.delivery = Delivery{Attempts: c.queue.attempts(e), Lease: lease}
	var err error
	if c.queue.site.home != nil {
		err = c.relayLarge(e, &f.delivery, send)
	} else {
		err = c.deliverLarge(e, &f.delivery, send)
	}
	if err != nil {
		c.setAside(lease, err)
		return sent
	}
	return sent + 1
}

// deliverSmall is deliver for the first count entries.
func (c *Consumer) deliverSmall(f *fetch, count int, first uint64, send func(*Delivery)) (sent int) {
	q, d := c.queue, &f.delivery
	presettled := Batch{site: q.site}
	f.reader.Load(q.site.store, f.entries[:count])
	for i := range count {
		lease := Lease{c, first + uint64(i)}
		if err := f.decode(i, &d.Message); err != nil {
			c.setAside(lease, err)
			continue
		}
		d.Attempts, d.Lease = q.attempts(&f.entries[i]), lease
		if c.spec.Presettled {
			presettled.Settle(lease, Settlement{Outcome: Accept})
			d.Lease = Lease{}
		}
		send(d)
		sent++
	}
	presettled.Commit()
	return sent
}

func (f *fetch) decode(i int, m *message.Message) error {
	stored, err := f.reader.Message(i)
	if err != nil {
		return err
	}
	return m.DecodeStored(stored)
}

func (q *queue) attempts(e *storage.Taken) message.Attempts {
	a := message.Attempts{Redelivered: e.Seen}
	if h := e.History; h != nil {
		a.Deliveries, a.Failures, a.ShowCounts = h.Deliveries, h.Failures, q.showsCounts.Load()
		a.Annotations = message.Annotations(h.Annotations)
	}
	return a
}

// setAside gives up on a message that cannot be read. It stays in the index and
// on disk, so that a repaired file delivers it after a restart, and the
// messages behind it go on.
func (c *Consumer) setAside(l Lease, cause error) {
	q := c.queue
	q.reportDamage(cause)
	defer c.spec.Shared.share()
	q.index.Lock()
	defer q.unlock()
	c.endLease(l.number)
	if !c.cancelled {
		c.credit++
		c.spec.Waker.Wake() // a drain may be waiting for this message
	}
}

// Get passes the next message of a queue to send, with the number of ready ones
// behind it, and reports whether there was one.
func (c *Client) Get(queue string, presettled bool, send func(d *Delivery, ready int)) (got bool, err error) {
	q, err := c.usableQueue(queue, readAccess)
	if err != nil {
		return false, err
	}
	// The lease needs a holder, which the queue does not count as a consumer.
	holder := &Consumer{client: c, queue: q, spec: ConsumerSpec{Presettled: presettled}, cancelled: true}
	if q.isStub() {
		holder.remote = c.broker.cluster.newRemote(holder)
		return holder.remote.get(send)
	}
	f := fetchPool.Get()
	defer f.release()
	return holder.get(f, send)
}

func (c *Consumer) get(f *fetch, send func(d *Delivery, ready int)) (got bool, err error) {
	c.queue.touch()
	for !got { // A message may be unreadable.
		ready, leased, err := c.leaseNext(f)
		if !leased {
			return false, err
		}
		got = c.deliver(f, c.lastLease, func(d *Delivery) { send(d, ready) }) > 0
	}
	return true, nil
}

// leaseNext makes the queue's next message the only entry of f, and counts the ready ones
// behind it.
func (c *Consumer) leaseNext(f *fetch) (ready int, leased bool, err error) {
	q := c.queue
	q.index.Lock()
	defer q.unlock()
	if q.settings.quorum && q.settings.singleActive {
		return 0, false, refuse(Locked, "cannot get from %s: it has a single active consumer", q)
	}
	// Advancing leaves an expired message at the head only if it has met its bound.
	now := q.site.broker.now()
	q.advance(now)
	if e := q.index.Peek(); e == nil || expired(e, now) {
		q.counts.EmptyGets++
		return 0, false, nil
	}
	c.inbox = append(c.inbox, q.index.Take())
	f.entries = c.leaseInbox(f.entries[:0], 1)
	c.client.orphanedLeases.Add(1)
	return q.index.Ready(), true, nil
}
