package perf

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"

	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/client"
)

// A Topology is a direct exchange, and a durable queue for each routing key,
// under names that no one else uses.
type Topology struct {
	Route
	Exchange string // empty until it is declared; the queues' names start with it

	queues []string
}

// Declare creates a topology with cc+1 queues through the management node.
// An empty queueType leaves the choice to the broker. Call Remove even after
// an error.
func (t *Topology) Declare(ctx context.Context, broker *client.Client, cc int, queueType string) error {
	exchange := "carbonmq-perf-" + strings.ToLower(rand.Text()[:12])
	err := request(ctx, func(ctx context.Context) error {
		return broker.DeclareExchange(ctx, exchange, client.ExchangeOptions{})
	})
	if err != nil {
		return err
	}
	t.Exchange = exchange

	options := client.QueueOptions{Arguments: map[string]any{}}
	if queueType != "" {
		options.Arguments["x-queue-type"] = queueType
	}
	for i := range cc + 1 {
		if err := ctx.Err(); err != nil {
			return err
		}
		key := strconv.Itoa(i)
		queue := exchange + "-" + key
		t.queues = append(t.queues, queue)
		err := request(ctx, func(ctx context.Context) error {
			if _, err := broker.DeclareQueue(ctx, queue, options); err != nil {
				return err
			}
			return broker.Bind(ctx, client.Binding{Source: exchange, Queue: queue, Key: key})
		})
		if err != nil {
			return err
		}
		t.From = append(t.From, address.ForQueue(queue))
		if i == 0 {
			t.To = address.ForExchange(exchange, key)
		} else {
			t.CC = append(t.CC, key)
		}
	}
	return nil
}

// Remove deletes what Declare created, even if ctx is cancelled. It connects
// anew, since the run may have outlived a connection.
func (t *Topology) Remove(ctx context.Context, dial Dialer) error {
	if t.Exchange == "" {
		return nil
	}
	if err := t.remove(context.WithoutCancel(ctx), dial); err != nil {
		return fmt.Errorf("the exchange and queues named %s* are left behind: %w", t.Exchange, err)
	}
	return nil
}

func (t *Topology) remove(ctx context.Context, dial Dialer) error {
	broker, err := dial(ctx)
	if err != nil {
		return err
	}
	defer broker.Close()
	for _, queue := range t.queues {
		err := request(ctx, func(ctx context.Context) error {
			_, err := broker.DeleteQueue(ctx, queue)
			return err
		})
		if err != nil {
			return err
		}
	}
	return request(ctx, func(ctx context.Context) error { return broker.DeleteExchange(ctx, t.Exchange) })
}

// request outlasts an interrupt: an abandoned declare could take effect after
// the removal.
func request(ctx context.Context, do func(context.Context) error) error {
	_, err := promptly(context.WithoutCancel(ctx), func(ctx context.Context) (struct{}, error) { return struct{}{}, do(ctx) })
	return err
}
