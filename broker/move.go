package broker

import (
	"cmp"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// One move ends at about this size, or after looking at this many messages.
const (
	maxMoveBytes    = 16 << 20
	maxMoveMessages = 100_000
)

// Moved is the result of a move.
type Moved struct {
	Moved int
	// Skipped messages stay in their places: they never died, or that queue is gone.
	Skipped int
	// Ready is how many are left in the source. One call moves up to 16 MiB, so a
	// caller that wants more calls again.
	Ready   int
	Receipt Receipt
}

// Move takes up to limit messages from the head of one queue to the tail of another,
// in one atomic step; if that queue refuses any, none moves. It needs read access to
// the source and write access to the default exchange. Expired messages die in the source,
// and the others keep what is left of their own TTL.
func (c *Client) Move(from, to string, limit int) (Moved, error) {
	destination, err := c.vhost.queue(to)
	if err == nil && (from == to || destination.volatile) {
		err = refuse(Invalid, "cannot move messages from queue '%s' to queue '%s'", from, to)
	}
	if err = cmp.Or(c.grant.Load().check(write, "exchange", ""), err); err != nil {
		return Moved{}, err
	}
	return c.move(from, destination, limit)
}

// Revive is Move with each dead letter going back to the queue that it last died in.
// It keeps its history.
func (c *Client) Revive(from string, limit int) (Moved, error) {
	if err := c.grant.Load().check(write, "exchange", ""); err != nil {
		return Moved{}, err
	}
	return c.move(from, nil, limit)
}

func (c *Client) move(from string, destination *queue, limit int) (Moved, error) {
	q, err := c.usableQueue(from, readAccess)
	if err != nil {
		return Moved{}, err
	}
	if q.isStub() {
		return q.moveAtHome(destination, limit)
	}
	return q.move(destination, limit)
}

// deathbed is the queue that a message last died in, or nil.
func (q *queue) deathbed(m *message.Message) *queue {
	deaths := m.Deaths()
	if len(deaths) == 0 || deaths[0].Queue == q.spec.Name {
		return nil
	}
	origin, _ := q.vhost.queue(deaths[0].Queue) // nil if it is gone
	return origin
}

// move revives if there is no destination.
func (q *queue) move(destination *queue, limit int) (result Moved, err error) {
	f := fetchPool.Get()
	defer f.release()
	b, m := &Batch{site: q.site}, &f.delivery.Message
	var moving, staying []storage.EntryID
	for seen := 0; len(moving) < limit && seen < maxMoveMessages && b.Bytes() < maxMoveBytes; {
		var died int
		f.entries, died = q.takeLive(f.entries[:0], limit-len(moving))
		if len(f.entries)+died == 0 {
			break
		}
		seen += len(f.entries) + died
		f.reader.Load(q.site.store, f.entries)
		for i, e := range f.entries {
			to := destination
			if f.decode(i, m) != nil {
				to = nil
			} else if to == nil {
				to = q.deathbed(m)
			}
			var r *route
			if to != nil {
				r = q.site.localize(&route{targets: []target{{queue: to}}})
			}
			if r == nil || len(r.targets) == 0 {
				staying = append(staying, e.ID)
				continue
			}
			moving = append(moving, e.ID)
			// The source may have kept a transient message for good, as quorum queues do.
			m.Durable = m.Durable || e.ID.Durable()
			q.shortenTTL(m, e.Deadline)
			b.remove(target{queue: q}, e.ID)
			b.add(m, r)
			b.publishes[len(b.publishes)-1].mandatory = true
		}
	}
	result.Skipped = len(staying)
	if result.Receipt, err = b.CommitAll(); err == nil {
		result.Moved = len(moving)
	} else {
		staying = append(staying, moving...)
	}
	result.Ready = q.putBack(staying)
	return result, err
}

// takeLive takes ready messages from the head. Expired ones that it comes to die as they would
// before a consumer, and it counts them.
func (q *queue) takeLive(entries []storage.Taken, limit int) (live []storage.Taken, died int) {
	q.index.Lock()
	defer q.unlock()
	now, diedBefore := q.vhost.broker.now(), q.counts.Died
	for bytes := 0; len(entries) < limit && bytes < takeBytes && died < maxDying; {
		e := q.index.Peek()
		if e != nil && expired(e, now) {
			q.advance(now)
			died = int(q.counts.Died - diedBefore)
			e = q.index.Peek()
		}
		// Advancing leaves an expired message at the head only if it has met its bound.
		if e == nil || expired(e, now) {
			break
		}
		taken := q.index.Taken(q.index.Take())
		entries = append(entries, taken)
		bytes += int(taken.Size)
	}
	return entries, died
}

// shortenTTL leaves a message what remains of its own TTL, so that a move does not lengthen its
// life. The source's x-message-ttl is for the time in the source, and does not follow it.
func (q *queue) shortenTTL(m *message.Message, deadline storage.Millis) {
	if !m.HasTTL || deadline == 0 {
		return
	}
	q.index.Lock()
	queueTTL := q.settings.messageTTL
	q.index.Unlock()
	own := m.TTL.Milliseconds()
	// The deadline is the time of its arrival and the shorter of the two TTLs. If it is an
	// absolute expiry time instead, the TTL comes out too short, but never ends before that time.
	arrived := deadline - storage.Millis(min(own, queueTTL))
	age := int64(q.vhost.broker.now() - arrived)
	m.TTL = time.Duration(own-min(max(age, 0), own)) * time.Millisecond
}

func (q *queue) putBack(ids []storage.EntryID) (ready int) {
	q.index.Lock()
	defer q.unlock()
	for _, id := range ids {
		if !q.deleted {
			q.index.PutBack(id)
		}
	}
	return q.index.Ready()
}
