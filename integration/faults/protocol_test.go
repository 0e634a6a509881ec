//go:build faults

package faults

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const prefetch = 32

// A protocol opens connections that end with their context.
type protocol struct {
	name    string
	publish func(ctx context.Context, url string, to route) (sendFunc, error)
	// consume acknowledges each message after take, until the first error.
	consume func(ctx context.Context, url, queue string, take func(body string, redelivered bool)) error
}

// A sendFunc sends without waiting. The outcome is nil for accepted.
type sendFunc func(body string) (outcome func() error, err error)

var protocols = []protocol{{"1.0", publish10, consume10}, {"0-9-1", publish091, consume091}}

func dial10(ctx context.Context, url string) (*amqp.Session, error) {
	conn, err := amqp.Dial(ctx, url, nil)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	return conn.NewSession(ctx, nil)
}

func publish10(ctx context.Context, url string, to route) (sendFunc, error) {
	session, err := dial10(ctx, url)
	if err != nil {
		return nil, err
	}
	sender, err := session.NewSender(ctx, harness.ExchangeAddress(to.exchange, to.key), nil)
	if err != nil {
		return nil, err
	}
	annotations := amqp.Annotations{"x-cc": to.cc}
	if to.delay > 0 {
		annotations["x-delay"] = to.delay.Milliseconds()
	}
	return func(body string) (func() error, error) {
		receipt, err := sender.SendWithReceipt(ctx, harness.Annotated(body, annotations), nil)
		return func() error {
			outcome, err := receipt.Wait(ctx)
			if err == nil && !harness.IsAccepted(outcome) {
				return errors.New(harness.Describe(outcome))
			}
			return err
		}, err
	}, nil
}

func consume10(ctx context.Context, url, queue string, take func(string, bool)) error {
	session, err := dial10(ctx, url)
	if err != nil {
		return err
	}
	receiver, err := session.NewReceiver(ctx, harness.QueueAddress(queue), &amqp.ReceiverOptions{Credit: prefetch})
	for err == nil {
		var m *amqp.Message
		if m, err = receiver.Receive(ctx, nil); err == nil {
			take(harness.Body(m), m.Header != nil && !m.Header.FirstAcquirer)
			err = receiver.AcceptMessage(ctx, m)
		}
	}
	return err
}

// dial091 also returns a function that says why the channel has closed.
func dial091(ctx context.Context, url string) (*amqp091.Channel, func() error, error) {
	conn, err := amqp091.Dial(url)
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.CloseDeadline(time.Now().Add(time.Second)) })
	ch, err := conn.Channel()
	if err != nil {
		return nil, nil, err
	}
	closed := ch.NotifyClose(make(chan *amqp091.Error, 1))
	return ch, func() error {
		if reason := <-closed; reason != nil {
			return reason
		}
		return amqp091.ErrClosed
	}, nil
}

func publish091(ctx context.Context, url string, to route) (sendFunc, error) {
	ch, whyClosed, err := dial091(ctx, url)
	if err != nil {
		return nil, err
	}
	var cc []any
	for _, key := range to.cc {
		cc = append(cc, key)
	}
	headers := amqp091.Table{"CC": cc}
	if to.delay > 0 {
		headers["x-delay"] = to.delay.Milliseconds()
	}
	return func(body string) (func() error, error) {
		confirm, err := ch.PublishWithDeferredConfirm(to.exchange, to.key, false, false, harness.Persistent(body, headers))
		return func() error {
			switch acked, err := confirm.WaitContext(ctx); {
			case acked || err != nil:
				return err
			case ch.IsClosed():
				return whyClosed()
			default:
				return harness.ErrNacked
			}
		}, err
	}, ch.Confirm(false)
}

func consume091(ctx context.Context, url, queue string, take func(string, bool)) error {
	ch, whyClosed, err := dial091(ctx, url)
	if err != nil {
		return err
	}
	if err := ch.Qos(prefetch, 0, false); err != nil {
		return err
	}
	deliveries, err := ch.Consume(queue, "", false, false, false, false, nil)
	if err != nil {
		return err
	}
	for d := range deliveries {
		take(string(d.Body), d.Redelivered)
		if err := d.Ack(false); err != nil {
			return err
		}
	}
	if ch.IsClosed() {
		return whyClosed()
	}
	return fmt.Errorf("the broker cancelled the consumer of %s", queue)
}
