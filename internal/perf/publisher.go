package perf

import (
	"context"
	"crypto/rand"
	"io"
	"sync"
	"time"

	"github.com/Azure/go-amqp"
)

const (
	// catchUp is how long after Duration overdue messages are still sent, so
	// that the last ones of a healthy run are not cut off.
	catchUp = 100 * time.Millisecond
	// chargeSteps bounds the work of charging the messages that were never sent.
	chargeSteps = 10_000
)

// An alarm sleeps for a positive time, or until it is closed.
type alarm interface {
	sleep(time.Duration) error
	io.Closer
}

type receipt interface {
	Wait(context.Context) (amqp.DeliveryState, error)
}

// A sendFunc sends a message with the given due time. It and its receipt
// block until the broker acts or the connection is closed.
type sendFunc func(due time.Duration) (receipt, error)

// A publisher of a paced run sends every Publishers-th message.
type publisher struct {
	load  *Load
	send  sendFunc
	alarm alarm // of a paced run
	next  int64 // the number of its next message
}

type unconfirmed struct {
	due     time.Duration
	receipt receipt
}

// run returns once all that it sent has an outcome, or the link has failed.
func (p *publisher) run(ctx context.Context, t *tally, fail func(error)) {
	window := make(chan struct{}, p.load.Window)
	inFlight := make(chan unconfirmed, p.load.Window)
	var confirming sync.WaitGroup
	confirming.Go(func() {
		for m := range inFlight {
			outcome, err := m.receipt.Wait(context.Background())
			if err != nil {
				fail(err)
			}
			t.settled(m.due, outcome)
			<-window
		}
	})
	if err := p.publish(ctx, t, window, inFlight); err != nil {
		fail(err)
	}
	close(inFlight)
	confirming.Wait()
	p.chargeUnsent(t)
}

func (p *publisher) publish(ctx context.Context, t *tally, window chan<- struct{}, inFlight chan<- unconfirmed) error {
	paced, end := p.load.Rate > 0, p.load.Duration
	if paced {
		end += catchUp
	}
	for ; ; p.next += int64(p.load.Publishers) {
		var due time.Duration
		if paced {
			if due = p.load.due(p.next); due >= p.load.Duration {
				return nil
			}
			if early := due - t.now(); early > 0 {
				if err := p.alarm.sleep(early); err != nil {
					return err
				}
			}
		}
		window <- struct{}{}
		now := t.now()
		// The first message goes however late, so that every run measures something.
		first := p.next < int64(p.load.Publishers)
		if now >= end && !first || ctx.Err() != nil {
			return nil
		}
		if !paced {
			due = now
		}
		receipt, err := p.send(due)
		if err != nil {
			return err
		}
		inFlight <- unconfirmed{due, receipt}
		t.sent()
		if paced {
			t.delayed(now - due)
		}
	}
}

// chargeUnsent accounts for the messages that fell due but were held up until
// now. Leaving them out would hide the worst of a stall.
func (p *publisher) chargeUnsent(t *tally) {
	now, stride := t.now(), int64(p.load.Publishers)
	unsent := (p.load.dueBefore(now) - p.next + stride - 1) / stride
	for step := unsent/chargeSteps + 1; unsent > 0; unsent -= step {
		step = min(step, unsent)
		t.heldUp(step, now-p.load.due(p.next))
		p.next += step * stride
	}
}

// attachSender returns a sendFunc that reuses one message.
func attachSender(ctx context.Context, session *amqp.Session, load *Load, run uint32) (sendFunc, error) {
	sender, err := session.NewSender(ctx, load.To, &amqp.SenderOptions{SettlementMode: amqp.SenderSettleModeUnsettled.Ptr()})
	if err != nil {
		return nil, err
	}
	body := make([]byte, load.BodyBytes)
	_, _ = rand.Read(body) // never fails; random bytes give compression nothing to gain
	m := amqp.NewMessage(body)
	const defaultPriority = 4
	m.Header = &amqp.MessageHeader{Durable: !load.Transient, Priority: defaultPriority}
	if len(load.CC) > 0 {
		keys := make([]any, len(load.CC)) // a list; RabbitMQ refuses an array
		for i, key := range load.CC {
			keys[i] = key
		}
		m.Annotations = amqp.Annotations{"x-cc": keys}
	}
	return func(due time.Duration) (receipt, error) {
		stamp{run, due}.put(body)
		// A send that is cancelled as its link fails can block for ever in
		// go-amqp, so only closing the connection ends one.
		receipt, err := sender.SendWithReceipt(context.Background(), m, nil)
		return &receipt, err
	}, nil
}
