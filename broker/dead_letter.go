package broker

import (
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// buryRounds bounds the work that one client does for a queue; the timer does the rest.
const buryRounds = 16

// settingsAreCurrent reports whether the queue may route and drop by its settings. It needs
// the queue's lock.
func (q *queue) settingsAreCurrent() bool {
	current := q.site.topologyIsCurrent()
	q.followPolicies() // This comes second, since the lease may have been renewed just now.
	return current
}

// dropsDead reports whether a message that dies can be dropped on the spot. With a stale
// topology it is left to bury, since a policy may have given the queue a dead-letter
// exchange. It needs the queue's lock.
func (q *queue) dropsDead() bool {
	return q.settingsAreCurrent() && !q.settings.deadLetter.enabled
}

// bury dead-letters the queue's doomed messages. Each leaves the queue in the
// batch that stores it for the next, so a crash neither loses nor doubles it. The
// bodies have to be read and routed first, which is why this runs without the lock.
func (q *queue) bury() {
	broker := q.vhost.broker
	f := fetchPool.Get()
	defer f.release()
	q.index.Lock()
	defer q.index.Unlock()
	defer q.failOnPanic()
	if q.burying {
		return
	}
	q.burying = true
	current, admitted := true, true
	for round := 0; round < buryRounds && q.index.Doomed() > 0 && !q.waitsForRoom(); round++ {
		// This is asked under the lock, so the answer covers all that has died so far.
		current = q.settingsAreCurrent()
		if !current {
			break
		}
		q.retryParked(broker.now()) // They go first if they can, since they died first.
		basis := q.routingBasis()
		f.entries = q.index.TakeDoomed(f.entries[:0], takeBytes)
		admitted = f.reserve(broker)
		if !admitted {
			q.index.PutBackDoomed(f.ids())
			break
		}
		left := q.deadLetter(f, basis.settings)
		f.unreserve()
		if !q.deleted {
			q.index.PutBackDoomed(left.back)
			q.postponed = left.postponed
			q.park(f.entries, left, basis)
		}
	}
	q.burying = false
	now := broker.now()
	switch {
	case q.deleted:
	case q.waitsForRoom():
		q.advance(now) // Live messages may pass the dead ones.
	case !current:
		q.wakeAt(now, now+leaseRetryMillis)
	case !admitted:
		q.wakeAt(now, now+memoryRetryMillis)
	case q.index.Doomed() > 0:
		q.wakeAt(now, now)
	case q.index.Parked() > 0:
		q.wakeAt(now, now+retryMillis)
	}
}

// waitsForRoom reports whether the disk is too full for the queue's dead letters. It needs
// the queue's lock.
func (q *queue) waitsForRoom() bool { return q.postponed != storage.Load{} }

// waiting counts the messages that are neither ready nor with a consumer. It needs the
// queue's lock.
func (q *queue) waiting() int { return q.index.Waiting() + q.index.Doomed() + q.index.Parked() }

// purgeStuck adds the dead letters that wait for room or for a route to a purge, which must
// free all that it can. It needs the queue's lock.
func (q *queue) purgeStuck(journal *storage.Batch) (count int) {
	if !q.waitsForRoom() && q.unrouted() == 0 {
		return 0
	}
	q.postponed = storage.Load{}
	q.parking = parking{}
	q.index.Unpark()
	var entries []storage.Taken
	for q.index.Doomed() > 0 {
		entries = q.index.TakeDoomed(entries[:0], takeBytes)
		for _, e := range entries {
			journal.Settle(q.index, e.ID)
		}
		count += len(entries)
	}
	return count
}

// leftovers are the dead letters of one round that have not left their queue.
type leftovers struct {
	back            []storage.EntryID // The disk has no room for these.
	postponed       storage.Load      // This is the room that the first of them need.
	unroutable      []storage.EntryID // These must not be dropped, and have no route.
	unroutableBytes int64
}

// deadLetter needs the queue's lock, and releases it while it works.
func (q *queue) deadLetter(f *fetch, settings deadLetterSettings) (left leftovers) {
	q.index.Unlock()
	defer q.index.Lock()
	v := q.vhost
	r := newRelocation(target{queue: q})
	m, now := &f.delivery.Message, v.broker.clock.Now()
	f.reader.Load(q.site.store, f.entries)
	i := 0
	for ; i < len(f.entries) && !r.isPostponed(); i++ {
		entry := &f.entries[i]
		if err := f.decode(i, m); err != nil {
			q.reportDamage(err)
			continue
		}
		if !settings.enabled { // A policy has changed since it died.
			r.drop(entry.ID)
			continue
		}
		deaths := q.recordDeath(m, entry, settings, now)
		route, err := r.batch.router.route(v, m, deadLettering)
		if settings.atLeastOnce && (err != nil || len(route.targets) == 0) {
			left.unroutable = append(left.unroutable, entry.ID)
			left.unroutableBytes += int64(entry.PayloadBytes)
			continue
		}
		if err != nil {
			v.broker.sparseLog.Warn().Str("vhost", v.name).Str("queue", q.spec.Name).Str("exchange", settings.exchange).
				Msg("dead letters are dropped, because the dead-letter exchange does not exist")
			r.drop(entry.ID)
			continue
		}
		route.skipCycles(deaths)
		route.count()
		r.move(entry.ID, m, route, settings.atLeastOnce)
	}
	left.back = r.finish(f.entries[i:])
	left.postponed = r.postponed
	return left
}

// recordDeath turns m into the message that goes to the dead-letter exchange.
func (q *queue) recordDeath(m *message.Message, entry *storage.Taken, settings deadLetterSettings, now time.Time) []message.Death {
	deaths := m.Die(q.spec.Name, message.Reason(entry.History.Fate), now, q.attempts(entry))
	m.Exchange = []byte(settings.exchange)
	if settings.hasKey {
		m.ReplaceKeys([]byte(settings.key))
	}
	return deaths
}

// skipCycles leaves out the queues to which a message with that history must not return.
func (r *route) skipCycles(deaths []message.Death) {
	if len(deaths) == 0 {
		return
	}
	r.targets = slices.DeleteFunc(r.targets, func(t target) bool {
		return t.queue != nil && wouldCycle(deaths, t.queue.spec.Name)
	})
}

// wouldCycle reports whether a message has been in the queue before, with no
// rejection since. A loop that no consumer takes part in would never end.
func wouldCycle(newestFirst []message.Death, queue string) bool {
	for _, d := range newestFirst {
		if d.Reason == message.Rejected {
			return false
		}
		if d.Queue == queue {
			return true
		}
	}
	return false
}

func (q *queue) reportDamage(cause error) {
	q.index.Lock()
	defer q.index.Unlock()
	if !q.deleted { // else its segment may rightly be gone
		q.site.store.ReportDamage(cause)
	}
}
