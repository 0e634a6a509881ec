//go:build browser

package browser

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

// startCluster returns the first node, and the servers of all.
func startCluster(t *testing.T, names ...string) (*node, []*server.Server) {
	t.Helper()
	peers := map[string]string{}
	for _, name := range names {
		peers[name] = harness.FreeAddress(t)
	}
	var servers []*server.Server
	for _, name := range names {
		s, err := server.Start(server.Config{
			DataDir: t.TempDir(), AMQPListen: "127.0.0.1:0", HTTPListen: "127.0.0.1:0",
			NodeName: name, ClusterPeers: peers, ClusterSecret: "what the nodes of this test share", ClusterGroups: 4,
		})
		harness.Must(t, err)
		t.Cleanup(func() { _ = s.Close() }) // one that was removed says so
		servers = append(servers, s)
	}
	for _, s := range servers {
		harness.Must(t, s.Ready(harness.Context(t)))
	}
	n := &node{t: t, server: servers[0]}
	n.Channel = harness.Dial091(t, n.amqpURL("guest:guest"))
	return n, servers
}

func TestClusterPageShowsAnOutageAndRemovesANode(t *testing.T) {
	n, servers := startCluster(t, "amber", "birch", "cedar", "dune")
	for _, queue := range harness.Numbered("orders-", 9) {
		n.queue(queue, nil)
	}
	p := openTab(n)
	p.logIn("guest", "guest")
	p.visit("queue", "name", "orders-0")
	p.see(".tiles", "Leader")
	p.count(card("Details")+" .badge.good", 3)
	p.inspect("cluster-queue")

	p.press("Cluster")
	p.see(".tiles", "4 of 4", "5 of 5")
	harness.Must(t, servers[3].Close())
	p.see(card("Nodes"), "unreachable")
	p.see(card("Groups"), "Metadata", "dune behind")
	p.do(chromedp.EmulateViewport(390, 800))
	p.inspect("narrow-cluster")
	p.do(chromedp.EmulateViewport(1280, 800))
	p.inspect("wide-cluster")

	p.pressIn("dune", "Remove")
	p.see("dialog", "dune", "empty data directory")
	p.press("Cancel")
	n.wantAPI("nodes/dune", `"being_drained":false`)
	p.pressIn("dune", "Remove")
	p.submit("Remove node", "is leaving")
	p.see(".tiles", "3 of 3")

	n.change(http.MethodPut, "users/watcher", `{"password": "x", "tags": "monitoring"}`)
	watcher := openTab(n)
	watcher.logIn("watcher", "x")
	watcher.press("Cluster")
	watcher.count(card("Nodes")+" tbody tr", 3)
	watcher.count("main button", 0)
}

func TestClusterPageOfASingleNode(t *testing.T) {
	_, p := start(t)
	p.press("Cluster")
	p.see("main", "is a single node", "--cluster-peers")
}

func TestLocalRandomExchangeIsOffered(t *testing.T) {
	n, p := start(t)
	p.visit("exchanges")
	p.press("Declare an exchange")
	p.fill("Name", "any-worker", "Type", "x-local-random")
	p.submit("Declare", "Declared")
	n.wantAPI("exchanges/%2F/any-worker", `"type":"x-local-random"`)
}
