package admin_test

import (
	"math"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	rabbithole "github.com/michaelklishin/rabbit-hole/v3"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/server"
	"github.com/carbonmq/carbonmq/storage"
)

type scrape map[string]*dto.MetricFamily

func (c caller) scrape() scrape {
	c.t.Helper()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	return must(parser.TextToMetricFamilies(strings.NewReader(c.as("", "").want(200, "GET /metrics", ""))))(c.t)
}

func (s scrape) value(name string) float64 {
	for _, m := range s["carbonmq_"+name].GetMetric() {
		return m.GetGauge().GetValue() + m.GetCounter().GetValue()
	}
	return math.NaN()
}

func TestMetricsCountAndNameNothing(t *testing.T) {
	c := start(t)
	c.declare(private)
	c.want(201, "PUT /api/vhosts/"+private, "")
	c.want(201, "PUT /api/exchanges/%2F/"+private, delayedExchange)
	c.want(201, "POST /api/bindings/%2F/e/amq.direct/q/"+private, `{"routing_key": "k"}`)
	c.publish("amq.direct", "k", "a", `"CC": ["stray"]`)
	c.publish("amq.direct", "k", "b", "")
	c.publish(private, "k", "c", `"x-delay": 3600000`)
	c.want(200, "POST /api/exchanges/%2F/amq.direct/publish", `{"routing_key": "stray", "payload": "d"}`)
	c.want(200, "POST /api/queues/%2F/private/get", `{"ackmode": "ack_requeue_false"}`)
	c.dial091()

	got := c.scrape()
	for name, want := range map[string]float64{
		"healthy": 1, "connections": 1, "queues": 1, "messages_ready": 1, "messages_held": 1, "messages_published_total": 4,
		"messages_unroutable_total": 1, "keys_unmatched_total": 2, "messages_enqueued_total": 2, "messages_delivered_total": 1,
		"messages_acknowledged_total": 1, "disk_alarm": 0, "memory_alarm": 0,
	} {
		equal(t, name, got.value(name), want)
	}
	for _, name := range []string{"disk_free_bytes", "memory_used_bytes", "memory_limit_bytes", "journal_written_bytes_total"} {
		equal(t, name+" is positive", got.value(name) > 0, true)
	}
	equal(t, "syncs are timed", got["carbonmq_sync_duration_seconds"].GetMetric()[0].GetHistogram().GetSampleCount() > 0, true)
	if text := c.want(200, "GET /metrics", ""); strings.Contains(text, private) || strings.Contains(text, "amq.") {
		t.Errorf("a name shows in\n%s", text)
	}
}

func TestHostileNamesStayLabels(t *testing.T) {
	c := startWith(t, server.Config{MetricsNames: true})
	want := []string{"100%25", `a"} 1 # carbonmq_healthy{x="\`, "tab\tü"}
	for _, name := range []string{"100%", want[1], want[2]} {
		c.declare(url.PathEscape(name))
	}
	c.want(201, "PUT /api/vhosts/"+url.PathEscape("v\"} 1\ncarbonmq_forged 1\n"), "")
	got := c.scrape()
	var names []string
	for _, m := range got["carbonmq_queue_messages_ready"].GetMetric() {
		names = append(names, m.GetLabel()[0].GetValue())
	}
	slices.Sort(names)
	equal(t, "queues", names, want)
	equal(t, "forged", got["carbonmq_forged"], nil)
}

func TestEveryMetricIsDocumented(t *testing.T) {
	c := startWith(t, server.Config{MetricsNames: true})
	c.declare("q")
	manual := string(must(os.ReadFile("../../docs/http-api.md"))(t))
	for name := range c.scrape() {
		if short, ours := strings.CutPrefix(name, "carbonmq_"); ours {
			general := strings.TrimPrefix(strings.TrimPrefix(short, "queue_"), "exchange_")
			equal(t, name+" is documented", strings.Contains(manual, "`"+general+"`"), true)
		}
	}
}

type waker chan struct{}

func (w waker) Wake() {
	select {
	case w <- struct{}{}:
	default:
	}
}

func awaitAlarm(t *testing.T, b *broker.Broker) {
	changed := make(waker, 1)
	login := must(b.AuthenticateAnonymous(&net.TCPAddr{IP: net.IPv6loopback}))(t)
	client := must(b.Connect(login, broker.Connection{VirtualHost: "/", Waker: changed}))(t)
	defer client.Close()
	for client.Alarm() == broker.NoAlarm {
		<-changed
	}
}

func TestAlarmsAreReportedAndStopPublishes(t *testing.T) {
	for resource, options := range map[string]broker.Options{
		"memory": {MaxMemoryBytes: 1},
		"disk":   {Storage: storage.Options{MinFreeBytes: 1 << 60}},
	} {
		t.Run(resource, func(t *testing.T) {
			b := openBroker(t, options)
			awaitAlarm(t, b)
			c := serve(t, handlerOf(b))
			node := must(c.rabbitHole().ListNodes())(t)[0]
			equal(t, "node", []bool{node.MemAlarm, node.DiskFreeAlarm}, []bool{resource == "memory", resource == "disk"})
			equal(t, "alarms", must(c.rabbitHole().HealthCheckAlarms())(t).Alarms, []rabbithole.AlarmInEffect{{Node: node.Name, Resource: resource}})
			c.refused(503, "GET /api/health/checks/local-alarms", "", resource)
			equal(t, "metric", c.scrape().value(resource+"_alarm"), 1)
			c.refused(503, "POST /api/exchanges/%2F/amq.direct/publish", `{"payload": ""}`, resource)
			c.want(200, "GET /healthz", "")
		})
	}
}
