package broker

import "github.com/carbonmq/carbonmq/storage"

// An at-least-once dead letter that reaches no queue is parked in the queue where it died.
// There it counts as a message and holds up no other. While any is parked, the queue looks
// each second whether something has changed that routing depends on, and if so tries them
// all again.

// A retry is one pass over the parked messages, which become the first doomed ones for that
// time. Each pass reads them all, so the next one waits restFactor times as long as the last
// took. Otherwise a topology that changes all the time would leave no time for other work.
const (
	restFactor        = 3
	longestRestMillis = 3000
)

// A routingBasis is all that the route of a queue's dead letter depends on, beside the message.
type routingBasis struct {
	topology uint64
	settings deadLetterSettings
}

// parking is guarded by the queue's lock, which the methods below need.
type parking struct {
	basis routingBasis // Under this one, the oldest parked message had no route.
	// retrying is the number of messages that the present pass has yet to try.
	retrying         int
	bytes            int64 // This is the payload of those and of the parked ones.
	began, notBefore storage.Millis
}

// unrouted counts the dead letters that have found no route so far.
func (q *queue) unrouted() int { return q.index.Parked() + q.parking.retrying }

func (q *queue) routingBasis() routingBasis {
	return routingBasis{q.vhost.version.Load(), q.settings.deadLetter}
}

// park follows each round of dead-lettering. It takes the basis as it was before the
// entries were routed.
func (q *queue) park(entries []storage.Taken, left leftovers, basis routingBasis) {
	q.countRetried(entries, left.back)
	if len(left.unroutable) == 0 {
		return
	}
	if q.index.Parked() == 0 {
		q.parking.basis = basis
		q.vhost.broker.sparseLog.Warn().Str("vhost", q.vhost.name).Str("queue", q.spec.Name).Str("exchange", basis.settings.exchange).
			Msg("dead letters have no route, and stay in their queue until they have one")
	}
	q.index.Park(left.unroutable)
	q.parking.bytes += left.unroutableBytes
}

// countRetried takes the entries that a round has dealt with out of the present pass.
func (q *queue) countRetried(entries []storage.Taken, putBack []storage.EntryID) {
	p := &q.parking
	if p.retrying == 0 {
		return
	}
	untried := map[storage.EntryID]bool{}
	for _, id := range putBack {
		untried[id] = true
	}
	for _, e := range entries[:min(p.retrying, len(entries))] {
		if !untried[e.ID] {
			p.retrying--
			p.bytes -= int64(e.PayloadBytes)
		}
	}
	if p.retrying == 0 {
		now := q.vhost.broker.now()
		p.notBefore = now + 1 + min(restFactor*(now-p.began), longestRestMillis)
	}
}

// retryParked begins a pass if the parked messages may have a route by now, and otherwise
// sees to it that the queue looks again.
func (q *queue) retryParked(now storage.Millis) {
	p := &q.parking
	if q.index.Parked() == 0 || p.retrying > 0 {
		return
	}
	if now < p.notBefore || q.routingBasis() == p.basis {
		q.wakeAt(now, now+retryMillis)
		return
	}
	p.retrying, p.began = q.index.Parked(), now
	q.index.Unpark()
}
