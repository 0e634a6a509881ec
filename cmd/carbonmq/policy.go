package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"
)

func policyCommand() *cli.Command {
	flags := func(own ...cli.Flag) []cli.Flag {
		return apiFlags(append(own, switchFlag("operator", "work on operator policies, which bound what the others set"))...)
	}
	return &cli.Command{
		Name:  "policy",
		Usage: "list, set and delete policies",
		Subcommands: []*cli.Command{
			{
				Name:   "list",
				Usage:  "list the policies",
				Flags:  flags(onlyVhostFlag()),
				Action: operate(0, 0, listPolicies),
			},
			{
				Name:      "set",
				Usage:     "create or replace a policy, which acts at once",
				ArgsUsage: "NAME PATTERN KEY=VALUE...",
				Description: "PATTERN is a regular expression for the names of queues and exchanges. Each KEY is\n" +
					"an argument without its x-, as in max-length=1000.",
				Flags: flags(
					&cli.StringFlag{
						Name:        "apply-to",
						Usage:       "the `KIND` that it acts on: all, queues, classic_queues, quorum_queues or exchanges",
						DefaultText: "all, or queues with --operator",
					},
					&cli.Int64Flag{Name: "priority", Usage: "of the policies that match, only that with the highest `N` acts"},
					inVhostFlag(),
				),
				Action: operate(3, unlimited, setPolicy),
			},
			{
				Name:      "delete",
				Usage:     "delete policies",
				ArgsUsage: "NAME...",
				Flags:     flags(ifExistsFlag(), inVhostFlag()),
				Action: operate(1, unlimited, func(ctx context.Context, c *cli.Context, a *api) error {
					kind := policyKindOf(c)
					return deleteEach(c, kind.name, func(name string) error { return a.Delete(ctx, a.in(kind.collection, name)) })
				}),
			},
		},
	}
}

type policyKind struct{ name, collection, appliesTo string }

func policyKindOf(c *cli.Context) policyKind {
	if c.Bool("operator") {
		return policyKind{"operator policy", "operator-policies", "queues"}
	}
	return policyKind{"policy", "policies", "all"}
}

type policy struct {
	Vhost      string         `json:"vhost"`
	Name       string         `json:"name"`
	Pattern    string         `json:"pattern"`
	ApplyTo    string         `json:"apply-to"`
	Priority   int64          `json:"priority"`
	Definition map[string]any `json:"definition"`
}

func listPolicies(ctx context.Context, c *cli.Context, a *api) error {
	heading := []string{"VHOST", "NAME", "PATTERN", "APPLIES TO", "PRIORITY", "DEFINITION"}
	return listTable(ctx, c, a, inAllOrOne(c, policyKindOf(c).collection), heading, func(p policy) []string {
		return []string{p.Vhost, p.Name, p.Pattern, p.ApplyTo, fmt.Sprint(p.Priority), formatPairs(p.Definition)}
	})
}

func setPolicy(ctx context.Context, c *cli.Context, a *api) error {
	definition, err := parsePairs("the definition", c.Args().Slice()[2:])
	if err != nil {
		return err
	}
	guessScalars(definition)
	kind := policyKindOf(c)
	p := policy{a.vhost, c.Args().Get(0), c.Args().Get(1), kind.appliesTo, c.Int64("priority"), definition}
	if c.IsSet("apply-to") {
		p.ApplyTo = c.String("apply-to")
	}
	if err := a.Put(ctx, a.in(kind.collection, p.Name), p); err != nil {
		return err
	}
	return report(c, p, fmt.Sprintf("set %s %s in vhost %s", kind.name, p.Name, p.Vhost))
}
