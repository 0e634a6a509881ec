package broker_test

import (
	"net"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func TestEmptyPolicyCoversALowerOneOnEveryNode(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		names := c.running()
		d := inDefaultVhost(broker.VirtualHostDefinition{
			Policies: []broker.Policy{{Name: "cover", Pattern: "^q$", Priority: 1}, policyFor("", refuseAll)},
			Queues:   []broker.QueueSpec{{Name: "q", Durable: true}, {Name: "other", Durable: true}},
		})
		must(c.t, c.node(names[0]).CheckImport(d))
		if queues := c.client(names[1]).Queues(); len(queues) > 0 {
			c.t.Fatalf("a check has made %v", queues)
		}
		must(c.t, c.node(names[0]).Import(d))
		for _, through := range names {
			got := c.client(through).send(to("q", "m"), to("other", "m"))
			if got[0] != broker.Taken || got[1] != broker.QueueFull {
				c.t.Errorf("published on %s: verdicts %v", through, got)
			}
		}
	})
}

func TestLargeImportReportsMistakesOfEveryKind(t *testing.T) {
	f := start(t)
	def := broker.VirtualHostDefinition{
		Permissions: []broker.Permission{{User: "nobody"}},
		Policies:    []broker.Policy{policyFor("(", table{"max-length": 1})},
		Bindings:    []broker.Binding{{Source: "amq.direct", Destination: "missing"}},
	}
	for _, name := range names("q", 10_000) {
		def.Queues = append(def.Queues, broker.QueueSpec{Name: name})
	}
	d := inDefaultVhost(def)
	d.VirtualHosts = append(d.VirtualHosts, broker.VirtualHostDefinition{Name: "unlisted", MustExist: true})
	if err := f.broker.Import(d); err == nil || !strings.HasPrefix(err.Error(), "4 mistakes") {
		t.Errorf("got %v", err)
	}
}

func TestExportLeavesOutTheQueuesOfOneClient(t *testing.T) {
	f := start(t)
	for _, spec := range []broker.QueueSpec{{Name: "shared"}, {Name: "private", Exclusive: true}, {AutoDelete: true}} {
		q, _, err := f.DeclareQueue(spec)
		must(t, err)
		must(t, f.Bind(broker.Binding{Source: "amq.fanout", Destination: q.Name}))
	}
	login, err := f.broker.AuthenticateAnonymous(&net.TCPAddr{IP: net.IPv6loopback})
	must(t, err)
	admin, err := f.broker.Operator(login)
	must(t, err)
	d, err := admin.Export("/")
	must(t, err)
	if v := d.VirtualHosts[0]; len(v.Queues) != 1 || v.Queues[0].Name != "shared" || len(v.Bindings) != 1 {
		t.Errorf("got %+v", v)
	}
}
