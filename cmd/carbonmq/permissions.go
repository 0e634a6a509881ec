package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

const patternHelp = "A PATTERN is a regular expression that may match anywhere in a name, so anchor it: '^orders\\.'.\n" +
	"One that is left out grants nothing."

func patternFlag(name, usage string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: usage + " that match `PATTERN`"}
}

func permissionsCommand() *cli.Command {
	return &cli.Command{
		Name:  "permissions",
		Usage: "list, set and clear what users may do in virtual hosts",
		Subcommands: []*cli.Command{
			{
				Name:      "list",
				Usage:     "list the permissions of one user, or of all",
				ArgsUsage: "[USER]",
				Flags:     apiFlags(onlyVhostFlag()),
				Action: operate(0, 1, func(ctx context.Context, c *cli.Context, a *api) error {
					return listGrants(ctx, c, a, "permissions", "CONFIGURE", func(g grant) *string { return g.Configure })
				}),
			},
			{
				Name:        "set",
				Usage:       "replace a user's permissions in one virtual host",
				ArgsUsage:   "USER",
				Description: patternHelp,
				Flags: apiFlags(
					patternFlag("configure", "allow declaring and deleting queues and exchanges"),
					patternFlag("write", "allow sending to exchanges, and binding queues,"),
					patternFlag("read", "allow receiving from queues, and binding to exchanges,"),
					switchFlag("all", "make '.*' of each pattern that is left out"),
					inVhostFlag(),
				),
				Action: operate(1, 1, setPermissions),
			},
			{
				Name:      "clear",
				Usage:     "shut a user out of one virtual host",
				ArgsUsage: "USER",
				Flags:     apiFlags(inVhostFlag()),
				Action: operate(1, 1, func(ctx context.Context, c *cli.Context, a *api) error {
					return clearGrants(ctx, c, a, "permissions")
				}),
			},
		},
	}
}

func topicPermissionsCommand() *cli.Command {
	return &cli.Command{
		Name:  "topic-permissions",
		Usage: "list, set and clear the keys that users may use on topic exchanges",
		Subcommands: []*cli.Command{
			{
				Name:      "list",
				Usage:     "list the topic permissions of one user, or of all",
				ArgsUsage: "[USER]",
				Flags:     apiFlags(onlyVhostFlag()),
				Action: operate(0, 1, func(ctx context.Context, c *cli.Context, a *api) error {
					return listGrants(ctx, c, a, "topic-permissions", "EXCHANGE", func(g grant) *string { return g.Exchange })
				}),
			},
			{
				Name:        "set",
				Usage:       "keep a user to certain keys on one topic exchange",
				ArgsUsage:   "USER EXCHANGE",
				Description: patternHelp,
				Flags: apiFlags(
					patternFlag("write", "allow sending with keys, CC and BCC too,"),
					patternFlag("read", "allow binding with keys"),
					inVhostFlag(),
				),
				Action: operate(2, 2, setTopicPermissions),
			},
			{
				Name:      "clear",
				Usage:     "let a user use any key again, on one exchange or on all",
				ArgsUsage: "USER [EXCHANGE]",
				Flags:     apiFlags(inVhostFlag()),
				Action: operate(1, 2, func(ctx context.Context, c *cli.Context, a *api) error {
					return clearGrants(ctx, c, a, "topic-permissions")
				}),
			},
		},
	}
}

// A grant is a permission, which has Configure, or a topic permission, which has Exchange.
type grant struct {
	User      string  `json:"user"`
	Vhost     string  `json:"vhost"`
	Exchange  *string `json:"exchange,omitempty"`
	Configure *string `json:"configure,omitempty"`
	Write     string  `json:"write"`
	Read      string  `json:"read"`
}

func listGrants(ctx context.Context, c *cli.Context, a *api, collection, ownHeading string, own func(grant) *string) error {
	grants := []grant{}
	if err := a.Get(ctx, inAllOrOne(c, collection), &grants); err != nil {
		return err
	}
	if name := c.Args().First(); name != "" {
		if _, err := a.user(ctx, name); err != nil {
			return err
		}
		grants = slices.DeleteFunc(grants, func(g grant) bool { return g.User != name })
	}
	rows := [][]string{{"USER", "VHOST", ownHeading, "WRITE", "READ"}}
	for _, g := range grants {
		if own(g) == nil {
			return adminclient.ErrNotAPI
		}
		rows = append(rows, []string{g.User, g.Vhost, *own(g), g.Write, g.Read})
	}
	return reportTable(c, grants, rows)
}

func setPermissions(ctx context.Context, c *cli.Context, a *api) error {
	if !slices.ContainsFunc([]string{"configure", "write", "read", "all"}, c.IsSet) {
		return usageError{errors.New("say what the user may do with --configure, --write and --read, or with --all")}
	}
	pattern := func(flag string) string {
		if c.Bool("all") && !c.IsSet(flag) {
			return ".*"
		}
		return c.String(flag)
	}
	g := grant{User: c.Args().First(), Vhost: a.vhost, Configure: new(pattern("configure")), Write: pattern("write"), Read: pattern("read")}
	if err := a.Put(ctx, a.in("permissions", g.User), g); err != nil {
		return err
	}
	return report(c, g, fmt.Sprintf("user %s in vhost %s may configure %s, write %s and read %s",
		g.User, g.Vhost, describePattern(*g.Configure), describePattern(g.Write), describePattern(g.Read)))
}

func setTopicPermissions(ctx context.Context, c *cli.Context, a *api) error {
	if !c.IsSet("write") && !c.IsSet("read") {
		return usageError{errors.New("say which keys the user may use with --write and --read")}
	}
	g := grant{User: c.Args().First(), Vhost: a.vhost, Exchange: new(c.Args().Get(1)), Write: c.String("write"), Read: c.String("read")}
	if err := a.Put(ctx, a.in("topic-permissions", g.User), g); err != nil {
		return err
	}
	// It may be declared later, but a mistyped name leaves the real one unguarded.
	if isNotFound(a.Get(ctx, a.in("exchanges", *g.Exchange), nil)) {
		remark(c, "warning: vhost %s has no exchange %s at present", g.Vhost, *g.Exchange)
	}
	return report(c, g, fmt.Sprintf("user %s on exchange %s in vhost %s may write %s and read %s",
		g.User, *g.Exchange, g.Vhost, describePattern(g.Write), describePattern(g.Read)))
}

func describePattern(pattern string) string {
	if pattern == "" {
		return "nothing"
	}
	return "'" + pattern + "'"
}

func clearGrants(ctx context.Context, c *cli.Context, a *api, collection string) error {
	if err := a.Delete(ctx, a.in(collection, c.Args().Slice()...)); err != nil {
		return err
	}
	cleared := struct {
		User     string `json:"user"`
		Vhost    string `json:"vhost"`
		Exchange string `json:"exchange,omitempty"`
	}{c.Args().First(), a.vhost, c.Args().Get(1)}
	line := fmt.Sprintf("cleared the %s of user %s in vhost %s", collection, cleared.User, cleared.Vhost)
	if cleared.Exchange != "" {
		line += " on exchange " + cleared.Exchange
	}
	return report(c, cleared, line)
}
