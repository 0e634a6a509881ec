package cluster

import (
	"encoding/json"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// pollPause leaves the processors to the nodes.
const pollPause = 40 * time.Millisecond

const quorumCritical = "/api/health/checks/node-is-quorum-critical"

// planCluster returns three nodes that name one another, and starts none.
func planCluster(t *testing.T) []*node {
	nodes := []*node{newNode(t, "n1"), newNode(t, "n2"), newNode(t, "n3")}
	for _, n := range nodes {
		n.peers = nodes
	}
	return nodes
}

func startCluster(t *testing.T) []*node {
	t.Helper()
	nodes := planCluster(t)
	startAll(nodes...)
	return nodes
}

func startAll(nodes ...*node) {
	nodes[0].t.Helper()
	for _, n := range nodes {
		n.start()
	}
	awaitSettled(nodes...)
}

type status struct {
	Ready bool
	Nodes []struct {
		Name      string
		Reachable bool
	}
	Groups []group
}

type group struct {
	Leader                 string
	Wanted, Voters, Behind []string
	Queues                 int
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	harness.Must(t, json.Unmarshal([]byte(text), &value))
	return value
}

func (n *node) status() status {
	n.t.Helper()
	return decode[status](n.t, n.awaitAnswer("/api/cluster", http.StatusOK))
}

// awaitSettled waits until just these nodes are the cluster, and every replica is in its
// place and up to date.
func awaitSettled(nodes ...*node) {
	t := nodes[0].t
	t.Helper()
	unsettled := func(g group) bool { return len(g.Behind) > 0 || !slices.Equal(g.Voters, g.Wanted) }
	for _, n := range nodes {
		n.awaitAnswer("/healthz", http.StatusOK)
		harness.Await(t, n.name+" sees the cluster settle", func() bool {
			s := n.status()
			if s.Ready && len(s.Nodes) == len(nodes) && !slices.ContainsFunc(s.Groups, unsettled) {
				return true
			}
			time.Sleep(pollPause)
			return false
		})
	}
}

// spread are enough queues for every group to have some.
var spread = harness.Numbered("orders-", 12)

func declareSpread(n *node, bodies ...string) {
	n.t.Helper()
	c := n.dial()
	for _, queue := range spread {
		c.DeclareQueue(queue, nil)
		c.Bind("amq.fanout", queue, "", nil)
	}
	for _, body := range bodies {
		c.Publish(harness.ExchangeAddress("amq.fanout", ""), harness.Durable(body))
	}
}

func wantSpread(n *node, bodies ...string) {
	n.t.Helper()
	c := n.dial()
	for _, queue := range spread {
		c.WantQueue(queue, bodies...)
	}
}
