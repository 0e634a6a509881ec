package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"
)

func moveFlags() []cli.Flag {
	return longAPIFlags(
		&cli.UintFlag{Name: "count", Usage: "move at most `N` messages", DefaultText: "all that are ready at the start"},
		inVhostFlag(),
	)
}

func moveCommand() *cli.Command {
	return &cli.Command{
		Name:      "move",
		Usage:     "move ready messages from the head of one queue to the tail of another",
		ArgsUsage: "FROM TO",
		Flags:     moveFlags(),
		Action: operate(2, 2, func(ctx context.Context, c *cli.Context, a *api) error {
			total, err := moveInSteps(ctx, c, a, "move")
			if err != nil {
				return err
			}
			return report(c, total, fmt.Sprintf("moved %s from queue %s to queue %s; %d left",
				counted(total.Moved, "message"), c.Args().Get(0), c.Args().Get(1), total.Ready))
		}),
	}
}

func reviveCommand() *cli.Command {
	return &cli.Command{
		Name:      "revive",
		Usage:     "send dead letters back to the queues that they died in",
		ArgsUsage: "NAME",
		Flags:     moveFlags(),
		Action: operate(1, 1, func(ctx context.Context, c *cli.Context, a *api) error {
			total, err := moveInSteps(ctx, c, a, "revive")
			if err != nil {
				return err
			}
			line := fmt.Sprintf("revived %s from queue %s; %d left", counted(total.Moved, "message"), c.Args().First(), total.Ready)
			if total.Skipped > 0 {
				line += fmt.Sprintf(", of which %d never died or died in a queue that is gone", total.Skipped)
			}
			return report(c, total, line)
		}),
	}
}

type moveResult struct {
	Moved int `json:"moved"`
	// Skipped messages stay at the head, so each step counts those of the earlier steps again.
	Skipped int `json:"skipped"`
	Ready   int `json:"messages_ready"`
}

// moveInSteps repeats the API's atomic step. It stops at the number that were ready at
// the start, or it would chase a publisher, or messages that die again, for ever.
func moveInSteps(ctx context.Context, c *cli.Context, a *api, verb string) (total moveResult, err error) {
	if c.IsSet("count") && c.Uint("count") == 0 {
		return total, usageError{fmt.Errorf("--count 0 would %s nothing; leave the flag out to %[1]s all", verb)}
	}
	from := c.Args().First()
	ready, err := a.countAt(ctx, a.in("queues", from, "messages"))
	if err != nil {
		return total, err
	}
	wanted := ready
	if c.IsSet("count") {
		wanted = int(min(c.Uint("count"), uint(ready)))
	}
	status := newStatusLine()
	defer status.clear()
	for {
		status.show("moved %d of %d", total.Moved, wanted)
		request := struct {
			Destination string `json:"destination"`
			Count       int    `json:"count"`
		}{c.Args().Get(1), max(1, min(wanted, ready-total.Skipped)-total.Moved)} // an empty queue's step still checks the destination
		var step moveResult
		if err := a.Post(ctx, a.in("queues", from, verb), request, &step); err != nil {
			if total.Moved > 0 {
				err = fmt.Errorf("stopped after moving %s: %w", counted(total.Moved, "message"), err)
			}
			return total, err
		}
		total = moveResult{total.Moved + step.Moved, step.Skipped, step.Ready}
		switch {
		case total.Moved >= min(wanted, ready-total.Skipped), step.Ready <= step.Skipped:
			return total, nil
		case step.Moved == 0 && step.Skipped > 0:
			return total, fmt.Errorf(`stopped after moving %s: the first %d in queue %s have nowhere to go; take them out of the way with "carbonmq queue move --count %[2]d"`,
				counted(total.Moved, "message"), step.Skipped, from)
		case step.Moved == 0: // consumers took the rest
			return total, nil
		}
	}
}
