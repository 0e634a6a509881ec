package broker

import "github.com/carbonmq/carbonmq/storage"

// How a queue takes a message in. All of it needs the queue's lock.

// quorumPriority is the rank of a message without a priority in a quorum queue.
const quorumPriority = 4

// admission counts what the batch being committed has added so far.
type admission struct {
	// This many messages will go straight to consumers, which have room for consumerRoom or more.
	direct, consumerRoom int
	consumersFull        bool
	count                int
	bytes                int64

	annotationBytes int
}

// admit decides whether the queue takes a message.
func (q *queue) admit(p *publish) bool {
	if q.settings.overflow == dropHead || p.owed {
		return true
	}
	a := &q.admission
	if a.direct == a.consumerRoom && !a.consumersFull {
		// Looking only twice as far as last time keeps the cost in proportion to the batch.
		a.consumerRoom = q.consumers.room(2*a.direct + 1)
		a.consumersFull = a.consumerRoom <= a.direct
	}
	if a.direct < a.consumerRoom {
		a.direct++
		return true
	}
	count, bytes := a.count+1, a.bytes+int64(p.payloadBytes)
	if q.settings.exceeded(q.index.Ready()+q.unrouted()+count, q.index.ReadyBytes()+q.parking.bytes+bytes) {
		return false
	}
	a.count, a.bytes = count, bytes
	return true
}

func (q *queue) deadLettersRefused() bool {
	return q.settings.overflow == rejectPublishDLX && q.settings.deadLetter.enabled
}

// keeps reports whether the queue's copy survives a restart. What is replicated always does.
func (q *queue) keeps(p *publish) bool {
	return q.durable() && (p.durable || q.settings.quorum || q.stub != nil)
}

// target reserves the message's place in the queue.
func (q *queue) target(p *publish, now storage.Millis) storage.Target {
	q.counts.Published++
	priority := p.priority
	if !p.hasPriority && q.settings.quorum {
		priority = quorumPriority
	}
	return q.index.Reserve(min(priority, q.settings.maxPriority), q.keeps(p), q.deadline(p, now))
}

// deadline is when a message that arrives now expires, or zero if it never does. It is in the
// past for one whose expiry time has gone by, so that not even a waiting consumer gets that.
func (q *queue) deadline(p *publish, now storage.Millis) storage.Millis {
	ttl := q.settings.messageTTL
	if p.hasTTL {
		ttl = min(ttl, p.ttl.Milliseconds())
	}
	// Clients say "never" with a time that is too far off for a timer.
	if left := int64(p.expiry - now); p.expiry != 0 && left <= maxMillis {
		ttl = min(ttl, left)
	}
	if ttl == noLimit {
		return 0
	}
	return now + storage.Millis(ttl)
}
