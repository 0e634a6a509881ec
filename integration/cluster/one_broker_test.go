package cluster

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestNodesActAsOneBroker(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	for name, test := range map[string]func(t *testing.T, a, b, c *node){
		"a declare is usable at once":   declareIsUsableAtOnce,
		"exclusive queue":               exclusiveQueue,
		"transient queue":               transientQueue,
		"direct reply to an AMQP 0-9-1": directReply091,
		"direct reply to an AMQP 1.0":   directReply10,
		"expiry time and v1 addresses":  amqp10Defaults,
		"what operators see":            operatorsView,
	} {
		t.Run(name, func(t *testing.T) {
			a, b, c := *nodes[0], *nodes[1], *nodes[2]
			a.t, b.t, c.t = t, t, t
			test(t, &a, &b, &c)
		})
	}
}

func declareIsUsableAtOnce(_ *testing.T, a, b, c *node) {
	declarers, publishers := []*harness.Client{a.dial(), b.dial(), c.dial()}, []*harness.Channel{b.dial091(), c.dial091(), a.dial091()}
	for i, name := range harness.Numbered("at-once-", 15) {
		declarers[i%3].DeclareExchange(name, "direct", nil)
		declarers[i%3].DeclareQueue(name, nil)
		declarers[i%3].Bind(name, name, "key", nil)
		publishers[i%3].WantConfirmed(name, "key", harness.Persistent(name, nil))
		declarers[(i+2)%3].WantQueue(name, name)
	}
}

func exclusiveQueue(t *testing.T, a, b, c *node) {
	conn, err := amqp091.Dial(a.url())
	harness.Must(t, err)
	owner, err := conn.Channel()
	harness.Must(t, err)
	q, err := owner.QueueDeclare("", false, false, true, false, nil)
	harness.Must(t, err)
	b.dial().Fill(q.Name, "for the owner")
	if d, _, err := owner.Get(q.Name, true); err != nil || string(d.Body) != "for the owner" {
		t.Fatalf("got %q, %v", d.Body, err)
	}
	_, _, err = c.dial091().Get(q.Name, true)
	harness.WantReply(t, err, amqp091.ResourceLocked)
	harness.Must(t, conn.Close())
	c.awaitAnswer("/api/queues/%2F/"+q.Name, http.StatusNotFound)
}

func transientQueue(t *testing.T, a, b, c *node) {
	_, err := b.dial091().QueueDeclare("fleeting", false, false, false, false, nil)
	harness.Must(t, err)
	c.dial091().WantConfirmed("", "fleeting", amqp091.Publishing{Body: []byte("one")})
	a.dial().Fill("fleeting", "two")
	c.dial().WantQueue("fleeting", "one", "two")
	a.awaitAnswer("/api/queues/%2F/fleeting", http.StatusOK, `"node":"n2"`, `"members":["n2"]`)
}

func directReply091(t *testing.T, a, b, _ *node) {
	const replyTo = "amq.rabbitmq.reply-to"
	requester, responder := a.dial091(), b.dial()
	queue := responder.Queue(nil)
	replies, err := requester.Consume(replyTo, "", true, false, false, false, nil)
	harness.Must(t, err)
	requester.WantConfirmed("", queue, amqp091.Publishing{Body: []byte("ping"), ReplyTo: replyTo})
	responder.Publish(*responder.WantQueue(queue, "ping")[0].Properties.ReplyTo, harness.Durable("pong"))
	select {
	case reply := <-replies:
		wantText(t, string(reply.Body), "pong")
	case <-harness.Context(t).Done():
		t.Fatal("no reply")
	}
}

func directReply10(t *testing.T, _, b, c *node) {
	requester, responder := b.dial(), c.dial091()
	queue := requester.Queue(nil)
	replies, err := requester.Session.NewReceiver(harness.Context(t), "", &amqp.ReceiverOptions{
		DynamicAddress:            true,
		SourceCapabilities:        []string{"rabbitmq:volatile-queue"},
		SourceExpiryPolicy:        amqp.ExpiryPolicyLinkDetach,
		RequestedSenderSettleMode: amqp.SenderSettleModeSettled.Ptr(),
	})
	harness.Must(t, err)
	request := harness.Durable("ping")
	request.Properties = &amqp.MessageProperties{ReplyTo: new(replies.Address())}
	requester.Publish(harness.QueueAddress(queue), request)
	responder.WantConfirmed("", responder.Take(queue).ReplyTo, amqp091.Publishing{Body: []byte("pong")})
	wantText(t, harness.Body(requester.Receive(replies)), "pong")
}

func wantMatch(t *testing.T, got string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(got) {
			t.Fatalf("%s does not match:\n%s", pattern, got)
		}
	}
}

func operatorsView(t *testing.T, a, b, c *node) {
	declareSpread(a, "one")
	wantMatch(t, b.run(0, "cluster", "status"),
		`^node n2 is ready, and reaches 3 of 3 nodes$`, `^n3 +`+c.address+` +up +\d +4$`, `^metadata +n\d +n1,n2,n3 `, `^3 +n\d +n1,n2,n3 +\S+ +[1-9]\d*$`)
	if s := decode[status](t, b.run(0, "cluster", "status", "--json")); len(s.Nodes) != 3 || len(s.Groups) != 4 {
		t.Fatalf("the status is %+v", s)
	}
	harness.Await(t, "the list names the leader that the API does", func() bool {
		q := decode[struct{ Leader string }](t, a.awaitAnswer("/api/queues/%2F/orders-0", http.StatusOK, `"online":["n1","n2","n3"]`, `"state":"running"`))
		return regexp.MustCompile(fmt.Sprintf(`(?ms)LEADER$.*^orders-0 +classic +yes +1 +0 +%s$`, q.Leader)).MatchString(c.run(0, "queue", "list"))
	})
	type listed struct {
		Name    string
		Running bool
	}
	nodes := decode[[]listed](t, b.awaitAnswer("/api/nodes?columns=name,running,mem_used", http.StatusOK))
	if !slices.Equal(nodes, []listed{{"n2", true}, {"n1", true}, {"n3", true}}) {
		t.Fatalf("the nodes are %+v", nodes)
	}
	metrics := c.awaitAnswer("/metrics", http.StatusOK, "_cluster_ready 1\n", "_cluster_nodes 3\n", "_cluster_nodes_reachable 3\n",
		"_cluster_groups 4\n", "_cluster_groups_without_leader 0\n", "_cluster_replicas_behind 0\n")
	wantMatch(t, metrics, `^carbonmq_cluster_groups_led [0-4]$`)
	wantNoText(t, metrics, "orders-", c.address)
	manual, err := os.ReadFile("../../docs/operations.md")
	harness.Must(t, err)
	for _, name := range regexp.MustCompile(`(?m)^carbonmq_(cluster_\w+)`).FindAllStringSubmatch(metrics, -1) {
		wantText(t, string(manual), "| `"+name[1]+"` |")
	}
	wantText(t, a.run(1, "cluster", "remove", "n9"), "no node 'n9'", "carbonmq cluster status")
}
