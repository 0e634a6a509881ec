package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
)

func bindingCommand() *cli.Command {
	const ends = "EXCHANGE DESTINATION [KEY]"
	identity := func(more ...cli.Flag) []cli.Flag {
		return clientFlags(append([]cli.Flag{
			switchFlag("to-exchange", "DESTINATION is an exchange, not a queue"),
			repeatedFlag("arg", "a header to match: `K=V` for text, K:=V for a number or boolean"),
		}, more...)...)
	}
	return &cli.Command{
		Name:  "binding",
		Usage: "add, list and remove bindings",
		Subcommands: []*cli.Command{
			{
				Name:      "add",
				Usage:     "bind a queue or an exchange to an exchange",
				ArgsUsage: ends,
				Flags:     identity(),
				Action:    manage(2, 3, addBinding),
			},
			{
				Name:      "list",
				Usage:     "list all bindings, or those of one exchange",
				ArgsUsage: "[EXCHANGE]",
				Flags:     clientFlags(),
				Action:    manage(0, 1, listBindings),
			},
			{
				Name:      "remove",
				Usage:     "remove the binding that add made with the same arguments",
				ArgsUsage: ends,
				Flags:     identity(ifExistsFlag()),
				Action:    manage(2, 3, removeBinding),
			},
		},
	}
}

func namedBinding(c *cli.Context) (client.Binding, error) {
	arguments, err := pairsOf(c, "arg")
	b := client.Binding{Source: c.Args().Get(0), Key: c.Args().Get(2), Arguments: arguments}
	if c.Bool("to-exchange") {
		b.Exchange = c.Args().Get(1)
	} else {
		b.Queue = c.Args().Get(1)
	}
	return b, err
}

func destinationOf(b client.Binding) string {
	if b.Exchange != "" {
		return "exchange " + b.Exchange
	}
	return "queue " + b.Queue
}

func describeBinding(b client.Binding) string {
	return fmt.Sprintf("binding from %s to %s by %q", b.Source, destinationOf(b), b.Key)
}

func addBinding(ctx context.Context, c *cli.Context, broker *client.Client) error {
	b, err := namedBinding(c)
	if err != nil {
		return err
	}
	if err := broker.Bind(ctx, b); err != nil {
		return err
	}
	return report(c, b, "added "+describeBinding(b))
}

func removeBinding(ctx context.Context, c *cli.Context, broker *client.Client) error {
	b, err := namedBinding(c)
	if err != nil {
		return err
	}
	switch err := broker.Unbind(ctx, b); {
	case err == nil:
		return report(c, b, "removed "+describeBinding(b))
	case !errors.Is(err, client.ErrNoBinding):
		return err
	case c.Bool("if-exists"):
		return nil
	default:
		return fmt.Errorf(`no %s; give the key and each --arg as "carbonmq binding list" shows them`, describeBinding(b))
	}
}

func listBindings(ctx context.Context, c *cli.Context, broker *client.Client) error {
	bindings, err := broker.Bindings(ctx)
	if err != nil {
		return err
	}
	if source := c.Args().First(); source != "" {
		if _, err := broker.Exchange(ctx, source); err != nil {
			return err
		}
		bindings = slices.DeleteFunc(bindings, func(b client.Binding) bool { return b.Source != source })
	}
	slices.SortStableFunc(bindings, func(a, b client.Binding) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(destinationOf(a), destinationOf(b)), cmp.Compare(a.Key, b.Key))
	})
	rows := [][]string{{"EXCHANGE", "DESTINATION", "KEY", "ARGUMENTS"}}
	for i, b := range bindings {
		bindings[i].Arguments = jsonPairs(b.Arguments)
		rows = append(rows, []string{b.Source, destinationOf(b), b.Key, formatPairs(b.Arguments)})
	}
	return reportTable(c, bindings, rows)
}
