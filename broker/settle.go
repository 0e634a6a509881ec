package broker

import (
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// maxAnnotationBytes bounds what consumers' annotations take in one queue's memory.
const maxAnnotationBytes = 16 << 20

// settle turns a consumer's outcome into a journal operation. It needs the
// queue's lock.
func (q *queue) settle(journal *storage.Batch, id storage.EntryID, s *Settlement, now storage.Millis) {
	if s.Outcome == Accept {
		q.counts.Acknowledged++
		journal.Settle(q.index, id)
		return
	}
	taken := q.index.Taken(id)
	h := taken.History.Copy()
	h.Deliveries++
	failed := s.Failed || s.Outcome == Abandon && !q.settings.quorum
	if failed {
		h.Failures++
	}
	notBefore := q.settings.retryAt(now, failed, h.Failures)
	if s.NotBefore != 0 {
		notBefore = min(storage.Millis(s.NotBefore), now+maxMillis)
	}
	if notBefore <= now {
		notBefore = 0
	}
	switch {
	case s.Outcome == Reject:
		h.Fate = uint8(message.Rejected)
	case failed && int64(h.Failures) > q.settings.deliveryLimit:
		h.Fate = uint8(message.DeliveryLimit)
	case taken.Deadline == now && notBefore == 0:
		// In the millisecond of its deadline a message may still be delivered, so that a TTL
		// of zero gives consumers one chance. This one has had it.
		h.Fate = uint8(message.Expired)
	}
	if h.Fate != 0 {
		q.counts.Died++
	}
	if h.Fate != 0 && q.dropsDead() {
		journal.Settle(q.index, id)
		return
	}
	h.Ahead = q.settings.quorum
	h.NotBefore = notBefore
	if s.Annotations != "" {
		h.Annotations = q.annotate(h.Annotations, s.Annotations)
	}
	journal.Requeue(q.index, id, h)
}

// retryAt is when a requeued message is ready again.
func (s *queueSettings) retryAt(now storage.Millis, failed bool, failures uint32) storage.Millis {
	if s.retry == retryDisabled || s.retryMin == 0 || s.retry == retryFailed && !failed || s.retry == retryReturned && failed {
		return now
	}
	longest := max(s.retryMax, s.retryMin)
	steps := min(int64(max(failures, 1)), longest/s.retryMin+1) // keeps the product in range
	return now + storage.Millis(min(s.retryMin*steps, longest))
}

// annotate keeps the annotations as they were if the bounds leave no room.
func (q *queue) annotate(old string, added message.Annotations) string {
	merged, err := message.Annotations(old).Merge(added)
	if q.admission.annotationBytes += len(merged) - len(old); err == nil &&
		q.index.AnnotationBytes()+q.admission.annotationBytes <= maxAnnotationBytes {
		return string(merged)
	}
	q.vhost.broker.sparseLog.Warn().Str("vhost", q.vhost.name).Str("queue", q.spec.Name).
		Msg("a consumer's annotations exceed the limit for a message or a queue, and are not kept")
	return old
}
