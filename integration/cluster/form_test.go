package cluster

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestNodesStartInAnyOrder(t *testing.T) {
	t.Parallel()
	for _, order := range []string{"123", "321", "213"} {
		t.Run(order, func(t *testing.T) {
			t.Parallel()
			nodes := planCluster(t)
			for i, digit := range order {
				n := nodes[digit-'1']
				if n.start(); i < 2 {
					n.awaitLog("waiting for the cluster to form")
					wantNoText(t, n.awaitAnswer("/healthz", http.StatusServiceUnavailable, "not joined"), "127.0.0.1", "n1", "n2", "n3")
					wantNoText(t, n.awaitAnswer("/api/cluster", http.StatusServiceUnavailable, "not joined"), "127.0.0.1")
				}
			}
			awaitSettled(nodes...)
			declareSpread(nodes[1], "first")
			wantSpread(nodes[2], "first")
		})
	}
}

func TestSingleNodeBecomesFirstMemberWithEverything(t *testing.T) {
	t.Parallel()
	nodes := planCluster(t)
	single := nodes[1]
	single.peers = nil
	single.start()
	declareSpread(single, "one", "two")
	c := single.dial()
	c.DeclareExchange("later", "x-delayed-message", harness.Table{"x-delayed-type": "fanout"})
	c.DeclareQueue("reminders", nil)
	c.Bind("later", "reminders", "", nil)
	single.run(0, "user", "add", "ann", "--password", "hers")
	single.run(0, "user", "permissions", "set", "ann", "--all")
	c.Publish(harness.ExchangeAddress("later", ""), harness.Delayed("soon", 2*time.Second), harness.Delayed("tomorrow", 24*time.Hour))
	single.terminate()

	single.peers = nodes
	startAll(nodes...)
	wantSpread(nodes[0], "one", "two")
	harness.Dial(t, "amqp://ann:hers@"+nodes[2].amqp, nil).AwaitQueue("reminders", "soon")
	wantText(t, nodes[2].run(0, "delayed", "list", "later"), "tomorrow")
	nodes[2].dial091().WantConfirmed("amq.fanout", "", harness.Persistent("three", nil))
	wantSpread(single, "three")

	single.terminate()
	wantText(t, single.run(1, "check", single.dir), "belongs to a node of a cluster")
	single.peers = nil
	single.spawn()
	wantText(t, single.awaitExit(1), "start it with its cluster settings")
}

func TestDefinitionsReachEveryNode(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "definitions.json")
	harness.Must(t, os.WriteFile(file, []byte(`{
	  "users": [{"name": "ann", "password": "hers"}],
	  "permissions": [{"vhost": "/", "user": "ann", "configure": ".*", "write": ".*", "read": ".*"}],
	  "exchanges": [{"vhost": "/", "name": "shop", "type": "topic", "durable": true}],
	  "queues": [{"vhost": "/", "name": "europe", "durable": true}],
	  "bindings": [{"vhost": "/", "source": "shop", "destination": "europe", "destination_type": "queue", "routing_key": "eu.#"}]
	}`), 0o600))
	nodes := planCluster(t)
	nodes[0].flags, nodes[1].flags = []string{"--definitions", file}, []string{"--definitions", file}
	startAll(nodes...)
	nodes[2].awaitAnswer("/api/queues/%2F/europe", http.StatusOK)
	harness.Dial091(t, "amqp://ann:hers@"+nodes[2].amqp).WantConfirmed("shop", "eu.paid", harness.Persistent("order", nil))

	nodes[0].terminate()
	nodes[0].start()
	nodes[0].awaitLog("definitions")
	awaitSettled(nodes...)
	nodes[0].dial().WantQueue("europe", "order")
	for _, n := range nodes {
		wantNoText(t, n.log.String(), "cannot load")
	}
}

func TestBadClusterSettingIsOneLine(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	defer taken.Close()
	own := "n1=" + harness.FreeAddress(t)
	for _, bad := range []struct {
		status int
		want   string
		flags  []string
	}{
		{2, "is not NAME=HOST:PORT", []string{"--cluster-peers", "n1"}},
		{2, "listed twice", []string{"--cluster-peers", own + "," + own}},
		{1, "write it as HOST:PORT", []string{"--cluster-peers", "n1=localhost"}},
		{1, "not among the cluster's peers", []string{"--cluster-peers", "o" + own}},
		{1, "at least 16", []string{"--cluster-peers", own, "--cluster-secret", "hunter2"}},
		{1, "choose 3 or 5", []string{"--cluster-peers", own, "--cluster-secret", sharedSecret, "--cluster-replicas", "2"}},
		{1, "set cluster-peers", []string{"--cluster-secret", sharedSecret}},
		{1, "set cluster-listen", []string{"--cluster-peers", "n1=" + taken.Addr().String(), "--cluster-secret", sharedSecret}},
	} {
		n := newNode(t, "n1")
		n.flags = bad.flags
		n.spawn()
		line := n.awaitExit(bad.status)
		wantText(t, line, bad.want)
		wantNoText(t, strings.TrimSpace(n.log.String()), "\n", "hunter2", sharedSecret, "--amqp-listen")
	}
}
