// Package admin is the broker's HTTP front end: RabbitMQ's management API with
// CarbonMQ's extensions, the metrics and the console.
//
// It decides nothing about access. A request acts as a broker.Operator or through
// that operator's broker.Client, and the broker's refusals become statuses in
// errors.go. The package starts no goroutine.
package admin

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/internal/console"
	"github.com/carbonmq/carbonmq/internal/metrics"
)

// Options configure the handler. Only Broker is required.
type Options struct {
	Broker *broker.Broker
	Log    zerolog.Logger
	// Listeners are reported in the overview and by the health checks.
	Listeners []Listener
	// TLS is that of the listeners, or nil. A health check looks at its certificate.
	TLS *tls.Config
	// MetricsWithNames lets /metrics, which needs no login, name queues,
	// exchanges and virtual hosts.
	MetricsWithNames bool
	Clock            clock.Clock // defaults to the machine's
	// Serving ends when the server begins to stop, and with it the waits of requests
	// that have yet to be let in. The default never ends.
	Serving context.Context
}

// A Listener is an address on which the node serves.
type Listener struct {
	Protocol string // as RabbitMQ names it: "amqp", "amqp/ssl", "http" or "https"
	Addr     net.Addr
}

type handler struct {
	Options
	node     string
	origins  http.CrossOriginProtection
	sessions sessions
	logins   throttle
	rates    rates

	bodyBytes, bodyValues budget

	metrics http.Handler
	console http.Handler
}

// NewHandler returns the handler of all HTTP routes.
func NewHandler(o Options) http.Handler {
	if o.Clock == nil {
		o.Clock = clock.System{}
	}
	if o.Serving == nil {
		o.Serving = context.Background()
	}
	return &handler{
		Options: o, node: o.Broker.Identity().Node,
		bodyBytes: newBudget(sharedBodyBytes), bodyValues: newBudget(sharedBodyValues),
		metrics: metrics.Handler(o.Broker, o.MetricsWithNames), console: console.Handler(),
	}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	c := &call{handler: h, w: w, r: r, query: r.URL.Query()}
	defer c.releaseBody()
	if err := c.serve(); err != nil {
		c.sendError(err)
	}
}

func (c *call) serve() error {
	if c.origins.Check(c.r) != nil {
		return refuse(http.StatusForbidden, "a page from another site may not change anything here")
	}
	path, err := splitPath(c.r.URL)
	if err != nil {
		return err
	}
	found, allowed := findRoute(c.r.Method, path)
	if found == nil && len(allowed) == 0 && path[0] != "api" {
		c.console.ServeHTTP(c.w, c.r)
		return nil
	} else if found == nil {
		return c.refuseRoute(allowed)
	}
	c.route, c.path = found, path
	if found.tag != anyone {
		if err := c.admit(found.tag); err != nil {
			return err
		}
	}
	if err := c.checkQuery(); err != nil {
		return err
	}
	defer c.closeClient()
	if err := c.checkDelete(); err != nil {
		return err
	}
	return found.serve(c)
}

func getMetrics(c *call) error {
	c.metrics.ServeHTTP(c.w, c.r)
	return nil
}
