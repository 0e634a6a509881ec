package admin

import (
	"sync"
	"time"
)

const (
	// rateWindow is the least time between two kept samples of an object.
	rateWindow = 2 * time.Second
	// rateGeneration is how many objects a generation holds. Two are kept.
	rateGeneration = 50_000
)

// A rateKey names what was sampled.
type rateKey struct{ kind, vhost, name string }

// A reading is an object's numbers. Counters only rise; levels also fall.
type reading struct {
	counters [6]uint64
	levels   [3]int
}

type sample struct {
	reading
	at time.Time
}

// details go with a number n as "n_details".
type details struct {
	Rate float64 `json:"rate"` // per second
}

// A trend holds the rates of a reading's numbers, in the same places.
type trend struct {
	counters [6]details
	levels   [3]details
}

// rates compares what requests see with what earlier ones saw, so an object that
// nobody looks at costs nothing. The zero value is ready for use.
type rates struct {
	mu sync.Mutex
	// When current is full it replaces previous, which forgets the objects that
	// nobody has looked at meanwhile.
	current, previous map[rateKey]*history
}

type history struct{ older, newer sample }

// observe returns the rates since an earlier look. At the first one they are zero.
func (r *rates) observe(key rateKey, now time.Time, seen reading) (t trend) {
	r.mu.Lock()
	defer r.mu.Unlock()
	h, latest := r.history(key), sample{seen, now}
	if h.newer.at.IsZero() || seen.restartedSince(h.newer.reading) {
		h.older, h.newer = latest, latest
	} else if now.Sub(h.newer.at) >= rateWindow {
		h.older, h.newer = h.newer, latest
	}
	// A few messages in a few milliseconds would look like a flood.
	seconds := max(now.Sub(h.older.at), time.Second).Seconds()
	for i, n := range seen.counters {
		t.counters[i].Rate = float64(n-h.older.counters[i]) / seconds
	}
	for i, n := range seen.levels {
		t.levels[i].Rate = float64(n-h.older.levels[i]) / seconds
	}
	return t
}

// restartedSince tells a new object from an earlier one of the same name.
func (r reading) restartedSince(earlier reading) bool {
	for i, n := range r.counters {
		if n < earlier.counters[i] {
			return true
		}
	}
	return false
}

func (r *rates) history(key rateKey) *history {
	if h := r.current[key]; h != nil {
		return h
	}
	h := r.previous[key]
	if h == nil {
		h = new(history)
	}
	if r.current == nil || len(r.current) >= rateGeneration {
		r.previous, r.current = r.current, map[rateKey]*history{}
	}
	r.current[key] = h
	return h
}
