package broker

import (
	"cmp"
	"math"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// Bounds on a page. Skipping takes the queue's lock for about 20 ms a million.
const (
	maxPageOffset = 1_000_000
	maxPageLimit  = 1000
)

// A Page selects messages by their place in line, from zero.
type Page struct{ Offset, Limit int }

func (p Page) check() error {
	if p.Offset < 0 || p.Offset > maxPageOffset || p.Limit < 0 || p.Limit > maxPageLimit {
		return refuse(Invalid, "a page has an offset from 0 to %d and up to %d messages", maxPageOffset, maxPageLimit)
	}
	return nil
}

// A Sighting is a message that stays where it is. It has no BCC keys, and is valid
// only during the call that it is passed to.
type Sighting struct {
	Message  message.Message
	Attempts message.Attempts
	// Deadline is when it expires or is due; zero for never.
	Deadline time.Time
	// ID names a held message to CancelHeld.
	ID uint64
}

// Browse shows a page of a queue's ready messages in the order of delivery, and
// returns how many are ready. It changes nothing.
func (c *Client) Browse(queue string, page Page, visit func(*Sighting)) (ready int, err error) {
	q, err := c.usableQueue(queue, readAccess)
	if err = cmp.Or(err, page.check()); err != nil {
		return 0, err
	}
	return target{queue: q}.browse(c.broker, page, visit)
}

// look returns a page's entries, and how many there are in all.
func (t target) look(page Page) (entries []storage.Taken, total int) {
	if q := t.queue; q != nil {
		q.index.Lock()
		defer q.index.Unlock()
		return q.index.Browse(page.Offset, page.Limit), q.index.Ready()
	}
	t.delay.index.Lock()
	defer t.delay.index.Unlock()
	return t.delay.index.Browse(page.Offset, page.Limit), t.delay.index.Len()
}

func (t target) browse(b *Broker, page Page, visit func(*Sighting)) (total int, err error) {
	if t.isStub() {
		return b.cluster.browse(t, page, visit)
	}
	entries, total := t.look(page)
	t.show(entries, visit)
	return total, nil
}

// show passes over what it cannot read, which may have been consumed meanwhile.
func (t target) show(entries []storage.Taken, visit func(*Sighting)) {
	f := fetchPool.Get()
	defer f.release()
	for i := range entries {
		e := &entries[i]
		s := Sighting{ID: e.Seq}
		if t.queue != nil {
			s.Attempts = t.queue.attempts(e)
		}
		if f.reader.Load(t.placement().site.store, entries[i:i+1]); f.decode(0, &s.Message) != nil {
			continue
		}
		if s.Message.BCC = nil; e.Deadline != 0 {
			s.Deadline = time.UnixMilli(int64(e.Deadline))
		}
		visit(&s)
	}
}

func (c *Client) delayOf(exchange string) (*delay, error) {
	if err := c.grant.Load().check(readAccess, "exchange", exchange); err != nil {
		return nil, err
	}
	x, err := c.vhost.exchange(exchange)
	if err != nil {
		return nil, err
	}
	if x.delay == nil {
		return nil, refuse(Invalid, "%s is of type %s, which holds no messages", x, x.spec.Type)
	}
	return x.delay, nil
}

// BrowseHeld shows a page of the messages that a delayed exchange holds, earliest
// first, and returns how many it holds. It needs read access to the exchange.
func (c *Client) BrowseHeld(exchange string, page Page, visit func(*Sighting)) (held int, err error) {
	d, err := c.delayOf(exchange)
	if err = cmp.Or(err, page.check()); err != nil {
		return 0, err
	}
	return target{delay: d}.browse(c.broker, page, visit)
}

// CancelHeld drops the held messages with these ids, and counts those that were still
// there. It needs read access to the exchange.
func (c *Client) CancelHeld(exchange string, ids []uint64) (int, Receipt, error) {
	d, err := c.delayOf(exchange)
	if err != nil {
		return 0, Receipt{}, err
	}
	if d.isStub() {
		n, err := d.cancelAtHome(ids, false)
		return n, Receipt{}, err
	}
	n, receipt := d.cancelSome(ids)
	return n, receipt, nil
}

func (d *delay) cancelSome(ids []uint64) (int, Receipt) {
	return d.cancel(func() []storage.Taken { return d.index.Find(ids) })
}

// CancelAllHeld drops as many held messages as there are now, and counts them.
func (c *Client) CancelAllHeld(exchange string) (total int, receipt Receipt, err error) {
	d, err := c.delayOf(exchange)
	if err != nil {
		return 0, Receipt{}, err
	}
	if d.isStub() {
		total, err = d.cancelAtHome(nil, true)
		return total, Receipt{}, err
	}
	total, receipt = d.cancelAll()
	return total, receipt, nil
}

func (d *delay) cancelAll() (total int, receipt Receipt) {
	for held := d.count(); total < held; {
		n, r := d.cancel(func() []storage.Taken { return d.index.TakeDue(nil, math.MaxInt64, 16*takeBytes) })
		if n == 0 {
			break
		}
		total, receipt = total+n, r
	}
	return total, receipt
}

func (d *delay) cancel(choose func() []storage.Taken) (int, Receipt) {
	d.index.Lock()
	defer d.index.Unlock()
	var journal storage.Batch
	entries := choose()
	for _, e := range entries {
		journal.Release(d.index, e.ID)
	}
	return len(entries), Receipt{d.site.store.ApplySynced(&journal)}
}
