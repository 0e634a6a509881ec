package admin_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/url"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/admin"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/server"
)

type figures = map[string]any

// wantFigures compares the named fields of an object, or of its message_stats.
func (c caller) wantFigures(path string, want figures) {
	c.t.Helper()
	object := ask[figures](c, "GET /api/"+path, "")
	stats, _ := object["message_stats"].(figures)
	for name, value := range want {
		got := object[name]
		if got == nil {
			got = stats[name]
		}
		if n, isNumber := value.(int); isNumber {
			value = float64(n)
		}
		equal(c.t, name+" of "+path, got, value)
	}
}

func (c caller) dial10() *amqp.Session {
	c.t.Helper()
	conn := must(amqp.Dial(c.t.Context(), "amqp://guest:guest@"+c.amqp, nil))(c.t)
	c.t.Cleanup(func() { _ = conn.Close() })
	return must(conn.NewSession(c.t.Context(), nil))(c.t)
}

func TestDeliveriesAreCountedByKind(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("q")
	ch := must(c.dial091().Channel())(t)
	get := func(noAck bool) amqp091.Delivery {
		d, _, err := ch.Get("q", noAck)
		check(t, err)
		return d
	}
	get(false)
	for range 10 {
		c.publish("amq.default", "q", "12345", "")
	}
	check(t, get(false).Ack(false))
	get(true)
	get(true)
	check(t, ch.Qos(3, 0, false))
	held := must(ch.Consume("q", "held", false, false, false, false, nil))(t)
	for range 3 {
		<-held
	}
	c.wantFigures("queues/%2F/q", figures{
		"message_bytes_ready": 20, "message_bytes_unacknowledged": 15, "message_bytes": 35, "consumer_utilisation": 0,
	})

	rest := must(ch.Consume("q", "rest", true, false, false, false, nil))(t)
	for range 4 {
		<-rest
	}
	want := figures{"get_empty": 1, "get": 1, "get_no_ack": 2, "deliver": 3, "deliver_no_ack": 4, "deliver_get": 10}
	for _, path := range []string{"queues/%2F/q", "vhosts/%2F", "overview"} {
		c.wantFigures(path, want)
	}
	check(t, ch.Close())
	c.wantFigures("queues/%2F/q", figures{"ack": 1, "message_bytes_ready": 15, "message_bytes_unacknowledged": 0})
}

func TestNoUnacknowledgedBytesRemainOfDeadLetters(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("dead")
	const arguments = `{"x-max-length": 1, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"}`
	c.want(201, "PUT /api/queues/%2F/q", `{"durable": true, "arguments": `+arguments+`}`)
	c.publish("amq.default", "q", "pushed out", "")
	c.publish("amq.default", "q", "rejected", "")
	c.want(200, "POST /api/queues/%2F/q/get", `{"ackmode": "reject_requeue_false"}`)
	c.holds("dead", "pushed out rejected")
	c.wantFigures("queues/%2F/q", figures{"message_bytes": 0, "message_bytes_unacknowledged": 0})
}

func TestPublishesAreCountedByOutcome(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, queue := range []string{"a", "b"} {
		c.declare(queue)
		c.want(201, "POST /api/bindings/%2F/e/amq.direct/q/"+queue, `{"routing_key": "both"}`)
	}
	ch := must(c.dial091().Channel())(t)
	check(t, ch.Publish("amq.direct", "both", false, false, amqp091.Publishing{}))
	check(t, ch.Publish("amq.direct", "none", false, false, amqp091.Publishing{}))
	check(t, ch.Confirm(false))
	for _, key := range []string{"both", "none"} {
		must(ch.PublishWithDeferredConfirm("amq.direct", key, true, false, amqp091.Publishing{}))(t).Wait()
	}
	c.wantFigures("overview", figures{"publish": 4, "confirm": 2, "return_unroutable": 1, "drop_unroutable": 1})
	c.wantFigures("exchanges/%2F/amq.direct", figures{"publish_in": 4, "publish_out": 4})

	session := c.dial10()
	for _, key := range []string{"both", "none"} {
		sender := must(session.NewSender(t.Context(), "/exchanges/amq.direct/"+key, nil))(t)
		receipt := must(sender.SendWithReceipt(t.Context(), amqp.NewMessage([]byte("m")), nil))(t)
		must(receipt.Wait(t.Context()))(t)
	}
	c.wantFigures("vhosts/%2F", figures{"publish": 6, "confirm": 3, "return_unroutable": 2, "drop_unroutable": 1})
}

func TestUtilisationIsTheShareOfTimeWithoutABacklog(t *testing.T) {
	t.Parallel()
	now := clock.NewManual(time.Now().Truncate(time.Second))
	b := openBroker(t, broker.Options{Clock: now})
	c := serve(t, admin.NewHandler(admin.Options{Broker: b, Clock: now}))
	c.declare("q")
	login := must(b.Authenticate("guest", secret, &net.TCPAddr{IP: net.IPv6loopback}))(t)
	client := must(b.Connect(login, broker.Connection{VirtualHost: "/", Waker: idle{}}))(t)
	defer client.Close()
	must(client.Consume(broker.ConsumerSpec{Queue: "q", Waker: idle{}}))(t) // It has no credit.
	c.wantFigures("queues/%2F/q", figures{"consumer_utilisation": 1})
	now.Advance(3 * time.Second)
	c.publish("amq.default", "q", "waits", "")
	now.Advance(time.Second)
	c.wantFigures("queues/%2F/q", figures{"consumer_utilisation": 0.75})

	type sampled struct {
		Details struct{ Samples []struct{ Sample int } } `json:"messages_details"`
	}
	samples := ask[sampled](c, "GET /api/queues/%2F/q?lengths_age=60&lengths_incr=5", "").Details.Samples
	equal(t, "samples", samples, []struct{ Sample int }{{1}, {0}})
}

type idle struct{}

func (idle) Wake() {}

func TestDeliveryLimitFollowsPolicies(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("classic")
	c.want(201, "PUT /api/queues/%2F/q", `{"durable": true, "arguments": {"x-queue-type": "quorum"}}`)
	c.wantFigures("queues/%2F/classic", figures{"delivery_limit": nil})
	c.wantFigures("queues/%2F/q", figures{"delivery_limit": 20})
	c.want(201, "PUT /api/policies/%2F/p", `{"pattern": "^q$", "definition": {"delivery-limit": -1}}`)
	c.wantFigures("queues/%2F/q", figures{"delivery_limit": "unlimited"})
}

func TestNodeAnswersWhatMonitorsAsk(t *testing.T) {
	t.Parallel()
	c := startWith(t, server.Config{NodeName: "solo"})
	c.wantFigures("overview", figures{"disable_stats": false})
	c.wantFigures("nodes/solo", figures{"partitions": []any{}})
	c.wantFigures("vhosts/%2F", figures{"cluster_state": figures{"solo": "running"}})
	c.wantFigures("healthchecks/node", figures{"status": "ok"})
	c.wantFigures("healthchecks/node/solo", figures{"status": "ok"})
	c.refused(404, "GET /api/nodes/other/memory", "", "no node 'other'")

	contexts := ask[struct{ Contexts []struct{ Port string } }](c, "GET /api/overview", "").Contexts
	equal(t, "contexts", contexts, []struct{ Port string }{{must(url.Parse(c.url))(t).Port()}})

	total := ask[struct {
		Memory struct{ Total map[string]int }
	}](c, "GET /api/nodes/solo/memory", "").Memory.Total
	files := ask[map[string]int](c, "GET /api/nodes/solo?columns=fd_used,fd_total", "")
	measured := total["rss"] > 1<<20 && files["fd_used"] > 3 && files["fd_used"] < files["fd_total"]
	if total["allocated"] < 1<<20 || (runtime.GOOS == "linux" && !measured) {
		t.Errorf("memory is %v, and files are %v", total, files)
	}
}

func TestFeatureFlagsAreEnabled(t *testing.T) {
	t.Parallel()
	c := start(t)
	equal(t, "flags", c.want(200, "GET /api/feature-flags?name=_queue&columns=name,state", ""),
		`[{"name":"quorum_queue","state":"enabled"},{"name":"stream_queue","state":"enabled"}]`)
	c.want(204, "PUT /api/feature-flags/quorum_queue/enable", "")
	c.refused(400, "PUT /api/feature-flags/other/enable", "", "'other'")
}

func TestCertificateCheckFailsBeforeTheExpiry(t *testing.T) {
	t.Parallel()
	const path = "GET /api/health/checks/certificate-expiration/"
	served := &tls.Config{Certificates: []tls.Certificate{{Leaf: &x509.Certificate{NotAfter: time.Now().AddDate(0, 0, 10)}}}}
	config := &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return served, nil }}
	c := serve(t, admin.NewHandler(admin.Options{Broker: openBroker(t, broker.Options{}), TLS: config}))
	c.want(200, path+"9/days", "")
	c.refused(503, path+"2/weeks", "", "expires at")
	c.refused(400, path+"2/fortnights", "", "unit")
	start(t).want(200, path+"100/years", "")
}

func TestNameFilterMayLookAheadWithinATimeLimit(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("Jobs", "jobs.dead", strings.Repeat("a", 60))
	const list = "GET /api/queues?columns=name&use_regex=true&name="
	equal(t, "queues", c.want(200, list+url.QueryEscape(`^(?!.*\.dead$)jobs`), ""), `[{"name":"Jobs"}]`)
	c.refused(400, list+url.QueryEscape(`^(?=a)(a|aa)+\1b`), "", "took over")
}
