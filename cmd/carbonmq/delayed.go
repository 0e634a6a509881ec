package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/routing"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

func delayedCommand() *cli.Command {
	return &cli.Command{
		Name:  "delayed",
		Usage: "list, count and cancel the messages that delayed exchanges hold",
		Subcommands: []*cli.Command{
			{
				Name:      "list",
				Usage:     "list an exchange's held messages, earliest first",
				ArgsUsage: "EXCHANGE",
				Flags:     pageFlags(),
				Action:    operate(1, 1, listHeld),
			},
			{
				Name:      "count",
				Usage:     "count the held messages of one exchange, or of each",
				ArgsUsage: "[EXCHANGE]",
				Flags:     apiFlags(inVhostFlag()),
				Action:    operate(0, 1, countHeld),
			},
			{
				Name:      "cancel",
				Usage:     "drop held messages, by the ids that list shows",
				ArgsUsage: "EXCHANGE [ID...]",
				Flags:     longAPIFlags(switchFlag("all", "drop all that the exchange holds"), ifExistsFlag(), inVhostFlag()),
				Action:    operate(1, unlimited, cancelHeld),
			},
		},
	}
}

func listHeld(ctx context.Context, c *cli.Context, a *api) error {
	heading := []string{"ID", "DUE", "KEY", "CC", "BYTES", "BODY"}
	return browse(ctx, c, a, a.in("exchanges", c.Args().First(), "held"), heading, func(_ uint, s sighting) []string {
		return []string{s.ID, formatMillis(s.DueAt), s.RoutingKey, s.cc(), fmt.Sprint(s.PayloadBytes), s.preview()}
	})
}

type heldCount struct {
	Exchange string `json:"exchange"`
	Held     int    `json:"messages_held"`
}

func countHeld(ctx context.Context, c *cli.Context, a *api) error {
	if exchange := c.Args().First(); exchange != "" {
		n, err := a.countAt(ctx, a.in("exchanges", exchange, "held"))
		if err != nil {
			return err
		}
		return report(c, heldCount{exchange, n}, fmt.Sprint(n))
	}
	exchanges, err := a.exchanges(ctx)
	if err != nil {
		return err
	}
	counts, rows := []heldCount{}, [][]string{{"EXCHANGE", "HELD"}}
	for _, x := range slices.DeleteFunc(exchanges, func(x exchangeSummary) bool { return x.Type != routing.Delayed }) {
		counts, rows = append(counts, heldCount{x.Name, x.Held}), append(rows, []string{x.Name, fmt.Sprint(x.Held)})
	}
	return reportTable(c, counts, rows)
}

func cancelHeld(ctx context.Context, c *cli.Context, a *api) error {
	exchange, ids := c.Args().First(), c.Args().Tail()
	if c.Bool("all") == (len(ids) > 0) {
		return usageError{errors.New(`give either ids from "carbonmq delayed list" or --all`)}
	}
	var result struct {
		ID        string `json:"id,omitempty"`
		Cancelled int    `json:"cancelled"`
	}
	cancel := func(path string) error {
		return a.Do(ctx, adminclient.Request{Method: http.MethodDelete, Path: path}, &result)
	}
	if c.Bool("all") {
		if err := cancel(a.in("exchanges", exchange, "held")); err != nil {
			return err
		}
		return report(c, result, fmt.Sprintf("cancelled %s in exchange %s", counted(result.Cancelled, "message"), exchange))
	}
	for _, result.ID = range ids {
		err := cancel(a.in("exchanges", exchange, "held", result.ID))
		if err == nil && result.Cancelled > 0 {
			err = report(c, result, fmt.Sprintf("cancelled message %s in exchange %s", result.ID, exchange))
		} else if err == nil && !c.Bool("if-exists") {
			err = fmt.Errorf(`exchange %s holds no message %s, which may have come due; see "carbonmq delayed list"`, exchange, result.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
