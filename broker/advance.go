package broker

import (
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

const (
	// maxDying bounds the messages that expire or overflow under one hold of the
	// queue's lock.
	maxDying = 16 << 10
	// maxDoomed bounds those that wait to be dead-lettered, since each takes memory.
	maxDoomed = 1024
	// A timer that finds more than lightBacklog messages may have long work to do. Only
	// maxCatchingUp such queues work at once, which bounds their memory and leaves
	// processors for the clients.
	lightBacklog  = 256
	maxCatchingUp = 4
	// maxOutWhenTight is about a page of entries, for which a checkpoint always has room.
	maxOutWhenTight = 500
	// wantedMillis is how long a basic.get counts as a sign that somebody wants messages.
	wantedMillis = 60_000
	// maxWaiting messages that wait out a retry delay pause the deliveries, since
	// each takes memory.
	maxWaiting = 100_000
)

// poke lets the queue act on what has changed outside it, such as the time.
func (q *queue) poke() {
	q.index.Lock()
	q.unlock()
}

// pokeSoon is poke for a caller that must not wait for the work, which may be a million
// dead letters. The queue's timer does it in steps.
func (q *queue) pokeSoon() {
	q.index.Lock()
	defer q.index.Unlock()
	if q.deleted || q.isStub() {
		return
	}
	now := q.vhost.broker.now()
	q.index.Mature(now)
	if q.backlog() > 0 || q.settings.expires != noLimit {
		q.wakeAt(now, now)
	}
}

// unlock releases the queue's lock after something may have changed. The caller
// must hold no other index's lock, nor vhost.mu.
//
// Where it is deferred, it also stops the node after a panic under the lock.
func (q *queue) unlock() {
	if fault := recover(); fault != nil {
		q.fail(fault)
		q.index.Unlock()
		panic(fault)
	}
	if q.advanceAndUnlock() {
		q.bury()
	}
}

// update runs change under the queue's lock, and lets the queue act on it.
func (q *queue) update(change func()) {
	q.index.Lock()
	defer q.unlock()
	change()
}

func (q *queue) advanceAndUnlock() (bereaved bool) {
	defer q.index.Unlock()
	defer q.failOnPanic()
	return q.advance(q.vhost.broker.now())
}

func (q *queue) ring() {
	broker := q.vhost.broker
	q.catchUp()
	q.index.Lock()
	unused := q.unused(broker.now())
	q.index.Unlock()
	if unused {
		q.deleteIf(func() bool { return q.unused(broker.now()) })
	}
}

// catchUp does one step of what is due, and sets the timer for the next.
func (q *queue) catchUp() {
	q.index.Lock()
	heavy, postponed := q.backlog() > lightBacklog, q.postponed
	q.index.Unlock()
	if heavy {
		turns := q.vhost.broker.catchingUp
		turns <- struct{}{}
		defer func() { <-turns }()
	}
	hasRoom := q.site.hasRoomFor(postponed)

	q.index.Lock()
	defer q.unlock()
	q.wakeup.stop()
	if hasRoom {
		q.postponed = storage.Load{}
	}
}

// The methods below need the queue's lock.

// advance brings the queue up to date: it hands ready messages to consumers, lets
// those die that have expired or exceed the limits, and sets the timer. If it
// returns true, bury must be called once the lock is released.
func (q *queue) advance(now storage.Millis) (bereaved bool) {
	if q.deleted || q.isStub() {
		return false
	}
	q.followPolicies()
	q.consumers.elect(q.settings.quorum)
	q.wakeAt(now, q.index.Mature(now))
	var drops storage.Batch
	died := 0
	tight := q.site.store.Tight()
	for e := q.index.Peek(); e != nil; e = q.index.Peek() {
		// A TTL of zero ends only after the consumers have had their chance.
		if !expired(e, now-1) && q.mayDispatch(now, tight) && q.dispatch() {
			continue
		}
		reason := message.Expired
		if !expired(e, now) {
			if reason = message.MaxLength; !q.overflows() {
				q.wakeAt(now, e.Deadline)
				break
			}
		}
		if died >= maxDying {
			q.wakeAt(now, now)
			break
		}
		if q.index.Doomed()-q.parking.retrying >= maxDoomed && !q.mustClearTheWay(now) {
			break // Bury goes on from here.
		}
		died++
		q.counts.Died++
		id := q.index.Take()
		if !q.dropsDead() {
			q.index.Doom(id, uint8(reason))
		} else {
			drops.Settle(q.index, id)
		}
	}
	q.countAssigned(nil)
	q.backlogged.set(q.index.Ready() > 0, now)
	q.site.store.Apply(&drops)
	if q.settings.expires != noLimit && q.consumers.count == 0 {
		due := q.lastUsed + storage.Millis(q.settings.expires)
		if due <= now { // it is being deleted, which may fail
			due = now + retryMillis
		}
		q.wakeAt(now, due)
	}
	if !q.burying { // Otherwise bury does it between two rounds, which keeps the order.
		q.retryParked(now)
	}
	if q.waitsForRoom() {
		q.wakeAt(now, now+retryMillis)
		return false
	}
	return q.index.Doomed() > 0 && !q.burying
}

// mustClearTheWay reports whether dead messages are set aside without a bound. While the
// disk has no room for dead letters, or the topology is too stale to route them, they would
// otherwise keep consumers from the live messages behind them, and so from freeing space.
// The disk's account has room set aside for that. If another program has taken it, the
// checkpoint goes first, since without one nothing is freed at all.
func (q *queue) mustClearTheWay(now storage.Millis) bool {
	stuck := q.waitsForRoom() || !q.site.topologyIsCurrent()
	wanted := q.consumers.count > 0 || now-q.lastUsed < wantedMillis
	return stuck && wanted && !q.site.store.Tight()
}

// backlog is the number of messages that the queue may have to act on by itself.
func (q *queue) backlog() int { return q.index.Ready() + q.waiting() }

func expired(e *storage.Entry, now storage.Millis) bool { return e.Deadline != 0 && e.Deadline <= now }

func (q *queue) overflows() bool {
	if q.volatile {
		return q.index.Ready() > q.awaitedReplies()
	}
	return q.settings.overflow == dropHead && q.settings.exceeded(q.index.Ready(), q.index.ReadyBytes())
}

func (q *queue) unused(now storage.Millis) bool {
	if !q.settingsAreCurrent() { // A policy may have lifted the limit.
		return false
	}
	return q.consumers.count == 0 && int64(now-q.lastUsed) >= q.settings.expires
}

// mayDispatch is false while more deliveries would take too much memory or disk.
func (q *queue) mayDispatch(now storage.Millis, tight bool) bool {
	if tight && q.index.Out() >= maxOutWhenTight {
		q.wakeAt(now, now+retryMillis)
		return false
	}
	return q.index.Waiting() < maxWaiting
}

func (q *queue) dispatch() bool {
	c := q.consumers.next()
	if c == nil {
		return false
	}
	c.assign(q.index.Take())
	q.countAssigned(c)
	return true
}

// wakeAt takes zero for never.
func (q *queue) wakeAt(now, at storage.Millis) {
	if at != 0 && !q.wakeup.ringsBy(at) {
		q.wakeup.by(q.site, now, at, q.ring)
	}
}
