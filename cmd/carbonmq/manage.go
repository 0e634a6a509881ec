package main

import (
	"context"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
)

var errEmptyName = usageError{errors.New("a name is empty; give one")}

// A verb is the work of a management command, given a connection.
type verb func(ctx context.Context, c *cli.Context, broker *client.Client) error

// manage makes the action of a verb with least to most arguments.
func manage(least, most int, do verb) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantNames(c, least, most); err != nil {
			return err
		}
		return withBroker(c, func(ctx context.Context, broker *client.Client) error {
			return do(ctx, c, broker)
		})
	}
}

// wantNames is wantArguments where the required arguments are names. An empty
// one is usually an unset shell variable.
func wantNames(c *cli.Context, least, most int) error {
	if err := wantArguments(c, least, most); err != nil {
		return err
	}
	if slices.Contains(c.Args().Slice()[:least], "") {
		return errEmptyName
	}
	return nil
}

func switchFlag(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

func ifExistsFlag() cli.Flag {
	return switchFlag("if-exists", "succeed even if there is nothing to remove")
}
