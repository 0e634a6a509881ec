// Package metrics shows a broker's figures to Prometheus. They are read from the
// broker at each scrape, so a message costs nothing here.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/carbonmq/carbonmq/broker"
)

// maxScrapes bounds the scrapes in progress: each visits every queue, and anyone may
// ask for one. The others get 503.
const maxScrapes = 4

// Handler serves the metrics of b and of the process. It asks for no login, so it
// names queues, exchanges and virtual hosts only withNames.
func Handler(b *broker.Broker, withNames bool) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector{b, withNames},
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		MaxRequestsInFlight: maxScrapes,
		ErrorHandling:       promhttp.ContinueOnError,
	})
}

type collector struct {
	broker    *broker.Broker
	withNames bool
}

// Describe says nothing, which the registry allows; the tables are fixed.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) {
	survey := c.broker.Survey()
	n := &node{survey.Totals, c.broker.Status(), c.broker.Health() == nil}
	collect(to, nodeFigures, n)
	to <- buildInfo
	to <- syncHistogram(n)
	if status := c.broker.ClusterStatus(); status != nil {
		collect(to, clusterFigures, membershipOf(status, n.healthy))
	}
	if !c.withNames {
		return
	}
	for i := range survey.QueueInfos {
		q := &survey.QueueInfos[i]
		collect(to, queueFigures, q, label(q.VirtualHost), label(q.Name))
	}
	for i := range survey.ExchangeInfos {
		x := &survey.ExchangeInfos[i]
		collect(to, exchangeFigures, x, label(x.VirtualHost), label(x.Name))
	}
}
