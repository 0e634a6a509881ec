package harness

import (
	"errors"
	"net/http"
	"strings"

	"github.com/carbonmq/carbonmq/internal/client"
)

// DeclareQueue declares a durable queue that outlives the test.
func (c *Client) DeclareQueue(name string, args Table) {
	c.t.Helper()
	_, err := c.Management.DeclareQueue(Context(c.t), name, client.QueueOptions{Arguments: args})
	Must(c.t, err)
}

// NamedQueue declares a durable queue and deletes it when the test ends.
func (c *Client) NamedQueue(name string, args Table) {
	c.t.Helper()
	c.DeclareQueue(name, args)
	c.t.Cleanup(func() { c.DeleteQueue(name) })
}

// Queue is NamedQueue with a new name, which it returns.
func (c *Client) Queue(args Table) string {
	c.t.Helper()
	name := Unique("queue")
	c.NamedQueue(name, args)
	return name
}

// BoundQueue is Queue followed by Bind.
func (c *Client) BoundQueue(exchange, key string) string {
	c.t.Helper()
	queue := c.Queue(nil)
	c.Bind(exchange, queue, key, nil)
	return queue
}

// Depth returns the number of ready messages in a queue.
func (c *Client) Depth(queue string) int {
	c.t.Helper()
	info, err := c.Management.Queue(Context(c.t), queue)
	Must(c.t, err)
	return int(info.Messages)
}

// Purge drops the ready messages in a queue and returns their number.
func (c *Client) Purge(queue string) int {
	c.t.Helper()
	count, err := c.Management.PurgeQueue(Context(c.t), queue)
	Must(c.t, err)
	return int(count)
}

// DeleteQueue deletes a queue if it exists.
func (c *Client) DeleteQueue(name string) {
	c.t.Helper()
	_, err := c.Management.DeleteQueue(Context(c.t), name)
	Must(c.t, err)
}

// DeclareExchange declares a durable exchange that outlives the test.
func (c *Client) DeclareExchange(name, kind string, args Table) {
	c.t.Helper()
	Must(c.t, c.Management.DeclareExchange(Context(c.t), name, client.ExchangeOptions{Type: kind, Arguments: args}))
}

// NamedExchange declares a durable exchange and deletes it when the test ends.
func (c *Client) NamedExchange(name, kind string, args Table) {
	c.t.Helper()
	c.DeclareExchange(name, kind, args)
	c.t.Cleanup(func() { c.DeleteExchange(name) })
}

// Exchange is NamedExchange with a new name, which it returns.
func (c *Client) Exchange(kind string, args Table) string {
	c.t.Helper()
	name := Unique("exchange")
	c.NamedExchange(name, kind, args)
	return name
}

// DeleteExchange deletes an exchange if it exists.
func (c *Client) DeleteExchange(name string) {
	c.t.Helper()
	Must(c.t, c.Management.DeleteExchange(Context(c.t), name))
}

// Bind binds a queue to an exchange.
func (c *Client) Bind(exchange, queue, key string, args Table) {
	c.t.Helper()
	Must(c.t, c.Management.Bind(Context(c.t), client.Binding{Source: exchange, Queue: queue, Key: key, Arguments: args}))
}

// BindExchange binds one exchange to another.
func (c *Client) BindExchange(source, destination, key string, args Table) {
	c.t.Helper()
	Must(c.t, c.Management.Bind(Context(c.t), client.Binding{Source: source, Exchange: destination, Key: key, Arguments: args}))
}

// Unbind removes a queue's binding that has no arguments.
func (c *Client) Unbind(exchange, queue, key string) {
	c.t.Helper()
	Must(c.t, c.Management.Unbind(Context(c.t), client.Binding{Source: exchange, Queue: queue, Key: key}))
}

// WantExchangeRefused requires a declaration to fail, naming the culprit, and
// to leave no exchange behind.
func (c *Client) WantExchangeRefused(kind string, args Table, culprit string) {
	c.t.Helper()
	ctx, name := Context(c.t), Unique("refused")
	c.wantRefusal(c.Management.DeclareExchange(ctx, name, client.ExchangeOptions{Type: kind, Arguments: args}), culprit)
	c.WantNoExchange(name)
}

// WantQueueRefused is WantExchangeRefused for a queue.
func (c *Client) WantQueueRefused(args Table, culprit string) {
	c.t.Helper()
	name := Unique("refused")
	_, err := c.Management.DeclareQueue(Context(c.t), name, client.QueueOptions{Arguments: args})
	c.wantRefusal(err, culprit)
	c.WantNoQueue(name)
}

func (c *Client) wantRefusal(err error, culprit string) {
	c.t.Helper()
	if statusOf(err)/100 != 4 || !strings.Contains(err.Error(), culprit) {
		c.t.Errorf("got %v, want a refusal that names %s", err, culprit)
	}
}

// WantNoExchange requires that an exchange does not exist.
func (c *Client) WantNoExchange(name string) {
	c.t.Helper()
	if info, err := c.Management.Exchange(Context(c.t), name); statusOf(err) != http.StatusNotFound {
		c.t.Errorf("exchange %s: got %+v, %v; want it not found", name, info, err)
	}
}

// WantNoQueue requires that a queue does not exist.
func (c *Client) WantNoQueue(name string) {
	c.t.Helper()
	if info, err := c.Management.Queue(Context(c.t), name); statusOf(err) != http.StatusNotFound {
		c.t.Errorf("queue %s: got %+v, %v; want it not found", name, info, err)
	}
}

// statusOf returns 0 unless err is a refusal by the management node.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*client.StatusError](err); ok {
		return refusal.Status
	}
	return 0
}
