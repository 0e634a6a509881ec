package admin

import (
	"math"

	"github.com/carbonmq/carbonmq/broker"
)

type moveRequest struct {
	Destination string  `json:"destination"`
	Count       integer `json:"count"`
}

type moveResult struct {
	Moved   int `json:"moved"`
	Skipped int `json:"skipped"`
	Ready   int `json:"messages_ready"`
}

func (c *call) move(act func(destination string, count int) (broker.Moved, error)) error {
	body := moveRequest{Count: math.MaxInt32}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	if body.Count < 1 {
		return badRequest("count must be at least 1; leave it out to move as many as one call can")
	}
	moved, err := act(body.Destination, int(min(body.Count, math.MaxInt32)))
	if err != nil {
		return err
	}
	return c.sendWhenSafe(moved.Receipt, moveResult{moved.Moved, moved.Skipped, moved.Ready})
}

func moveMessages(c *call) error {
	return c.move(func(destination string, count int) (broker.Moved, error) {
		if destination == "" {
			return broker.Moved{}, badRequest("destination is required")
		}
		return c.client.Move(c.param("queue"), destination, count)
	})
}

func reviveMessages(c *call) error {
	return c.move(func(_ string, count int) (broker.Moved, error) { return c.client.Revive(c.param("queue"), count) })
}
