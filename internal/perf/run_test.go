package perf

import (
	"context"
	"errors"
	"math"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Azure/go-amqp"
)

const never = 1000 * time.Hour

// A fakeBroker lives in synctest's time. It answers at once, except during its
// stall, and is also the publishers' alarm.
type fakeBroker struct {
	stallFrom, stallUntil time.Duration
	copies                func(due time.Duration) int // nil is one
	answerTime            time.Duration

	start  time.Time
	queue  chan *amqp.Message
	closed chan struct{}
}

// Close is slow, as it is on a blocked socket.
func (b *fakeBroker) Close() error {
	_ = b.sleep(30 * time.Second)
	close(b.closed)
	return nil
}

func (b *fakeBroker) sleep(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-b.closed:
		return net.ErrClosed
	}
}

func (b *fakeBroker) awaitStall() error {
	if now := time.Since(b.start); now >= b.stallFrom && now < b.stallUntil {
		return b.sleep(b.stallUntil - now)
	}
	return nil
}

type fakeReceipt struct {
	broker *fakeBroker
	due    time.Duration
}

func (r fakeReceipt) Wait(context.Context) (amqp.DeliveryState, error) {
	b := r.broker
	if err := errors.Join(b.awaitStall(), b.sleep(b.answerTime)); err != nil {
		return nil, err
	}
	copies := 1
	if b.copies != nil {
		copies = b.copies(r.due)
	}
	for range copies {
		body := make([]byte, stampBytes)
		stamp{due: r.due}.put(body)
		b.queue <- amqp.NewMessage(body)
	}
	return &amqp.StateAccepted{}, nil
}

func (b *fakeBroker) Receive(context.Context, *amqp.ReceiveOptions) (*amqp.Message, error) {
	select {
	case m := <-b.queue:
		return m, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (*fakeBroker) AcceptMessage(context.Context, *amqp.Message) error { return nil }

func (*fakeBroker) Address() string { return "queue" }

// measure runs for ten seconds, with a tail of five.
func (b *fakeBroker) measure(t *testing.T, load Load) (r *Result, reports []Progress, err error) {
	t.Helper()
	load.From, load.Consumers, load.Duration, load.Tail = []string{"queue"}, 1, 10*time.Second, 5*time.Second
	synctest.Test(t, func(t *testing.T) {
		b.start, b.queue, b.closed = time.Now(), make(chan *amqp.Message, 100), make(chan struct{})
		f := fleet{consumers: []consumer{{receiver: b}}}
		f.open = append(f.open, b)
		send := func(due time.Duration) (receipt, error) { return fakeReceipt{b, due}, nil }
		for i := range load.Publishers {
			f.publishers = append(f.publishers, &publisher{load: &load, send: send, alarm: b, next: int64(i)})
		}
		r, err = f.measure(t.Context(), &load, func(p Progress) { reports = append(reports, p) })
	})
	return r, reports, err
}

// wantLatency allows for the histogram's precision and for a rank that is one off.
func wantLatency(t *testing.T, name string, got *Latency, want Latency) {
	t.Helper()
	near := func(a, b float64) bool { return math.Abs(a-b) <= b/1000+min(b, 1) }
	if got == nil || got.Count != want.Count || !near(got.P50, want.P50) || !near(got.P90, want.P90) ||
		!near(got.P99, want.P99) || !near(got.P999, want.P999) || !near(got.Max, want.Max) {
		t.Errorf("%s latency is %+v, want %+v", name, got, want)
	}
}

func TestStallIsChargedToEveryMessageItHeldUp(t *testing.T) {
	for name, tc := range map[string]struct {
		from, until       time.Duration
		sent, unconfirmed int64
		want              Latency
	}{
		"none":         {0, 0, 10_000, 0, Latency{10_000, 0, 0, 0, 0, 0}},
		"midway":       {4 * time.Second, 6 * time.Second, 10_000, 0, Latency{10_000, 0, 1000, 1900, 1990, 2000}},
		"past the end": {8 * time.Second, 12 * time.Second, 8003, 0, Latency{10_000, 0, 3000, 3900, 3990, 4000}},
		"for ever":     {8 * time.Second, never, 8003, 3, Latency{10_000, 0, 6000, 6900, 6990, 7000}},
	} {
		t.Run(name, func(t *testing.T) {
			broker := fakeBroker{stallFrom: tc.from, stallUntil: tc.until}
			r, _, err := broker.measure(t, Load{Publishers: 3, Window: 1, Rate: 1000})
			if r.Sent != tc.sent || r.Unsent != 10_000-tc.sent || r.Unconfirmed != tc.unconfirmed || r.Received != r.Accepted {
				t.Errorf("got %+v", r)
			}
			if (err != nil) != (tc.unconfirmed > 0) {
				t.Errorf("error %v with %d unconfirmed", err, tc.unconfirmed)
			}
			wantLatency(t, "confirm", r.Confirm, tc.want)
			if tc.unconfirmed == 0 {
				wantLatency(t, "end-to-end", r.EndToEnd, tc.want)
			}
		})
	}
}

func TestRateFarBeyondTheBrokerIsChargedInFull(t *testing.T) {
	broker := fakeBroker{answerTime: 10 * time.Millisecond}
	r, _, err := broker.measure(t, Load{Publishers: 1, Window: 1, Rate: MaxRate})
	if err != nil || r.Sent != 1010 || r.Sent+r.Unsent != 10*MaxRate {
		t.Errorf("got %+v, %v", r, err)
	}
	wantLatency(t, "confirm", r.Confirm, Latency{10 * MaxRate, 5100, 9100, 10_000, 10_090, 10_100})
}

func TestUnpacedLatencyCountsFromSending(t *testing.T) {
	broker := fakeBroker{answerTime: 10 * time.Millisecond}
	r, reports, err := broker.measure(t, Load{Publishers: 2, Window: 1})
	if err != nil || r.Sent != 2000 || r.Unsent != 0 || r.AcceptedPerSecond != 200 || r.SendDelay != nil {
		t.Errorf("got %+v, %v", r, err)
	}
	wantLatency(t, "confirm", r.Confirm, Latency{2000, 10, 10, 10, 10, 10})
	if len(reports) != 10 || reports[9].Elapsed != 10*time.Second || reports[9].Before != reports[8].Total {
		t.Errorf("progress: %+v", reports)
	}
}

func TestLossIsReported(t *testing.T) {
	for want, copies := range map[string]map[time.Duration]int{
		"1 missing":  {time.Second: 0},
		"came twice": {time.Second: 0, 2 * time.Second: 2},
	} {
		broker := fakeBroker{copies: func(due time.Duration) int {
			if n, odd := copies[due]; odd {
				return n
			}
			return 1
		}}
		_, _, err := broker.measure(t, Load{Publishers: 1, Window: 1, Rate: 10})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTailWaitsWhileOutcomesComeButNotForEver(t *testing.T) {
	for window, unconfirmed := range map[int]int64{10: 0, 100: 63} {
		broker := fakeBroker{answerTime: 4 * time.Second}
		r, _, err := broker.measure(t, Load{Publishers: 1, Window: window, Rate: 10})
		if r.Unconfirmed != unconfirmed || (err != nil) != (unconfirmed > 0) || r.Seconds > 150 {
			t.Errorf("window %d: got %+v, %v", window, r, err)
		}
	}
}

func TestAlarmIsNeverEarlyAndEndsWhenClosed(t *testing.T) {
	a, err := newAlarm()
	if err != nil {
		t.Fatal(err)
	}
	start := time.Now()
	if err := a.sleep(time.Millisecond); err != nil || time.Since(start) < time.Millisecond {
		t.Errorf("woke after %v with %v", time.Since(start), err)
	}
	woken := make(chan error)
	go func() { woken <- a.sleep(never) }()
	if err := a.Close(); err != nil {
		t.Fatal(err)
	}
	if <-woken == nil {
		t.Error("a closed alarm rang")
	}
}
