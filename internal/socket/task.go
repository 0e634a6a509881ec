package socket

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A Task is a part of a connection, such as a consumer, that the writer runs
// when it has been woken. The others cost nothing, however many they are.
type Task struct {
	conn      *Conn
	run       func()
	scheduled atomic.Bool
}

type schedule struct {
	mu    sync.Mutex // guards ready; no other lock is taken under it
	ready []*Task

	running   []*Task
	suspended map[*Task]struct{}
}

// NewTask returns a task that calls run from RunTasks.
func (c *Conn) NewTask(run func()) *Task { return &Task{conn: c, run: run} }

// Wake has the task run soon. Any goroutine may call it, and it never blocks.
func (t *Task) Wake() {
	if t.scheduled.Swap(true) {
		return
	}
	s := &t.conn.schedule
	s.mu.Lock()
	s.ready = append(s.ready, t)
	s.mu.Unlock()
	t.conn.Wake()
}

// Suspend has the task woken by the next ResumeTasks.
func (t *Task) Suspend() {
	s := &t.conn.schedule
	if s.suspended == nil {
		s.suspended = map[*Task]struct{}{}
	}
	s.suspended[t] = struct{}{}
}

// End keeps the task from running again, even if it has been woken.
func (t *Task) End() {
	t.run = nil
	delete(t.conn.schedule.suspended, t)
}

// RunTasks gives the woken tasks one turn each, until the outbox is full. Those
// that miss theirs go first next time.
func (c *Conn) RunTasks() {
	s := &c.schedule
	s.mu.Lock()
	s.running = append(s.running, s.ready...)
	s.ready = slices.Delete(s.ready, 0, len(s.ready))
	s.mu.Unlock()

	done := 0
	for ; done < len(s.running) && !c.Full(); done++ {
		t := s.running[done]
		t.scheduled.Store(false)
		if t.run != nil {
			t.run()
		}
	}
	s.running = slices.Delete(s.running, 0, done)
}

// ResumeTasks lets all suspended tasks look again.
func (c *Conn) ResumeTasks() {
	for t := range c.schedule.suspended {
		t.Wake()
	}
	clear(c.schedule.suspended)
}
