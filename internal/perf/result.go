package perf

import (
	"errors"
	"fmt"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// ErrMissing is wrapped by the error of a run that lost messages.
var ErrMissing = errors.New("accepted messages did not arrive")

// Counts are the messages of a run so far.
type Counts struct {
	Sent     int64 `json:"sent"`
	Accepted int64 `json:"accepted"`
	Released int64 `json:"released"` // or modified
	Rejected int64 `json:"rejected"`
	Received int64 `json:"received"` // once for each queue
}

// A Result is what a run measured.
type Result struct {
	Counts
	Unsent      int64 `json:"unsent"`      // due, but held up until the end
	Unconfirmed int64 `json:"unconfirmed"` // sent, but without an outcome
	Missing     int64 `json:"missing"`     // copies of accepted messages that did not arrive

	Seconds           float64 `json:"seconds"` // the tail included
	AcceptedPerSecond float64 `json:"accepted_per_second"`
	ReceivedPerSecond float64 `json:"received_per_second"`

	// Each is nil if nothing was measured.
	Confirm   *Latency `json:"confirm_latency_ms"`
	EndToEnd  *Latency `json:"end_to_end_latency_ms"`
	SendDelay *Latency `json:"send_delay_ms"` // from due to sent; part of the other two

	mismatched bool  // the received messages are not the accepted ones
	rejection  error // the first reason given
}

// verdict says whether the broker did what it had promised.
func (r *Result) verdict() error {
	switch {
	case r.Missing > 0:
		return fmt.Errorf("%w: %d missing", ErrMissing, r.Missing)
	case r.Unconfirmed > 0:
		return fmt.Errorf("%d messages got no outcome", r.Unconfirmed)
	case r.mismatched:
		return errors.New("the messages received are not those accepted: some came twice, and may hide missing ones")
	case r.Accepted == 0 && r.rejection != nil:
		return r.rejection
	case r.Accepted == 0:
		return errors.New("the broker accepted no message")
	default:
		return nil
	}
}

// A Latency is a distribution in milliseconds, to three significant digits.
type Latency struct {
	Count int64   `json:"count"`
	P50   float64 `json:"p50"`
	P90   float64 `json:"p90"`
	P99   float64 `json:"p99"`
	P999  float64 `json:"p99_9"`
	Max   float64 `json:"max"`
}

// longestLatency is beyond the longest run with its tail.
const longestLatency = 32 * MaxDuration

// A histogram counts microseconds in a fixed amount of memory.
type histogram struct{ micros *hdrhistogram.Histogram }

func newHistogram() histogram {
	return histogram{hdrhistogram.New(1, longestLatency.Microseconds(), 3)}
}

func (h histogram) record(latency time.Duration, times int64) {
	// It fails only for a value out of range.
	_ = h.micros.RecordValues(min(max(latency, 0), longestLatency).Microseconds(), times)
}

func (h histogram) summary() *Latency {
	if h.micros.TotalCount() == 0 {
		return nil
	}
	at := func(percentile float64) float64 { return float64(h.micros.ValueAtPercentile(percentile)) / 1000 }
	return &Latency{h.micros.TotalCount(), at(50), at(90), at(99), at(99.9), at(100)}
}
