package client

import (
	"context"
	"net/http"

	"github.com/carbonmq/carbonmq/internal/address"
)

// QueueOptions are the properties of a queue to declare. The zero value is a
// durable queue that any connection may use.
type QueueOptions struct {
	Transient  bool
	Exclusive  bool
	AutoDelete bool
	Arguments  map[string]any
}

// Queue is a queue as the broker reports it.
type Queue struct {
	Name       string         `json:"name"`
	Type       string         `json:"type"`
	Durable    bool           `json:"durable"`
	Exclusive  bool           `json:"exclusive"`
	AutoDelete bool           `json:"auto_delete"`
	Messages   uint64         `json:"message_count"`   // ready ones
	Unsettled  uint64         `json:"unsettled_count"` // those that consumers hold
	Waiting    uint64         `json:"waiting_count"`   // those that wait for a retry, or to be dead-lettered
	Consumers  uint32         `json:"consumer_count"`
	Arguments  map[string]any `json:"arguments"`
	// Leader is the node that serves the queue. Without one, the counts are unknown.
	Leader   string   `json:"leader"`
	Replicas []string `json:"replicas"`
}

func decodeQueue(f fields) Queue {
	return Queue{
		Name:       nameIn(f, "name"),
		Type:       field[string](f, "type"),
		Durable:    field[bool](f, "durable"),
		Exclusive:  field[bool](f, "exclusive"),
		AutoDelete: field[bool](f, "auto_delete"),
		Messages:   field[uint64](f, "message_count"),
		Unsettled:  field[uint64](f, "unsettled_count"),
		Waiting:    field[uint64](f, "waiting_count"),
		Consumers:  field[uint32](f, "consumer_count"),
		Arguments:  argumentsIn(f),
		Leader:     field[string](f, "leader"),
		Replicas:   field[[]string](f, "replicas"),
	}
}

func queuePath(name string) string { return address.ForQueue(rawName(name)) }

// DeclareQueue creates a queue, or checks that an equivalent one exists.
func (c *Client) DeclareQueue(ctx context.Context, name string, options QueueOptions) (Queue, error) {
	response, err := c.call(ctx, http.MethodPut, queuePath(name), fields{
		"durable":     !options.Transient,
		"exclusive":   options.Exclusive,
		"auto_delete": options.AutoDelete,
		"arguments":   options.Arguments,
	})
	return decodeQueue(asFields(response.Body)), err
}

// Queue inspects one queue. A missing one is a *StatusError with status 404.
func (c *Client) Queue(ctx context.Context, name string) (Queue, error) {
	response, err := c.call(ctx, http.MethodGet, queuePath(name), nil)
	return decodeQueue(asFields(response.Body)), err
}

// Queues lists the queues of the virtual host.
func (c *Client) Queues(ctx context.Context) ([]Queue, error) {
	return list(ctx, c, "/queues", decodeQueue)
}

// PurgeQueue drops a queue's ready messages and returns their number.
func (c *Client) PurgeQueue(ctx context.Context, name string) (uint64, error) {
	response, err := c.call(ctx, http.MethodDelete, queuePath(name)+"/messages", nil)
	return field[uint64](asFields(response.Body), "message_count"), err
}

// DeleteQueue deletes a queue, if it exists, and returns the number of
// messages that went with it, not counting those that consumers held.
func (c *Client) DeleteQueue(ctx context.Context, name string) (uint64, error) {
	response, err := c.call(ctx, http.MethodDelete, queuePath(name), nil)
	return field[uint64](asFields(response.Body), "message_count"), err
}
