package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

func vhostCommand() *cli.Command {
	return &cli.Command{
		Name:  "vhost",
		Usage: "list, add and delete virtual hosts, and set their limits",
		Subcommands: []*cli.Command{
			{
				Name:   "list",
				Usage:  "list the virtual hosts",
				Flags:  apiFlags(),
				Action: operate(0, 0, listVhosts),
			},
			{
				Name:      "add",
				Usage:     "create a virtual host, in which its creator has full permissions",
				ArgsUsage: "NAME",
				Flags: apiFlags(
					&cli.StringFlag{Name: "description", Usage: "a `TEXT` for people"},
					repeatedFlag("tag", "give it the `TAG`"),
					&cli.StringFlag{Name: "default-queue-type", Value: "classic", Usage: "the `TYPE` of queues that name none: classic or quorum"},
				),
				Action: operate(1, 1, addVhost),
			},
			{
				Name:      "delete",
				Usage:     "delete virtual hosts with all that is in them, messages too",
				ArgsUsage: "NAME...",
				Flags:     apiFlags(ifExistsFlag()),
				Action: operate(1, unlimited, func(ctx context.Context, c *cli.Context, a *api) error {
					return deleteEach(c, "vhost", func(name string) error { return a.Delete(ctx, adminclient.Path("vhosts", name)) })
				}),
			},
			limitOwner("vhost").command("max-connections or max-queues"),
		},
	}
}

type vhost struct {
	Name             string   `json:"name"`
	Description      string   `json:"description"`
	Tags             []string `json:"tags"`
	DefaultQueueType string   `json:"default_queue_type"`
}

func listVhosts(ctx context.Context, c *cli.Context, a *api) error {
	return listTable(ctx, c, a, adminclient.Path("vhosts"), []string{"NAME", "QUEUE TYPE", "TAGS", "DESCRIPTION"}, func(v vhost) []string {
		return []string{v.Name, v.DefaultQueueType, strings.Join(v.Tags, " "), v.Description}
	})
}

func addVhost(ctx context.Context, c *cli.Context, a *api) error {
	v := vhost{c.Args().First(), c.String("description"), splitTags(c.StringSlice("tag")), c.String("default-queue-type")}
	path := adminclient.Path("vhosts", v.Name)
	if err := refuseExisting(ctx, a, path, fmt.Sprintf("vhost %s exists; use it, or choose another name", v.Name)); err != nil {
		return err
	}
	if err := a.Put(ctx, path, v); err != nil {
		return err
	}
	return report(c, v, "added vhost "+v.Name)
}

// splitTags also splits at commas, as RabbitMQ's tools do. The result is not nil.
func splitTags(words []string) []string {
	return append([]string{}, strings.FieldsFunc(strings.Join(words, ","), func(r rune) bool { return r == ',' })...)
}
