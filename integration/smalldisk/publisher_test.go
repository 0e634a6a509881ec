//go:build smalldisk

package smalldisk

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const bodyBytes = 32 << 10

// A publisher sends numbered messages to a queue of its own, each once the one
// before has its outcome, on a connection of its own.
type publisher struct {
	t     *testing.T
	queue string
	send  func(ctx context.Context, body string) (accepted bool, err error)
	// blocked has connection.blocked and connection.unblocked in AMQP 0-9-1.
	blocked chan amqp091.Blocking

	left atomic.Int64 // messages still to send

	mu      sync.Mutex
	busy    bool
	outcome []bool // whether each message was accepted
	err     error
}

func (n *node) publisher10(queue string) *publisher {
	n.t.Helper()
	c := n.dial()
	c.DeclareQueue(queue, nil)
	sender := c.Sender(harness.QueueAddress(queue))
	return &publisher{t: n.t, queue: queue, send: func(ctx context.Context, body string) (bool, error) {
		receipt, err := sender.SendWithReceipt(ctx, harness.Durable(body), nil)
		if err != nil {
			return false, err
		}
		outcome, err := receipt.Wait(ctx)
		return harness.IsAccepted(outcome), err
	}}
}

func (n *node) publisher091(queue string) *publisher {
	n.t.Helper()
	n.dial().DeclareQueue(queue, nil)
	conn, err := amqp091.Dial(n.amqpURL)
	harness.Must(n.t, err)
	n.t.Cleanup(func() {
		n.kill()         // a blocked connection's close would not be read
		_ = conn.Close() // the broker has gone
	})
	ch, err := conn.Channel()
	harness.Must(n.t, err)
	harness.Must(n.t, ch.Confirm(false))
	p := &publisher{t: n.t, queue: queue, blocked: conn.NotifyBlocked(make(chan amqp091.Blocking, 100))}
	p.send = func(ctx context.Context, body string) (bool, error) {
		confirm, err := ch.PublishWithDeferredConfirm("", queue, false, false, harness.Persistent(body, nil))
		if err != nil {
			return false, err
		}
		return confirm.WaitContext(ctx)
	}
	return p
}

func (n *node) publishers(prefix string) []*publisher {
	n.t.Helper()
	return []*publisher{n.publisher10(prefix + "-10"), n.publisher091(prefix + "-091")}
}

func body(number int) string { return fmt.Sprintf("%-*d", bodyBytes, number) }

// begin sends in the background, until count more have been accepted, one is
// refused, or the connection ends. The publisher must be idle.
func (p *publisher) begin(count int64) {
	ctx := harness.Context(p.t)
	p.left.Store(count)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy = true
	go func() {
		for more := true; more; {
			accepted, err := p.send(ctx, body(len(p.outcomes())))
			more = accepted && p.left.Add(-1) > 0
			p.mu.Lock()
			p.outcome, p.err, p.busy = append(p.outcome, accepted), err, more
			p.mu.Unlock()
		}
	}()
}

// halt makes the message that is under way the last.
func (p *publisher) halt() { p.left.Store(0) }

func (p *publisher) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.busy
}

func (p *publisher) wait() {
	p.t.Helper()
	harness.Await(p.t, p.queue+" has an outcome", p.idle)
}

// resume gets one more message accepted, after any that is under way.
func (p *publisher) resume() {
	p.t.Helper()
	p.halt()
	p.wait()
	harness.Await(p.t, p.queue+" takes a message", func() bool {
		p.begin(1)
		p.wait()
		harness.Must(p.t, p.err)
		return p.outcome[len(p.outcome)-1]
	})
}

// moreThanFits is a count of messages that the volume cannot hold.
const moreThanFits = maxVolumeBytes / bodyBytes

func (p *publisher) outcomes() []bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.outcome)
}

// finish waits for what has been begun, whose last message must be accepted.
func (p *publisher) finish() {
	p.t.Helper()
	if p.wait(); !p.outcome[len(p.outcome)-1] {
		p.t.Fatalf("%s: message %d was not accepted; error %v", p.queue, len(p.outcome)-1, p.err)
	}
}

func (p *publisher) awaitBlocking(want amqp091.Blocking) {
	p.t.Helper()
	select {
	case got := <-p.blocked:
		if got != want {
			p.t.Fatalf("the connection was told %+v, want %+v", got, want)
		}
	case <-harness.Context(p.t).Done():
		p.t.Fatalf("the connection was never told %+v", want)
	}
}

// wantKept empties the queue, which must hold every accepted message whole, once
// and in order. One that was not accepted may be there too.
func (p *publisher) wantKept(c *harness.Client) {
	p.t.Helper()
	p.wait()
	p.wantAmong(harness.Bodies(c.Empty(p.queue)))
}

func (p *publisher) wantAmong(got []string) {
	p.t.Helper()
	var want []string
	for number, accepted := range p.outcome {
		if accepted || slices.Contains(got, body(number)) {
			want = append(want, body(number))
		}
	}
	harness.WantBodies(p.t, p.queue, got, want)
}
