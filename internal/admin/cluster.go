package admin

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carbonmq/carbonmq/internal/cluster"
)

type clusterStatus struct {
	Clustered bool     `json:"clustered"`
	Node      string   `json:"node"`
	Ready     bool     `json:"ready"`
	Problem   string   `json:"problem"`
	Replicas  int      `json:"replicas"`
	Nodes     []member `json:"nodes"`
	Groups    []group  `json:"groups"`
}

type member struct {
	Name      string `json:"name"`
	Address   string `json:"address"`
	Reachable bool   `json:"reachable"`
	Leaving   bool   `json:"leaving"`
	Alarm     string `json:"alarm"`
	Leads     int    `json:"leads"`
	Holds     int    `json:"holds"`
}

type group struct {
	Number int      `json:"number"`
	Leader string   `json:"leader"`
	Term   uint64   `json:"term"`
	Wanted []string `json:"wanted"`
	Voters []string `json:"voters"`
	Behind []string `json:"behind"`
	Queues int      `json:"queues"`
}

func getCluster(c *call) error {
	shown := clusterStatus{Node: c.node, Ready: true, Replicas: 1, Groups: []group{}}
	if err := c.Broker.Health(); err != nil {
		shown.Ready, shown.Problem = false, err.Error()
	}
	s := c.Broker.ClusterStatus()
	if s == nil {
		shown.Nodes = []member{{Name: c.node, Reachable: true}}
		if alarms := c.localAlarms(); len(alarms) > 0 {
			shown.Nodes[0].Alarm = string(alarms[0].reason)
		}
		return c.sendObject(shown)
	}
	shown.Clustered, shown.Replicas = true, s.Replicas
	shown.Groups = convert(s.Groups, func(g cluster.GroupStatus) group {
		return group{g.Number, g.Leader, g.Term, g.Wanted, g.Voters, g.Behind, g.Queues}
	})
	shown.Nodes = convert(s.Nodes, func(n cluster.NodeStatus) member {
		m := member{Name: n.Name, Address: n.Address, Reachable: n.Reachable, Leaving: n.Leaving, Alarm: n.Alarm}
		for _, g := range s.Groups {
			if g.Leader == n.Name && n.Reachable {
				m.Leads++
			}
			if slices.Contains(holders(g), n.Name) {
				m.Holds++
			}
		}
		return m
	})
	return c.sendObject(shown)
}

// holders falls back on the plan, since only a leader knows the voters.
func holders(g cluster.GroupStatus) []string {
	if g.Leader == "" {
		return g.Wanted
	}
	return g.Voters
}

func removeNode(c *call) error { return c.sendDone(c.operator.RemoveNode(c.param("name"))) }

// publicHealth is for anyone. A cluster's own account has its nodes' names and addresses.
func (c *call) publicHealth() error {
	err := c.Broker.Health()
	if err == nil {
		return nil
	}
	s := c.Broker.ClusterStatus()
	switch {
	case s == nil:
		return err
	case len(s.Nodes) == 0:
		return errors.New("this node has not joined a cluster yet")
	case 2*len(reachable(s)) <= len(s.Nodes):
		return errors.New("this node cannot reach a majority of the cluster")
	case slices.ContainsFunc(s.Groups, func(g cluster.GroupStatus) bool { return g.Leader == "" }):
		return errors.New("a group has no leader that this node can reach")
	default:
		return errors.New("this node is catching up with the cluster, or its storage has failed")
	}
}

func reachable(s *cluster.Status) (names []string) {
	for _, n := range s.Nodes {
		if n.Reachable {
			names = append(names, n.Name)
		}
	}
	return names
}

// checkQuorumCritical fails if stopping this node would leave a group without a majority
// of replicas that are up to date.
func checkQuorumCritical(c *call) error {
	failure := c.publicHealth()
	if s := c.Broker.ClusterStatus(); s != nil && failure == nil {
		failure = quorumCritical(s)
	}
	return c.sendHealth(health{}, failure)
}

func quorumCritical(s *cluster.Status) error {
	up := reachable(s)
	for _, g := range s.Groups {
		others := slices.DeleteFunc(slices.Clone(g.Voters), func(name string) bool {
			return name == s.Node || slices.Contains(g.Behind, name) || !slices.Contains(up, name)
		})
		if slices.Contains(holders(g), s.Node) && 2*len(others) <= len(g.Voters) {
			return fmt.Errorf("without node %s, group %d would have no majority", s.Node, g.Number)
		}
	}
	return nil
}
