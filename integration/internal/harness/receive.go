package harness

import (
	"fmt"
	"slices"
	"testing"

	"github.com/Azure/go-amqp"
)

// Receiver attaches to a queue and grants credit that is not renewed.
func (c *Client) Receiver(queue string, credit uint32) *amqp.Receiver {
	c.t.Helper()
	receiver, err := c.Session.NewReceiver(Context(c.t), QueueAddress(queue), &amqp.ReceiverOptions{Credit: -1})
	Must(c.t, err)
	if credit > 0 {
		Must(c.t, receiver.IssueCredit(credit))
	}
	return receiver
}

// Receive waits for a delivery and leaves it unsettled.
func (c *Client) Receive(receiver *amqp.Receiver) *amqp.Message {
	c.t.Helper()
	m, err := receiver.Receive(Context(c.t), nil)
	Must(c.t, err)
	return m
}

// Consume waits for exactly n deliveries from a queue and accepts them.
func (c *Client) Consume(queue string, n int) []*amqp.Message {
	c.t.Helper()
	if n == 0 {
		return nil
	}
	receiver := c.Receiver(queue, 0)
	messages := make([]*amqp.Message, 0, n)
	for len(messages) < n {
		ctx, credit := Context(c.t), min(n-len(messages), 1000)
		Must(c.t, receiver.IssueCredit(uint32(credit)))
		for range credit {
			m, err := receiver.Receive(ctx, nil)
			if err == nil {
				err = receiver.AcceptMessage(ctx, m)
			}
			if err != nil {
				c.t.Fatalf("delivery %d of %d from %s: %v", len(messages)+1, n, queue, err)
			}
			messages = append(messages, m)
		}
	}
	Must(c.t, receiver.Close(Context(c.t)))
	return messages
}

// Empty consumes whatever is ready in a queue.
func (c *Client) Empty(queue string) []*amqp.Message {
	c.t.Helper()
	return c.Consume(queue, c.Depth(queue))
}

// WantQueue empties a queue, which must hold just these bodies already.
func (c *Client) WantQueue(queue string, bodies ...string) []*amqp.Message {
	c.t.Helper()
	messages := c.Empty(queue)
	WantBodies(c.t, queue, Bodies(messages), bodies)
	return messages
}

// AwaitQueue is WantQueue for messages that may still be on their way.
func (c *Client) AwaitQueue(queue string, bodies ...string) []*amqp.Message {
	c.t.Helper()
	messages := append(c.Consume(queue, len(bodies)), c.Empty(queue)...)
	WantBodies(c.t, queue, Bodies(messages), bodies)
	return messages
}

// AwaitDepth waits until a queue has at least n messages ready.
func (c *Client) AwaitDepth(queue string, n int) {
	c.t.Helper()
	Await(c.t, fmt.Sprintf("%s holds %d messages", queue, n), func() bool { return c.Depth(queue) >= n })
}

// WantBodies requires two sequences to be equal, and shows where they part.
func WantBodies(t testing.TB, queue string, got, want []string) {
	t.Helper()
	if slices.Equal(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	const shown = 8
	t.Fatalf("queue %s has %d messages, want %d; from position %d it has %.40q, want %.40q",
		queue, len(got), len(want), at, got[at:min(len(got), at+shown)], want[at:min(len(want), at+shown)])
}

// Placement empties the queues and maps each body to the one that held it.
func (c *Client) Placement(queues ...string) map[string]string {
	c.t.Helper()
	placement := map[string]string{}
	for _, queue := range queues {
		for _, body := range Bodies(c.Empty(queue)) {
			if other, seen := placement[body]; seen {
				c.t.Fatalf("%q is in both %s and %s", body, other, queue)
			}
			placement[body] = queue
		}
	}
	return placement
}
