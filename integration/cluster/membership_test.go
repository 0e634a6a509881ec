package cluster

import (
	"net/http"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestAddRemoveAndReplaceKeepMessages(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	n1, n2, n3 := nodes[0], nodes[1], nodes[2]
	bodies := harness.Numbered("order ", 20)
	declareSpread(n1, bodies...)

	n4 := newNode(t, "n4")
	n4.peers = []*node{n2, n4}
	n4.start()
	awaitSettled(n4, n1, n2, n3)
	wantMatch(t, n1.run(0, "cluster", "status"), `^n4 +\S+ +up +\d +[2-4]$`)

	wantText(t, n4.run(0, "cluster", "remove", "n1"), "removed node n1")
	wantMatch(t, n1.awaitExit(0), `^carbonmq: node n1 has been removed from the cluster; .*empty data directory$`)
	awaitSettled(n2, n3, n4)
	n1.spawn()
	wantText(t, n1.awaitExit(0), "has been removed")

	n2.kill()
	n2.dir, n2.peers = t.TempDir(), []*node{n2, n3}
	n2.start()
	awaitSettled(n2, n3, n4)

	// What is left of the first three has to have come over the network.
	n3.kill()
	n2.awaitAnswer("/api/cluster", http.StatusOK, `"reachable":false`, `"ready":true`)
	wantSpread(n2, bodies...)

	wantText(t, n4.run(0, "cluster", "remove", "n3", "--no-wait"), "n3 is leaving")
	awaitSettled(n2, n4)
}

func TestNodeRemovesItself(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	declareSpread(nodes[2], "kept")
	wantMatch(t, nodes[2].run(0, "cluster", "remove", "n3"), `^(removed node n3|node n3 has stopped)`)
	wantText(t, nodes[2].awaitExit(0), "has been removed")
	awaitSettled(nodes[:2]...)
	wantSpread(nodes[0], "kept")
}

func TestAlarmOfOneNodeShowsOnAll(t *testing.T) {
	t.Parallel()
	nodes := planCluster(t)
	nodes[2].flags = []string{"--memory-limit", "1MiB"}
	startAll(nodes...)
	nodes[0].awaitAnswer("/api/health/checks/alarms", http.StatusServiceUnavailable, "node n3 is low on memory", `"resource":"memory"`)
	nodes[0].awaitAnswer("/api/health/checks/local-alarms", http.StatusOK)
	wantText(t, nodes[1].run(0, "cluster", "status"), "up, low on memory")
}
