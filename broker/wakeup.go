package broker

import (
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/storage"
)

// longestSleep bounds how long a step of the wall clock goes unnoticed.
const longestSleep = time.Minute

// A wakeup is the one timer of a queue, a consumer or a delayed exchange, guarded by its
// owner's lock. An owner without deadlines has no timer and no goroutine.
type wakeup struct {
	timer clock.Timer
	at    storage.Millis
}

// by makes sure that ring runs no later than at. It may run earlier; ring must
// call stop under the owner's lock, and then look for what is due.
func (w *wakeup) by(s *site, now, at storage.Millis, ring func()) {
	if w.ringsBy(at) {
		return
	}
	w.stop()
	w.at = min(at, now+storage.Millis(longestSleep.Milliseconds()))
	w.timer = s.broker.clock.AfterFunc(time.Duration(max(w.at-now, 0))*time.Millisecond, func() { s.background.run(ring) })
}

func (w *wakeup) ringsBy(at storage.Millis) bool { return w.timer != nil && w.at <= at }

func (w *wakeup) stop() {
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
}

// tasks lets Close wait for the timers that are running and disarm the rest.
type tasks struct {
	mu      sync.Mutex
	stopped bool
	running sync.WaitGroup
}

func (t *tasks) run(task func()) {
	t.mu.Lock()
	if t.stopped {
		t.mu.Unlock()
		return
	}
	t.running.Add(1)
	t.mu.Unlock()
	defer t.running.Done()
	task()
}

func (t *tasks) stop() {
	t.mu.Lock()
	t.stopped = true
	t.mu.Unlock()
	t.running.Wait()
}
