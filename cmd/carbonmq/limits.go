package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

// A limitOwner is the kind of thing that has limits: "vhost" or "user".
type limitOwner string

func (o limitOwner) command(names string) *cli.Command {
	return &cli.Command{
		Name:  "limits",
		Usage: "list, set and clear limits",
		Subcommands: []*cli.Command{
			{Name: "list", Usage: "list the limits that are set", ArgsUsage: "[NAME]", Flags: apiFlags(), Action: operate(0, 1, o.list)},
			{Name: "set", Usage: "set " + names + "; 0 allows none", ArgsUsage: "NAME LIMIT VALUE", Flags: apiFlags(), Action: operate(3, 3, o.set)},
			{Name: "clear", Usage: "lift " + names, ArgsUsage: "NAME LIMIT", Flags: apiFlags(), Action: operate(2, 2, o.clear)},
		},
	}
}

func (o limitOwner) path(rest ...string) string {
	return adminclient.Path(append([]string{string(o) + "-limits"}, rest...)...)
}

type limit struct {
	Owner string `json:"name"`
	Limit string `json:"limit"`
	Value *int64 `json:"value"` // nil for none
}

func (o limitOwner) list(ctx context.Context, c *cli.Context, a *api) error {
	var owners []struct {
		Vhost, User string
		Value       map[string]int64
	}
	if err := a.Get(ctx, o.path(c.Args().Slice()...), &owners); err != nil {
		return err
	}
	limits, rows := []limit{}, [][]string{{strings.ToUpper(string(o)), "LIMIT", "VALUE"}}
	for _, owner := range owners {
		for _, name := range slices.Sorted(maps.Keys(owner.Value)) {
			l := limit{cmp.Or(owner.Vhost, owner.User), name, new(owner.Value[name])}
			limits, rows = append(limits, l), append(rows, []string{l.Owner, name, fmt.Sprint(*l.Value)})
		}
	}
	return reportTable(c, limits, rows)
}

func (o limitOwner) set(ctx context.Context, c *cli.Context, a *api) error {
	value, err := strconv.ParseInt(c.Args().Get(2), 10, 64)
	if err != nil || value < 0 {
		return usageError{fmt.Errorf(`%q is not a whole number from 0 up; to lift a limit use "carbonmq %s limits clear"`, c.Args().Get(2), o)}
	}
	l := limit{c.Args().Get(0), c.Args().Get(1), &value}
	if err := a.Put(ctx, o.path(l.Owner, l.Limit), l); err != nil {
		return err
	}
	return report(c, l, fmt.Sprintf("set %s of %s %s to %d", l.Limit, o, l.Owner, value))
}

func (o limitOwner) clear(ctx context.Context, c *cli.Context, a *api) error {
	l := limit{Owner: c.Args().Get(0), Limit: c.Args().Get(1)}
	if err := a.Delete(ctx, o.path(l.Owner, l.Limit)); err != nil {
		return err
	}
	return report(c, l, fmt.Sprintf("cleared %s of %s %s", l.Limit, o, l.Owner))
}
