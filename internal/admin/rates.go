package admin

import (
	"sync"
	"time"
)

const (
	// rateWindow is the least time between two kept samples of an object.
	rateWindow = 2 * time.Second
	// shortestSpan keeps a few messages in a few milliseconds from looking like a flood.
	shortestSpan = time.Second
	// rateGeneration is how many objects a generation holds. Two are kept.
	rateGeneration = 50_000
)

// A rateKey names what was sampled.
type rateKey struct{ kind, vhost, name string }

// A figure is the place of one number in a reading.
type figure int

// The counters, which only rise, come before the levels, which also fall.
const (
	published figure = iota
	delivered
	consumed
	consumedPresettled
	got
	gotPresettled
	emptyGets
	acknowledged
	redelivered
	unroutable
	unmatchedKeys
	copies
	confirmed
	returned
	dropped
	backloggedMillis

	allMessages
	readyMessages
	unsettledMessages

	figures
	firstLevel = allMessages
)

// A reading is an object's numbers.
type reading [figures]int64

type sample struct {
	reading reading
	at      time.Time
}

// details go with a number n as "n_details".
type details struct {
	Rate    float64       `json:"rate"` // per second
	Samples []shownSample `json:"samples,omitempty"`
}

type shownSample struct {
	Value int64 `json:"sample"`
	At    int64 `json:"timestamp"` // Unix milliseconds
}

// A trend is an object's latest sample, and the one that its rates are counted from.
type trend struct {
	older, latest                      sample
	samplesOfCounters, samplesOfLevels bool // The request asks to see the samples.
}

func (t *trend) change(f figure) int64 { return t.latest.reading[f] - t.older.reading[f] }

// of returns a number and its details.
func (t *trend) of(f figure) (int64, details) {
	span := t.latest.at.Sub(t.older.at)
	d := details{Rate: float64(t.change(f)) / max(span, shortestSpan).Seconds()}
	if (f < firstLevel && t.samplesOfCounters) || (f >= firstLevel && t.samplesOfLevels) {
		d.Samples = []shownSample{{t.latest.reading[f], t.latest.at.UnixMilli()}}
		if span > 0 {
			d.Samples = append(d.Samples, shownSample{t.older.reading[f], t.older.at.UnixMilli()})
		}
	}
	return t.latest.reading[f], d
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

// observe returns the trend since an earlier look. At the first one its rates are zero.
func (r *rates) observe(key rateKey, now time.Time, seen reading) *trend {
	r.mu.Lock()
	defer r.mu.Unlock()
	h, latest := r.history(key), sample{seen, now}
	if h.newer.at.IsZero() || seen.restartedSince(&h.newer.reading) {
		h.older, h.newer = latest, latest
	} else if now.Sub(h.newer.at) >= rateWindow {
		h.older, h.newer = h.newer, latest
	}
	return &trend{older: h.older, latest: latest}
}

// restartedSince tells a new object from an earlier one of the same name.
func (r *reading) restartedSince(earlier *reading) bool {
	for f := range firstLevel {
		if r[f] < earlier[f] {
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
