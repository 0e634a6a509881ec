package broker

import (
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// retryMillis is the wait before work is tried again that found the disk full.
const retryMillis = 1000

// A delay is the messages that a delayed exchange holds.
type delay struct {
	objectID
	placement
	exchange *exchange // nil for an outbox
	index    *storage.Schedule

	// Guarded by the index's lock.
	wakeup    wakeup
	releasing bool // one at a time, which keeps the order
	dropped   bool
	postponed storage.Load // The disk had no room for this part of the last release.

	progress outboxProgress // only for whoever has set releasing
}

func newDelay(x *exchange) *delay {
	b := x.vhost.broker
	d := &delay{objectID: x.objectID, placement: placement{b.site, x.home}, exchange: x}
	if d.isStub() {
		b.cluster.place(target{delay: d})
	} else {
		d.index = b.store.NewSchedule(x.id(), x.durable())
	}
	x.vhost.edit(func() { x.vhost.delays[x.objectID] = d })
	return d
}

func (d *delay) uninstall() {
	v := d.exchange.vhost
	if v.edit(func() { delete(v.delays, d.objectID) }); d.isStub() {
		v.broker.cluster.displace(target{delay: d})
	} else {
		d.drop()
	}
}

func (d *delay) drop() {
	d.index.Lock()
	defer d.index.Unlock()
	d.dropped = true
	d.wakeup.stop()
	d.index.Drop()
}

func (d *delay) count() int {
	d.index.Lock()
	defer d.index.Unlock()
	return d.index.Len()
}

// appendTargets needs the index's lock.
func (d *delay) appendTargets(targets []storage.Target, p *publish, now storage.Millis) []storage.Target {
	switch {
	case d.dropped:
		return targets
	case d.exchange == nil:
		return d.appendOutboxTargets(targets, p)
	}
	// now was rounded down, and a message must never be early.
	return append(targets, d.index.Reserve(now+1+storage.Millis((p.delay+time.Millisecond-1)/time.Millisecond)))
}

// arm needs the index's lock.
func (d *delay) arm(now storage.Millis) {
	if due, ok := d.index.NextDue(); ok && !d.releasing {
		d.wakeup.by(d.site, now, due, d.ring)
	}
}

// ring releases one batch of the messages that are due.
func (d *delay) ring() {
	broker := d.site.broker
	d.index.Lock()
	postponed := d.postponed
	d.index.Unlock()
	room := d.site.hasRoomFor(postponed)
	f := fetchPool.Get()
	defer f.release()

	d.index.Lock()
	defer d.index.Unlock()
	d.wakeup.stop()
	now := broker.now()
	if !room {
		d.wakeup.by(d.site, now, now+retryMillis, d.ring)
		return
	}
	if d.releasing {
		return
	}
	isOutbox := d.exchange == nil
	if !isOutbox && !d.site.topologyIsCurrent() {
		d.wakeup.by(d.site, now, now+leaseRetryMillis, d.ring)
		return
	}
	f.entries = d.index.TakeDue(f.entries, now, takeBytes)
	// An outbox may wait long for another node, and there are few of them.
	if !isOutbox && !f.reserve(broker) {
		for _, id := range f.ids() {
			d.index.PutBack(id)
		}
		d.wakeup.by(d.site, now, now+memoryRetryMillis, d.ring)
		return
	}
	d.releasing = true
	if isOutbox {
		if !d.forwardUnlocked(f) {
			return // Releasing stays set, so that no later batch overtakes this one.
		}
	} else {
		var back []storage.EntryID
		back, d.postponed = d.release(f)
		for _, id := range back {
			d.index.PutBack(id)
		}
	}
	d.releasing = false
	now = broker.now()
	if d.postponed != (storage.Load{}) && !d.dropped {
		d.wakeup.by(d.site, now, now+retryMillis, d.ring)
		return
	}
	d.arm(now)
}

// forwardUnlocked and release need the index's lock, and give it up while they work.

func (d *delay) forwardUnlocked(f *fetch) (sent bool) {
	d.index.Unlock()
	defer d.index.Lock()
	f.reader.Load(d.site.store, f.entries)
	return d.forward(f)
}

// release returns the entries for which the disk has no room, and the room that the first
// of them need.
func (d *delay) release(f *fetch) (back []storage.EntryID, postponed storage.Load) {
	d.index.Unlock()
	defer d.index.Lock()
	f.reader.Load(d.site.store, f.entries)
	r := newRelocation(target{delay: d})
	m := &f.delivery.Message
	i := 0
	for ; i < len(f.entries) && !r.isPostponed(); i++ {
		if err := f.decode(i, m); err != nil {
			d.reportDamage(err)
			continue
		}
		route := d.route(&r.batch.router, m, f.reader.Indexes(i))
		// A dead letter's queues were not known when it was held.
		route.skipCycles(m.Deaths())
		if len(route.targets) == 0 {
			d.exchange.unroutable.Add(1)
		}
		r.move(f.entries[i].ID, m, route, true)
	}
	back = r.finish(f.entries[i:])
	return back, r.postponed
}

// route finds the queues of a message that is due. If it came here over a
// binding, it was stored for others too; a queue that has it from them, or will
// get it from another delayed exchange, must not get a second copy.
func (d *delay) route(r *router, m *message.Message, storedFor []storage.ID) *route {
	v := d.exchange.vhost
	v.mu.RLock()
	defer v.mu.RUnlock()
	served := storedFor
	for _, id := range storedFor {
		if other := v.delays[objectID(id)]; other != nil && other.precedes(d) {
			_ = r.walk(other.exchange, m, releasing) // only a delay can make it fail
			for _, t := range r.last.targets {
				served = append(served, t.id())
			}
		}
	}
	slices.Sort(served)
	_ = r.walk(d.exchange, m, releasing)
	d.exchange.unmatchedKeys.Add(uint64(r.last.unmatched))
	r.last.targets = slices.DeleteFunc(r.last.targets, func(t target) bool {
		_, found := slices.BinarySearch(served, t.id())
		return found
	})
	return &r.last
}

// precedes decides which of two delays serves a queue that both lead to.
func (d *delay) precedes(other *delay) bool {
	if d.exchange.durable() != other.exchange.durable() {
		return d.exchange.durable()
	}
	return d.exchange.id() < other.exchange.id()
}

func (d *delay) reportDamage(cause error) {
	d.index.Lock()
	defer d.index.Unlock()
	if !d.dropped { // else its segment may rightly be gone
		d.site.store.ReportDamage(cause)
	}
}
