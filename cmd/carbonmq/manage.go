package main

import (
	"context"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
)

// A verb is the work of a management command, given a connection.
type verb func(ctx context.Context, c *cli.Context, broker *client.Client) error

// manage makes the action of a verb with least to most arguments.
func manage(least, most int, do verb) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArguments(c, least, most); err != nil {
			return err
		}
		// The arguments that a verb requires are names; an empty one is usually
		// an unset shell variable.
		if slices.Contains(c.Args().Slice()[:least], "") {
			return usageError{errors.New("a name is empty; give one")}
		}
		return withBroker(c, func(ctx context.Context, broker *client.Client) error {
			return do(ctx, c, broker)
		})
	}
}

func switchFlag(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

func ifExistsFlag() cli.Flag {
	return switchFlag("if-exists", "succeed even if there is nothing to remove")
}
