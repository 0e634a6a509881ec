package perf

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// checkEvery is how soon the end of a run is noticed.
	checkEvery = 20 * time.Millisecond
	// tailFactor times Duration and Tail ends a run whose tail only trickles.
	tailFactor = 10
)

// ErrInterrupted ends a run whose context was cancelled.
var ErrInterrupted = errors.New("interrupted; what was on its way counts as unconfirmed or missing")

// Progress is one second of a run.
type Progress struct {
	Elapsed time.Duration
	Total   Counts
	Before  Counts // the totals of the previous report
}

// Run applies load and reports its progress once a second. A run that started
// has a Result even with an error, which says that it was cut short or that the
// broker still owes messages or outcomes.
func Run(ctx context.Context, dial Dialer, load Load, progress func(Progress)) (*Result, error) {
	var f fleet
	if err := f.connect(ctx, dial, &load); err != nil {
		f.close()
		return nil, err
	}
	return f.measure(ctx, &load, progress)
}

// measure runs the fleet and closes it.
func (f *fleet) measure(ctx context.Context, load *Load, progress func(Progress)) (*Result, error) {
	// The first cause counts; later ones come from closing the connections.
	running, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, func() { fail(ErrInterrupted) })()

	t := newTally(load.copies())
	var clients sync.WaitGroup
	var publishing atomic.Int64
	publishing.Store(int64(len(f.publishers)))
	for _, c := range f.consumers {
		clients.Go(func() { fail(c.run(t, f.run)) })
	}
	for _, p := range f.publishers {
		clients.Go(func() {
			p.run(running, t, fail)
			publishing.Add(-1)
		})
	}
	watch(running, load, t, &publishing, progress)
	err := context.Cause(running)
	fail(nil)
	t.stop()
	f.close()
	clients.Wait()

	result := t.result(load.Duration)
	return result, cmp.Or(err, result.verdict())
}

// watch returns when nothing is owed any more, or waiting for it is in vain.
func watch(ctx context.Context, load *Load, t *tally, publishing *atomic.Int64, progress func(Progress)) {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	var reported Progress
	var checked Counts
	giveUp, limit := load.Duration+load.Tail, tailFactor*(load.Duration+load.Tail)
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		published := publishing.Load() == 0 // read first, so that the counts are final
		counts, missing := t.snapshot()
		now := t.now()
		if second := now.Truncate(time.Second); second > reported.Elapsed {
			reported = Progress{Elapsed: second, Total: counts, Before: reported.Total}
			progress(reported)
		}
		if counts != checked {
			checked, giveUp = counts, max(giveUp, now+load.Tail)
		}
		if published && missing == 0 || now >= min(giveUp, limit) {
			return
		}
	}
}
