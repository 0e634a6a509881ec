package perf

import (
	"hash/maphash"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/Azure/go-amqp"
)

// A tally is where a run's publishers and consumers record what happens.
type tally struct {
	start time.Time
	seed  maphash.Seed
	end   atomic.Pointer[time.Duration] // set by stop

	mu                           sync.Mutex // guards the rest
	counts                       Counts
	unsent                       int64
	accepted                     digest
	received                     []digest // by source
	lastAccepted, lastReceived   time.Duration
	confirm, endToEnd, sendDelay histogram
	rejection                    error
}

// A digest stands for a set of messages in any order. The sum tells when a
// duplicate makes up the count for a lost message.
type digest struct {
	count int64
	sum   uint64
}

func (d *digest) add(seed maphash.Seed, due time.Duration) {
	d.count++
	d.sum += maphash.Comparable(seed, due)
}

// newTally starts the run's clock.
func newTally(sources int) *tally {
	return &tally{
		seed: maphash.MakeSeed(), received: make([]digest, sources),
		confirm: newHistogram(), endToEnd: newHistogram(), sendDelay: newHistogram(),
		start: time.Now(),
	}
}

func (t *tally) now() time.Duration {
	if end := t.end.Load(); end != nil {
		return *end
	}
	return time.Since(t.start)
}

// stop halts the clock and ignores later outcomes and deliveries, so that a
// slow close changes no figure.
func (t *tally) stop() { t.end.Store(new(t.now())) }

func (t *tally) sent() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts.Sent++
}

func (t *tally) delayed(by time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sendDelay.record(by, 1)
}

// settled takes a nil outcome for a message that the run gave up waiting for.
func (t *tally) settled(due time.Duration, outcome amqp.DeliveryState) {
	now := t.now()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.confirm.record(now-due, 1)
	if t.end.Load() != nil {
		return
	}
	switch outcome := outcome.(type) {
	case *amqp.StateAccepted:
		t.counts.Accepted++
		t.accepted.add(t.seed, due)
		t.lastAccepted = now
	case *amqp.StateReleased, *amqp.StateModified:
		t.counts.Released++
	case *amqp.StateRejected:
		t.counts.Rejected++
		if t.rejection == nil && outcome.Error != nil {
			t.rejection = outcome.Error
		}
	}
}

func (t *tally) arrived(source int, due, now time.Duration) {
	if t.end.Load() != nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.endToEnd.record(now-due, 1)
	t.counts.Received++
	t.received[source].add(t.seed, due)
	t.lastReceived = max(t.lastReceived, now)
}

// heldUp charges messages that were never sent with the time that they waited.
func (t *tally) heldUp(messages int64, waited time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.unsent += messages
	t.sendDelay.record(waited, messages)
	t.confirm.record(waited, messages)
	t.endToEnd.record(waited, messages*int64(len(t.received)))
}

// snapshot also returns how many copies of accepted messages have yet to arrive.
func (t *tally) snapshot() (counts Counts, missing int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, received := range t.received {
		missing += max(t.accepted.count-received.count, 0)
	}
	return t.counts, missing
}

// result is for when nothing records any more. Rates are taken over at least
// the time of sending, so that a stall at the end lowers them.
func (t *tally) result(sending time.Duration) *Result {
	elapsed := t.now()
	counts, missing := t.snapshot()
	perSecond := func(n int64, last time.Duration) float64 {
		return math.Round(float64(n)/max(min(sending, elapsed), last, 1).Seconds()*10) / 10
	}
	r := &Result{
		Counts:            counts,
		Unsent:            t.unsent,
		Unconfirmed:       counts.Sent - counts.Accepted - counts.Released - counts.Rejected,
		Missing:           missing,
		Seconds:           float64(elapsed.Milliseconds()) / 1000,
		AcceptedPerSecond: perSecond(counts.Accepted, t.lastAccepted),
		ReceivedPerSecond: perSecond(counts.Received, t.lastReceived),
		Confirm:           t.confirm.summary(),
		EndToEnd:          t.endToEnd.summary(),
		SendDelay:         t.sendDelay.summary(),
		rejection:         t.rejection,
	}
	// A message that was not accepted may have reached some queues all the same.
	if counts.Accepted == counts.Sent {
		for _, received := range t.received {
			r.mismatched = r.mismatched || received != t.accepted
		}
	}
	return r
}
