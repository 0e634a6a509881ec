package broker

import (
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// buryRounds bounds the work that one client does for a queue; the timer does the rest.
const buryRounds = 64

// dropsDead reports whether a message that dies can be dropped on the spot. With a stale
// topology it is left to bury, since a policy may have given the queue a dead-letter
// exchange. It needs the queue's lock.
func (q *queue) dropsDead() bool {
	return !q.settings.deadLetter.enabled && q.site.topologyIsCurrent()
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
	if q.burying {
		return
	}
	q.burying = true
	room, current := true, true
	for round := 0; round < buryRounds && room && q.index.Doomed() > 0; round++ {
		q.index.Unlock()
		room = q.site.store.WaitForRoom(takeBytes)
		q.index.Lock()
		// This is asked under the lock, so the answer covers all that has died so far.
		current = q.site.topologyIsCurrent()
		if !current {
			break
		}
		if room {
			settings := q.settings.deadLetter
			f.entries = q.index.TakeDoomed(f.entries[:0], takeBytes)
			q.index.Unlock()
			q.deadLetter(f, settings)
			q.index.Lock()
		}
	}
	q.burying = false
	now := broker.now()
	switch {
	case q.deleted:
	case !room:
		q.wakeAt(now, now+retryMillis)
	case !current:
		q.wakeAt(now, now+leaseRetryMillis)
	case q.index.Doomed() > 0:
		q.wakeAt(now, now)
	}
}

func (q *queue) deadLetter(f *fetch, settings deadLetterSettings) {
	v := q.vhost
	b := Batch{site: q.site}
	m, now := &f.delivery.Message, v.broker.clock.Now()
	f.reader.Load(q.site.store, f.entries)
	for i := range f.entries {
		entry := &f.entries[i]
		if err := f.decode(i, m); err != nil {
			q.reportDamage(err)
			continue
		}
		b.remove(target{queue: q}, entry.ID)
		if !settings.enabled { // no longer
			continue
		}
		deaths := q.recordDeath(m, entry, settings, now)
		route, err := b.router.route(v, m, deadLettering)
		if err != nil {
			v.broker.sparseLog.Warn().Str("vhost", v.name).Str("queue", q.spec.Name).Str("exchange", settings.exchange).
				Msg("dead letters are dropped, because the dead-letter exchange does not exist")
			continue
		}
		route.skipCycles(deaths)
		route.count()
		b.move(m, route, settings.atLeastOnce)
	}
	b.Commit()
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
