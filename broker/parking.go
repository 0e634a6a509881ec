package broker

import "github.com/carbonmq/carbonmq/storage"

// An at-least-once dead letter that reaches no queue is parked in the queue where it died.
// There it counts as a message and holds up no other. While any is parked, the queue looks
// each second whether something has changed that routing depends on, and if so tries them
// all again.

// parkedPerMilli paces the retries, each of which reads every parked message. Without it, a
// topology that changes all the time would keep a processor busy with a large number.
const parkedPerMilli = 250

// A routingBasis is all that the route of a queue's dead letter depends on, beside the message.
type routingBasis struct {
	topology uint64
	settings deadLetterSettings
}

// parking is guarded by the queue's lock, which the methods below need.
type parking struct {
	basis     routingBasis // Under this one, the oldest parked message had no route.
	notBefore storage.Millis
}

func (q *queue) routingBasis() routingBasis {
	return routingBasis{q.vhost.version.Load(), q.settings.deadLetter}
}

// park takes the basis as it was before the messages were routed.
func (q *queue) park(ids []storage.EntryID, basis routingBasis) {
	if len(ids) == 0 {
		return
	}
	if q.index.Parked() == 0 {
		q.parking.basis = basis
		q.vhost.broker.sparseLog.Warn().Str("vhost", q.vhost.name).Str("queue", q.spec.Name).Str("exchange", basis.settings.exchange).
			Msg("dead letters have no route, and stay in their queue until they have one")
	}
	q.index.Park(ids)
}

// retryParked makes the parked messages doomed again if they may have a route by now, and
// otherwise sees to it that the queue looks again.
func (q *queue) retryParked(now storage.Millis) {
	parked := q.index.Parked()
	if parked == 0 {
		return
	}
	if now < q.parking.notBefore || q.routingBasis() == q.parking.basis {
		q.wakeAt(now, now+retryMillis)
		return
	}
	q.parking.notBefore = now + storage.Millis(parked/parkedPerMilli)
	q.index.Unpark()
}
