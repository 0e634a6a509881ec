package broker

import (
	"sync"
	"sync/atomic"
)

// A waitingLine holds the consumers that had a message to take but no room under a bound that
// they share, in the order in which they found that out. Room that comes free is offered to
// them alone, so the consumers of empty queues cost nothing. The zero value is empty.
type waitingLine struct {
	length atomic.Int64

	mu          sync.Mutex // No other lock is taken under it.
	first, last *waiter
}

// A waiter is a consumer's place in one line. The line's lock guards it.
type waiter struct {
	consumer       *Consumer // It is nil while the waiter is not in the line.
	previous, next *waiter
}

// join leaves a waiter that is in the line where it is.
func (l *waitingLine) join(w *waiter, c *Consumer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.consumer != nil {
		return
	}
	*w = waiter{consumer: c, previous: l.last}
	if l.last == nil {
		l.first = w
	} else {
		l.last.next = w
	}
	l.last = w
	l.length.Add(1)
}

func (l *waitingLine) leave(w *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.consumer != nil {
		l.unlink(w)
	}
}

// head is the consumer that has waited longest, or nil.
func (l *waitingLine) head() *Consumer {
	if l.length.Load() == 0 {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.first == nil {
		return nil
	}
	return l.first.consumer
}

func (l *waitingLine) unlink(w *waiter) {
	if w.previous == nil {
		l.first = w.next
	} else {
		w.previous.next = w.next
	}
	if w.next == nil {
		l.last = w.previous
	} else {
		w.next.previous = w.previous
	}
	*w = waiter{}
	l.length.Add(-1)
}

// offerRoom lets a consumer that has left a line try again. No queue's lock may be held.
func (c *Consumer) offerRoom() {
	if c.remote != nil {
		c.remote.announce()
		return
	}
	c.queue.index.Lock()
	defer c.queue.unlock()
	c.reconsider()
}
