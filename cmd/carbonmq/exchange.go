package main

import (
	"cmp"
	"context"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
)

func exchangeCommand() *cli.Command {
	return &cli.Command{
		Name:  "exchange",
		Usage: "declare, list, show and delete exchanges",
		Subcommands: []*cli.Command{
			{
				Name:      "declare",
				Usage:     "create exchanges, unless they exist with the same properties",
				ArgsUsage: "NAME...",
				Flags: clientFlags(
					&cli.StringFlag{
						Name:  "type",
						Usage: "the exchange's `TYPE`: direct, topic, fanout, headers, x-delayed-message, x-consistent-hash, x-modulus-hash or x-local-random",
						Value: "direct",
					},
					repeatedFlag("arg", "set the argument `K=V`, such as x-delayed-type=topic or alternate-exchange=unrouted"),
					switchFlag("transient", "let a restart drop the exchange"),
					switchFlag("auto-delete", "delete the exchange when its last binding goes"),
					switchFlag("internal", "take messages from other exchanges only"),
				),
				Action: manage(1, unlimited, declareExchanges),
			},
			{
				Name:   "list",
				Usage:  "list the exchanges",
				Flags:  clientFlags(),
				Action: manage(0, 0, listExchanges),
			},
			{
				Name:      "show",
				Usage:     "show one exchange",
				ArgsUsage: "NAME",
				Flags:     clientFlags(),
				Action:    manage(1, 1, showExchange),
			},
			{
				Name:      "delete",
				Usage:     "delete exchanges, with their bindings and held messages",
				ArgsUsage: "NAME...",
				Flags:     clientFlags(ifExistsFlag()),
				Action:    manage(1, unlimited, deleteExchanges),
			},
		},
	}
}

func declareExchanges(ctx context.Context, c *cli.Context, broker *client.Client) error {
	arguments, err := pairsOf(c, "arg")
	if err != nil {
		return err
	}
	options := client.ExchangeOptions{
		Type:       c.String("type"),
		Transient:  c.Bool("transient"),
		AutoDelete: c.Bool("auto-delete"),
		Internal:   c.Bool("internal"),
		Arguments:  arguments,
	}
	for _, name := range c.Args().Slice() {
		if err := broker.DeclareExchange(ctx, name, options); err != nil {
			return err
		}
		x, err := broker.Exchange(ctx, name)
		if err != nil {
			return err
		}
		x.Arguments = jsonPairs(x.Arguments)
		if err := report(c, x, "declared "+x.Type+" exchange "+name); err != nil {
			return err
		}
	}
	return nil
}

func listExchanges(ctx context.Context, c *cli.Context, broker *client.Client) error {
	exchanges, err := broker.Exchanges(ctx)
	if err != nil {
		return err
	}
	slices.SortFunc(exchanges, func(a, b client.Exchange) int { return cmp.Compare(a.Name, b.Name) })
	rows := [][]string{{"NAME", "TYPE", "DURABLE", "ARGUMENTS"}}
	for i, x := range exchanges {
		exchanges[i].Arguments = jsonPairs(x.Arguments)
		rows = append(rows, []string{cmp.Or(x.Name, "(default)"), x.Type, yesNo(x.Durable), formatPairs(x.Arguments)})
	}
	return reportTable(c, exchanges, rows)
}

func showExchange(ctx context.Context, c *cli.Context, broker *client.Client) error {
	x, err := broker.Exchange(ctx, c.Args().First())
	if err != nil {
		return err
	}
	x.Arguments = jsonPairs(x.Arguments)
	return reportTable(c, x, [][]string{
		{"name", x.Name},
		{"type", x.Type},
		{"durable", yesNo(x.Durable)},
		{"auto-delete", yesNo(x.AutoDelete)},
		{"internal", yesNo(x.Internal)},
		{"arguments", formatPairs(x.Arguments)},
	})
}

func deleteExchanges(ctx context.Context, c *cli.Context, broker *client.Client) error {
	for _, name := range c.Args().Slice() {
		// As with queues, only looking first shows a typing error.
		_, err := broker.Exchange(ctx, name)
		if isNotFound(err) && c.Bool("if-exists") {
			continue
		}
		if err != nil {
			return err
		}
		if err := broker.DeleteExchange(ctx, name); err != nil {
			return err
		}
		if err := report(c, map[string]string{"name": name}, "deleted exchange "+name); err != nil {
			return err
		}
	}
	return nil
}
