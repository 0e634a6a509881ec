package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
)

func queueCommand() *cli.Command {
	return &cli.Command{
		Name:  "queue",
		Usage: "declare, list, purge and delete queues; browse and move their messages",
		Subcommands: []*cli.Command{
			{
				Name:      "declare",
				Usage:     "create queues, unless they exist with the same properties",
				ArgsUsage: "NAME...",
				Flags: clientFlags(
					repeatedFlag("bind", "bind each queue to `EXCHANGE[:KEY]`; without :KEY, by its own name"),
					&cli.StringFlag{Name: "type", Usage: "the queue's `TYPE`: classic or quorum", DefaultText: "classic"},
					repeatedFlag("arg", "set the argument `K=V`, such as x-max-length=1000"),
					switchFlag("transient", "let a restart drop the queue"),
					switchFlag("auto-delete", "delete the queue when its last consumer leaves"),
				),
				Action: manage(1, unlimited, declareQueues),
			},
			{
				Name:   "list",
				Usage:  "list the queues, with their ready messages",
				Flags:  clientFlags(),
				Action: manage(0, 0, listQueues),
			},
			{
				Name:      "show",
				Usage:     "show one queue",
				ArgsUsage: "NAME",
				Flags:     clientFlags(),
				Action:    manage(1, 1, showQueue),
			},
			{
				Name:      "purge",
				Usage:     "drop the ready messages of queues",
				ArgsUsage: "NAME...",
				Flags:     clientFlags(),
				Action:    manage(1, unlimited, purgeQueues),
			},
			{
				Name:      "delete",
				Usage:     "delete queues, with their messages and bindings",
				ArgsUsage: "NAME...",
				Flags:     clientFlags(ifExistsFlag()),
				Action:    manage(1, unlimited, deleteQueues),
			},
			browseCommand(),
			moveCommand(),
			reviveCommand(),
		},
	}
}

func declareQueues(ctx context.Context, c *cli.Context, broker *client.Client) error {
	arguments, err := queueArguments(c)
	if err != nil {
		return err
	}
	// Checked first, so that a mistyped exchange leaves no unbound queue behind.
	for _, bind := range c.StringSlice("bind") {
		source := bindingOf(bind, "").Source
		if source == "" {
			return usageError{fmt.Errorf("--bind %q names no exchange; write EXCHANGE or EXCHANGE:KEY", bind)}
		}
		if _, err := broker.Exchange(ctx, source); err != nil {
			return err
		}
	}

	options := client.QueueOptions{Transient: c.Bool("transient"), AutoDelete: c.Bool("auto-delete"), Arguments: arguments}
	for _, name := range c.Args().Slice() {
		queue, err := broker.DeclareQueue(ctx, name, options)
		if err != nil {
			return err
		}
		line := "declared queue " + name
		for _, bind := range c.StringSlice("bind") {
			binding := bindingOf(bind, name)
			if err := broker.Bind(ctx, binding); err != nil {
				return err
			}
			line += fmt.Sprintf(", bound to %s by %q", binding.Source, binding.Key)
		}
		queue.Arguments = jsonPairs(queue.Arguments)
		if err := report(c, queue, line); err != nil {
			return err
		}
	}
	return nil
}

// bindingOf reads a value of --bind.
func bindingOf(bind, queue string) client.Binding {
	source, key, hasKey := strings.Cut(bind, ":")
	if !hasKey {
		key = queue
	}
	return client.Binding{Source: source, Queue: queue, Key: key}
}

func queueArguments(c *cli.Context) (map[string]any, error) {
	arguments, err := pairsOf(c, "arg")
	if err != nil {
		return nil, err
	}
	guessScalars(arguments)
	if c.IsSet("type") {
		arguments["x-queue-type"] = c.String("type")
	}
	return arguments, nil
}

func listQueues(ctx context.Context, c *cli.Context, broker *client.Client) error {
	queues, err := broker.Queues(ctx)
	if err != nil {
		return err
	}
	slices.SortFunc(queues, func(a, b client.Queue) int { return cmp.Compare(a.Name, b.Name) })
	rows := [][]string{{"NAME", "TYPE", "DURABLE", "MESSAGES", "CONSUMERS"}}
	clustered := slices.ContainsFunc(queues, func(q client.Queue) bool {
		return len(q.Replicas) > 1 || q.Leader != queues[0].Leader || q.Leader == ""
	})
	if clustered {
		rows[0] = append(rows[0], "LEADER")
	}
	for i, q := range queues {
		queues[i].Arguments = jsonPairs(q.Arguments)
		row := []string{q.Name, q.Type, yesNo(q.Durable), fmt.Sprint(q.Messages), fmt.Sprint(q.Consumers), q.Leader}
		if q.Leader == "" {
			row = append(row[:3], "", "", "(down)")
		}
		rows = append(rows, row[:len(rows[0])])
	}
	return reportTable(c, queues, rows)
}

func showQueue(ctx context.Context, c *cli.Context, broker *client.Client) error {
	q, err := broker.Queue(ctx, c.Args().First())
	if err != nil {
		return err
	}
	q.Arguments = jsonPairs(q.Arguments)
	count := func(n uint64) string {
		if q.Leader == "" {
			return "unknown (down)"
		}
		return fmt.Sprint(n)
	}
	return reportTable(c, q, [][]string{
		{"name", q.Name},
		{"type", q.Type},
		{"durable", yesNo(q.Durable)},
		{"exclusive", yesNo(q.Exclusive)},
		{"auto-delete", yesNo(q.AutoDelete)},
		{"messages", count(q.Messages)},
		{"unsettled", count(q.Unsettled)},
		{"waiting", count(q.Waiting)},
		{"consumers", count(uint64(q.Consumers))},
		{"arguments", formatPairs(q.Arguments)},
	})
}

// dropped is what purging or deleting a queue prints for scripts.
type dropped struct {
	Name     string `json:"name"`
	Messages uint64 `json:"message_count"`
	// Unsettled are the further messages that consumers held just before a delete.
	Unsettled uint64 `json:"unsettled_count,omitempty"`
}

func purgeQueues(ctx context.Context, c *cli.Context, broker *client.Client) error {
	for _, name := range c.Args().Slice() {
		n, err := broker.PurgeQueue(ctx, name)
		if err != nil {
			return err
		}
		if err := report(c, dropped{Name: name, Messages: n}, fmt.Sprintf("purged %s from queue %s", countMessages(n), name)); err != nil {
			return err
		}
	}
	return nil
}

func deleteQueues(ctx context.Context, c *cli.Context, broker *client.Client) error {
	for _, name := range c.Args().Slice() {
		// The broker deletes a missing queue without complaint, which would
		// hide a typing error.
		q, err := broker.Queue(ctx, name)
		if isNotFound(err) && c.Bool("if-exists") {
			continue
		}
		if err != nil {
			return err
		}
		n, err := broker.DeleteQueue(ctx, name)
		if err != nil {
			return err
		}
		line := fmt.Sprintf("deleted queue %s with %s", name, countMessages(n+q.Unsettled))
		if q.Unsettled > 0 {
			line += fmt.Sprintf(", %d of them unsettled", q.Unsettled)
		}
		if err := report(c, dropped{name, n, q.Unsettled}, line); err != nil {
			return err
		}
	}
	return nil
}
