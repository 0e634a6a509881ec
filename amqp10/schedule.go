package amqp10

import (
	"slices"
	"sync"
)

// A schedule knows which links have something to do, so that the others cost
// nothing however many they are.
type schedule struct {
	mu    sync.Mutex // guards ready; no other lock is taken under it
	ready []*link

	running []*link
	// suspended links wait for room: in a session window, or under one of the
	// connection's limits.
	suspended map[*link]struct{}
}

// Wake has the link run on the writer. It implements broker.Waker.
func (l *link) Wake() {
	if l.scheduled.Swap(true) {
		return
	}
	c := l.session.conn
	c.schedule.mu.Lock()
	c.schedule.ready = append(c.schedule.ready, l)
	c.schedule.mu.Unlock()
	c.socket.Wake()
}

// runLinks gives the ready links one turn each, until the outbox is full. Those
// that miss theirs go first next time.
func (c *connection) runLinks() {
	s := &c.schedule
	s.mu.Lock()
	s.running = append(s.running, s.ready...)
	s.ready = slices.Delete(s.ready, 0, len(s.ready))
	s.mu.Unlock()

	done := 0
	for ; done < len(s.running) && !c.socket.Full(); done++ {
		l := s.running[done]
		l.scheduled.Store(false)
		if l.role != nil {
			l.role.run()
		}
	}
	s.running = slices.Delete(s.running, 0, done)
}

func (s *schedule) suspend(l *link) {
	if s.suspended == nil {
		s.suspended = map[*link]struct{}{}
	}
	s.suspended[l] = struct{}{}
}

// resume lets all suspended links look again.
func (s *schedule) resume() {
	for l := range s.suspended {
		l.Wake()
	}
	clear(s.suspended)
}

func (s *schedule) forget(l *link) { delete(s.suspended, l) }
