package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

func connectionCommand() *cli.Command {
	flags := func(own ...cli.Flag) []cli.Flag {
		return apiFlags(append(own, &cli.StringFlag{Name: "user", Usage: "keep to the connections of the user `NAME`"}, onlyVhostFlag())...)
	}
	return &cli.Command{
		Name:  "connection",
		Usage: "list and close clients' connections",
		Subcommands: []*cli.Command{
			{
				Name:   "list",
				Usage:  "list the open connections",
				Flags:  flags(),
				Action: operate(0, 0, listConnections),
			},
			{
				Name:      "close",
				Usage:     "close connections; their unsettled messages go back to the queues",
				ArgsUsage: "[PEER...]",
				Flags: flags(
					switchFlag("all", "close all that list would show with the same --user and --vhost"),
					&cli.StringFlag{Name: "reason", Usage: "tell the clients `TEXT`"},
				),
				Action: operate(0, unlimited, closeConnections),
			},
		},
	}
}

type connection struct {
	Name        string `json:"name"`
	GivenName   string `json:"user_provided_name,omitempty"`
	PeerHost    string `json:"peer_host"`
	PeerPort    int    `json:"peer_port"`
	User        string `json:"user"`
	Vhost       string `json:"vhost"`
	Protocol    string `json:"protocol"`
	TLS         bool   `json:"ssl"`
	Channels    int    `json:"channels"`
	ConnectedAt int64  `json:"connected_at"`
}

// peer names a connection without the "->" of its name, which a shell would act on.
func (c connection) peer() string { return net.JoinHostPort(c.PeerHost, fmt.Sprint(c.PeerPort)) }

func chosenConnections(ctx context.Context, c *cli.Context, a *api) ([]connection, error) {
	path := adminclient.Path("connections")
	if c.IsSet("vhost") {
		path = a.in("vhosts", "connections")
	}
	all := []connection{}
	err := a.Get(ctx, path, &all)
	return slices.DeleteFunc(all, func(conn connection) bool { return c.IsSet("user") && conn.User != c.String("user") }), err
}

func listConnections(ctx context.Context, c *cli.Context, a *api) error {
	connections, err := chosenConnections(ctx, c, a)
	if err != nil {
		return err
	}
	rows := [][]string{{"PEER", "USER", "VHOST", "PROTOCOL", "TLS", "CHANNELS", "SINCE", "NAME"}}
	for _, conn := range connections {
		rows = append(rows, []string{
			conn.peer(), conn.User, conn.Vhost, conn.Protocol, yesNo(conn.TLS), fmt.Sprint(conn.Channels), formatMillis(conn.ConnectedAt), conn.GivenName,
		})
	}
	return reportTable(c, connections, rows)
}

func closeConnections(ctx context.Context, c *cli.Context, a *api) error {
	if c.Bool("all") == c.Args().Present() {
		return usageError{errors.New(`give either peers from "carbonmq connection list" or --all, which --user and --vhost narrow`)}
	}
	open, err := chosenConnections(ctx, c, a)
	if err != nil {
		return err
	}
	var closing []connection
	if c.Bool("all") {
		closing = open
	}
	for _, name := range c.Args().Slice() {
		i := slices.IndexFunc(open, func(conn connection) bool { return conn.peer() == name || conn.Name == name })
		if i < 0 {
			return fmt.Errorf(`no connection from %s; give a PEER of "carbonmq connection list"`, name)
		}
		closing = append(closing, open[i])
	}
	if len(closing) == 0 {
		remark(c, "there is no connection to close")
	}
	header := http.Header{"X-Reason": {printable(c.String("reason"))}}
	for _, conn := range closing {
		err := a.Do(ctx, adminclient.Request{Method: http.MethodDelete, Path: adminclient.Path("connections", conn.Name), Header: header}, nil)
		if isNotFound(err) { // it has ended, or this user may only watch it
			if err = a.Get(ctx, adminclient.Path("connections", conn.Name), nil); isNotFound(err) {
				continue
			} else if err == nil {
				err = fmt.Errorf("the connection from %s is another user's; put an administrator in --http-url", conn.peer())
			}
		}
		if err == nil {
			err = report(c, conn, fmt.Sprintf("closed the connection of user %s from %s", conn.User, conn.peer()))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
