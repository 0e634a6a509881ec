package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

const removalPollInterval = 200 * time.Millisecond

func clusterCommand() *cli.Command {
	return &cli.Command{
		Name:  "cluster",
		Usage: "show a cluster's nodes and groups, and remove a node",
		Subcommands: []*cli.Command{
			{
				Name:        "status",
				Usage:       "show the cluster as the node at --http-url sees it",
				Description: `The exit status is 0 whatever the cluster's state; "carbonmq health" is the probe.`,
				Flags:       apiFlags(),
				Action:      operate(0, 0, showCluster),
			},
			{
				Name:        "remove",
				Usage:       "move a node's replicas to the others, and take it out of the cluster for good",
				Description: "The removal goes on if this command is interrupted.",
				ArgsUsage:   "NAME",
				Flags:       longAPIFlags(switchFlag("no-wait", "return once the removal has begun")),
				Action:      operate(1, 1, removeNode),
			},
		},
	}
}

type clusterStatus struct {
	Clustered bool           `json:"clustered"`
	Node      string         `json:"node"`
	Ready     bool           `json:"ready"`
	Problem   string         `json:"problem"`
	Replicas  int            `json:"replicas"`
	Nodes     []clusterNode  `json:"nodes"`
	Groups    []clusterGroup `json:"groups"`
}

type clusterNode struct {
	Name      string `json:"name"`
	Address   string `json:"address"`
	Reachable bool   `json:"reachable"`
	Leaving   bool   `json:"leaving"`
	Alarm     string `json:"alarm"`
	Leads     int    `json:"leads"`
	Holds     int    `json:"holds"`
}

type clusterGroup struct {
	Number int      `json:"number"`
	Leader string   `json:"leader"`
	Term   uint64   `json:"term"`
	Wanted []string `json:"wanted"`
	Voters []string `json:"voters"`
	Behind []string `json:"behind"`
	Queues int      `json:"queues"`
}

func (a *api) clusterStatus(ctx context.Context) (s clusterStatus, err error) {
	err = a.Get(ctx, adminclient.Path("cluster"), &s)
	return s, err
}

func showCluster(ctx context.Context, c *cli.Context, a *api) error {
	s, err := a.clusterStatus(ctx)
	if err != nil {
		return err
	}
	if err := report(c, s, s.summary()); err != nil || c.Bool("json") || !s.Clustered {
		return err
	}
	nodes := [][]string{{"NODE", "ADDRESS", "STATE", "LEADS", "HOLDS"}}
	for _, n := range s.Nodes {
		nodes = append(nodes, []string{n.Name, n.Address, n.state(), fmt.Sprint(n.Leads), fmt.Sprint(n.Holds)})
	}
	groups := [][]string{{"GROUP", "LEADER", "REPLICAS", "BEHIND", "QUEUES"}}
	for _, g := range s.Groups {
		groups = append(groups, g.row())
	}
	for _, rows := range [][][]string{nodes, groups} {
		fmt.Fprintln(c.App.Writer)
		if err := reportTable(c, s, rows); err != nil {
			return err
		}
	}
	return nil
}

func (s clusterStatus) summary() string {
	switch {
	case !s.Ready:
		return fmt.Sprintf("node %s is not ready: %s", s.Node, s.Problem)
	case !s.Clustered:
		return "this is a single node, not a cluster"
	}
	absent := slices.DeleteFunc(slices.Clone(s.Nodes), func(n clusterNode) bool { return n.Reachable })
	return fmt.Sprintf("node %s is ready, and reaches %d of %s", s.Node, len(s.Nodes)-len(absent), counted(len(s.Nodes), "node"))
}

func (n clusterNode) state() string {
	state := "up"
	if !n.Reachable {
		state = "unreachable"
	}
	if n.Leaving {
		state += ", leaving"
	}
	if n.Alarm != "" {
		state += ", " + n.Alarm
	}
	return state
}

func (g clusterGroup) row() []string {
	name, queues, replicas := fmt.Sprint(g.Number), fmt.Sprint(g.Queues), strings.Join(g.Wanted, ",")
	if g.Number == 0 {
		name, queues = "metadata", ""
	}
	if g.Leader != "" && !slices.Equal(g.Voters, g.Wanted) {
		replicas = strings.Join(g.Voters, ",") + " → " + replicas
	}
	return []string{name, g.Leader, replicas, strings.Join(g.Behind, ","), queues}
}

// removal is what remove prints for scripts.
type removal struct {
	Name string `json:"name"`
	// Removed is true only if a member has said so.
	Removed bool `json:"removed"`
}

func removeNode(ctx context.Context, c *cli.Context, a *api) error {
	name := c.Args().First()
	s, err := a.clusterStatus(ctx)
	if err != nil {
		return err
	}
	if err := a.Delete(ctx, adminclient.Path("cluster", "nodes", name)); err != nil {
		return err
	}
	if c.Bool("no-wait") {
		return report(c, removal{Name: name}, fmt.Sprintf(`node %s is leaving; "carbonmq cluster status" lists it until it has left`, name))
	}
	err = awaitRemoval(ctx, a, name)
	switch {
	case err == nil:
		return report(c, removal{name, true}, "removed node "+name)
	case ctx.Err() != nil:
		return fmt.Errorf(`stopped waiting, but node %s is still leaving; follow it with "carbonmq cluster status"`, name)
	case s.Node == name && errors.As(err, new(*adminclient.TransportError)):
		return report(c, removal{Name: name}, fmt.Sprintf(`node %s has stopped, as it does once it is removed; confirm it with "carbonmq cluster status" on another node`, name))
	default:
		return fmt.Errorf("node %s is leaving, but its progress is unknown: %w", name, err)
	}
}

func awaitRemoval(ctx context.Context, a *api, name string) error {
	status := newStatusLine()
	defer status.clear()
	poll := time.NewTicker(removalPollInterval)
	defer poll.Stop()
	for {
		s, err := a.clusterStatus(ctx)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(s.Nodes, func(n clusterNode) bool { return n.Name == name && n.Leaving })
		switch {
		case i < 0:
			return nil
		case s.Ready:
			status.show("node %s still holds %s", name, counted(s.Nodes[i].Holds, "group"))
		default:
			status.show("waiting: %s", s.Problem)
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
