package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/client"
	"github.com/carbonmq/carbonmq/internal/perf"
)

func perfCommand() *cli.Command {
	number := func(name, fallback, usage string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: usage, Value: fallback, DefaultText: fallback}
	}
	return &cli.Command{
		Name:  "perf",
		Usage: "measure the throughput and latency of an AMQP 1.0 broker",
		Description: "It declares an exchange and queues of its own and removes them at the end,\n" +
			"unless --to and --from name existing ones.",
		Flags: []cli.Flag{
			number("publishers", "1", "publish on `N` connections"),
			number("consumers", "1", "consume on `N` connections, each from every queue; 0 only publishes"),
			number("size", "256", "the `SIZE` of a body, as in 256 or 16KiB"),
			number("rate", "0", "send `N` messages a second in all; 0 is as fast as possible"),
			number("cc", "0", "add `N` keys to each message, each bound to a queue of its own"),
			number("window", "1000", "let each publisher have `N` messages unconfirmed"),
			&cli.GenericFlag{Name: "duration", Usage: "publish for `DURATION`", Value: new(durationValue(10 * time.Second))},
			&cli.GenericFlag{
				Name:  "tail",
				Usage: "then give up on what is outstanding once nothing has come for `DURATION`",
				Value: new(durationValue(10 * time.Second)),
			},
			switchFlag("transient", "send messages that are not durable"),
			&cli.StringFlag{Name: "queue-type", Usage: "declare queues of `TYPE`: classic or quorum", DefaultText: "the broker's"},
			&cli.StringFlag{Name: "to", Usage: "declare nothing, and publish to `ADDRESS`"},
			repeatedFlag("from", "with --to: expect every message at `ADDRESS`"),
			urlFlag(),
			jsonFlag(),
		},
		Action: runPerf,
	}
}

func runPerf(c *cli.Context) (err error) {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	load, cc, err := perfLoad(c)
	if err != nil {
		return usageError{err}
	}
	dialer := func(ctx context.Context) (*client.Client, error) { return dial(ctx, c.String("url")) }
	if !c.IsSet("to") {
		var topology perf.Topology
		defer func() {
			if left := topology.Remove(c.Context, dialer); err == nil {
				err = left
			} else if left != nil {
				err = fmt.Errorf("%w; %w", err, left)
			}
		}()
		if err := declareForPerf(c, &topology, cc); err != nil {
			return err
		}
		load.Route = topology.Route
	}

	result, err := perf.Run(c.Context, dialer, load, func(p perf.Progress) {
		fmt.Fprintf(c.App.ErrWriter, "%4.0fs  sent %d/s  accepted %d/s  received %d/s\n", p.Elapsed.Seconds(),
			p.Total.Sent-p.Before.Sent, p.Total.Accepted-p.Before.Accepted, p.Total.Received-p.Before.Received)
	})
	if result != nil {
		if err := reportPerf(c, result); err != nil {
			return err
		}
	}
	if errors.Is(err, perf.ErrMissing) && cc > 0 {
		return fmt.Errorf("%w; check that this broker routes by x-cc", err)
	}
	return advise(err)
}

func declareForPerf(c *cli.Context, topology *perf.Topology, cc int) error {
	broker, err := dial(c.Context, c.String("url"))
	if err != nil {
		return err
	}
	defer broker.Close()
	err = topology.Declare(c.Context, broker, cc, c.String("queue-type"))
	_, refused := refusedOpen(err)
	status, _ := errors.AsType[*client.StatusError](err)
	failed := status != nil && status.Status >= http.StatusInternalServerError
	if err == nil || refused || failed || topology.Exchange != "" {
		return advise(err)
	}
	if refusal, ok := errors.AsType[*amqp.Error](err); ok {
		err = errors.New(describe(refusal))
	}
	return fmt.Errorf("cannot declare an exchange: %w; name existing addresses with --to and --from", err)
}

// perfLoad reads the flags. The load has a route only if --to gives one.
func perfLoad(c *cli.Context) (load perf.Load, cc int, err error) {
	load = perf.Load{
		Route:     perf.Route{To: c.String("to"), From: c.StringSlice("from")},
		Transient: c.Bool("transient"),
		Duration:  durationOf(c, "duration"),
		Tail:      durationOf(c, "tail"),
	}
	for _, flag := range []struct {
		name        string
		field       *int
		least, most int
	}{
		{"publishers", &load.Publishers, 1, perf.MaxClients},
		{"consumers", &load.Consumers, 0, perf.MaxClients},
		{"rate", &load.Rate, 0, perf.MaxRate},
		{"cc", &cc, 0, perf.MaxCC},
		{"window", &load.Window, 1, perf.MaxInFlight},
	} {
		n, err := strconv.Atoi(c.String(flag.name))
		if err != nil || n < flag.least || n > flag.most {
			return load, 0, fmt.Errorf("--%s takes a whole number from %d to %d, not %q", flag.name, flag.least, flag.most, c.String(flag.name))
		}
		*flag.field = n
	}
	if err := byteSize(&load.BodyBytes, perf.MinBodyBytes, largestMessageBytes)(c.String("size")); err != nil {
		return load, 0, fmt.Errorf("--size: %w", err)
	}
	for _, flag := range []string{"duration", "tail"} {
		if d := durationOf(c, flag); d <= 0 || d > perf.MaxDuration {
			return load, 0, fmt.Errorf("--%s must be more than 0 and at most %.0fh", flag, perf.MaxDuration.Hours())
		}
	}
	return load, cc, checkPerfFlags(c, &load, cc)
}

// checkPerfFlags finds flags that are each valid but do not go together.
func checkPerfFlags(c *cli.Context, load *perf.Load, cc int) error {
	existing := c.IsSet("to")
	switch {
	case int64(load.Publishers)*int64(load.Window) > perf.MaxInFlight:
		return fmt.Errorf("--publishers times --window is over %d; lower one", perf.MaxInFlight)
	case load.BodyBytes > perf.MaxBodiesBytes/load.Publishers:
		return fmt.Errorf("--publishers times --size is over %dMiB; lower one", perf.MaxBodiesBytes/mebibyte)
	case load.Consumers*max(cc+1, len(load.From)) > perf.MaxClients:
		return fmt.Errorf("--consumers times the number of queues is over %d; lower one", perf.MaxClients)
	case existing && load.To == "" || slices.Contains(load.From, ""):
		return errors.New("an address is empty; give one")
	case len(slices.Compact(slices.Sorted(slices.Values(load.From)))) < len(load.From):
		return errors.New("--from names an address twice; use --consumers for more consumers")
	case existing && (cc > 0 || c.IsSet("queue-type")):
		return errors.New("--cc and --queue-type describe the queues that perf declares; leave them out with --to")
	case existing && len(load.From) == 0 && load.Consumers > 0:
		return errors.New("--to needs --from, or --consumers 0 to only publish")
	case !existing && len(load.From) > 0:
		return errors.New("--from needs --to")
	default:
		return nil
	}
}

func reportPerf(c *cli.Context, r *perf.Result) error {
	count := func(name string, n int64) []string { return []string{name, fmt.Sprint(n)} }
	rows := [][]string{
		count("sent", r.Sent), count("accepted", r.Accepted), count("released", r.Released), count("rejected", r.Rejected),
		count("received", r.Received), count("unsent", r.Unsent), count("unconfirmed", r.Unconfirmed), count("missing", r.Missing),
		{"seconds", fmt.Sprintf("%.1f", r.Seconds)},
		{"accepted/s", fmt.Sprintf("%.0f", r.AcceptedPerSecond)},
		{"received/s", fmt.Sprintf("%.0f", r.ReceivedPerSecond)},
		{},
		{"LATENCY (ms)", "P50", "P90", "P99", "P99.9", "MAX"},
	}
	latency := func(name string, l *perf.Latency) {
		if l == nil {
			return
		}
		row := []string{name}
		for _, ms := range []float64{l.P50, l.P90, l.P99, l.P999, l.Max} {
			row = append(row, fmt.Sprintf("%.3f", ms))
		}
		rows = append(rows, row)
	}
	latency("confirm", r.Confirm)
	latency("end to end", r.EndToEnd)
	latency("send delay", r.SendDelay)
	return reportTable(c, r, rows)
}
