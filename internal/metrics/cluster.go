package metrics

import "github.com/carbonmq/carbonmq/internal/cluster"

// membership is the cluster as this node sees it.
type membership struct {
	ready                               bool
	nodes, reachable                    int
	groups, leaderless, ledHere, behind int
}

func membershipOf(s *cluster.Status, ready bool) *membership {
	m := &membership{ready: ready, nodes: len(s.Nodes), groups: len(s.Groups)}
	for _, n := range s.Nodes {
		if n.Reachable {
			m.reachable++
		}
	}
	for _, g := range s.Groups {
		m.behind += len(g.Behind)
		switch g.Leader {
		case "":
			m.leaderless++
		case s.Node:
			m.ledHere++
		}
	}
	return m
}

var clusterFigures = describe(nil, []figure[membership]{
	{"cluster_ready", "1 if this node reaches every group and is up to date, else 0.", func(m *membership) float64 { return oneIf(m.ready) }},
	{"cluster_nodes", "Members of the cluster.", func(m *membership) float64 { return float64(m.nodes) }},
	{"cluster_nodes_reachable", "Members that this node reaches, itself included.", func(m *membership) float64 { return float64(m.reachable) }},
	{"cluster_groups", "Replicated groups, with that of the metadata.", func(m *membership) float64 { return float64(m.groups) }},
	{"cluster_groups_without_leader", "Groups with no leader that this node reaches.", func(m *membership) float64 { return float64(m.leaderless) }},
	{"cluster_groups_led", "Groups that this node leads.", func(m *membership) float64 { return float64(m.ledHere) }},
	{"cluster_replicas_behind", "Replicas that are out of their leader's reach or catching up.", func(m *membership) float64 { return float64(m.behind) }},
})
