package harness

import (
	"errors"
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"
)

// Channel is an AMQP 0-9-1 channel on a connection of its own, for use by one
// test's goroutine.
type Channel struct {
	*amqp091.Channel

	t       testing.TB
	returns chan amqp091.Return
	closed  chan *amqp091.Error
}

// Dial091 connects and opens a channel. Both end with the test.
func Dial091(t testing.TB, url string) *Channel {
	t.Helper()
	conn, err := amqp091.Dial(url)
	Must(t, err)
	t.Cleanup(func() { _ = conn.Close() }) // the test may have killed the broker
	channel, err := conn.Channel()
	Must(t, err)
	return &Channel{
		Channel: channel,
		t:       t,
		returns: channel.NotifyReturn(make(chan amqp091.Return, 1)),
		closed:  channel.NotifyClose(make(chan *amqp091.Error, 1)),
	}
}

// Persistent returns a persistent message with headers.
func Persistent(body string, headers amqp091.Table) amqp091.Publishing {
	return amqp091.Publishing{DeliveryMode: amqp091.Persistent, Headers: headers, Body: []byte(body)}
}

// ErrNacked is what Send returns for a negative confirm.
var ErrNacked = errors.New("the broker sent basic.nack")

// Send publishes a mandatory message and waits for its confirm. It returns the
// message if it came back, and ErrNacked or the error that closed the channel.
func (c *Channel) Send(exchange, key string, m amqp091.Publishing) (*amqp091.Return, error) {
	c.t.Helper()
	Must(c.t, c.Confirm(false))
	confirm, err := c.PublishWithDeferredConfirm(exchange, key, true, false, m)
	Must(c.t, err)
	acked, err := confirm.WaitContext(Context(c.t))
	Must(c.t, err)
	if c.IsClosed() {
		return nil, <-c.closed
	}
	if !acked {
		return nil, ErrNacked
	}
	select {
	case returned := <-c.returns: // sent before the confirm
		return &returned, nil
	default:
		return nil, nil
	}
}

// WantConfirmed is Send for a message that must be confirmed and not returned.
func (c *Channel) WantConfirmed(exchange, key string, m amqp091.Publishing) {
	c.t.Helper()
	if returned, err := c.Send(exchange, key, m); returned != nil || err != nil {
		c.t.Fatalf("returned %+v, error %v", returned, err)
	}
}

// Take gets and acknowledges a message, which must be ready.
func (c *Channel) Take(queue string) amqp091.Delivery {
	c.t.Helper()
	d, found, err := c.Get(queue, false)
	Must(c.t, err)
	if !found {
		c.t.Fatalf("%s is empty", queue)
	}
	Must(c.t, d.Ack(false))
	return d
}

// Deliveries consumes and acknowledges n messages.
func (c *Channel) Deliveries(queue string, n int) []amqp091.Delivery {
	c.t.Helper()
	tag, timeout := Unique("consumer"), Context(c.t).Done()
	stream, err := c.Consume(queue, tag, false, false, false, false, nil)
	Must(c.t, err)
	deliveries := make([]amqp091.Delivery, 0, n)
	for len(deliveries) < n {
		select {
		case d, open := <-stream:
			if !open {
				c.t.Fatalf("the consumer of %s ended after %d of %d deliveries", queue, len(deliveries), n)
			}
			Must(c.t, d.Ack(false))
			deliveries = append(deliveries, d)
		case <-timeout:
			c.t.Fatalf("%s delivered %d of %d messages", queue, len(deliveries), n)
		}
	}
	Must(c.t, c.Cancel(tag, false))
	return deliveries
}

// WantReply requires err to have an AMQP 0-9-1 reply code and each of the words.
func WantReply(t testing.TB, err error, code int, words ...string) {
	t.Helper()
	reply, ok := errors.AsType[*amqp091.Error](err)
	if !ok || reply.Code != code {
		t.Fatalf("got %v, want reply code %d", err, code)
	}
	for _, word := range words {
		if !strings.Contains(reply.Reason, word) {
			t.Errorf("%q does not mention %q", reply.Reason, word)
		}
	}
}
