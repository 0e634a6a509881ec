// Package admin is the broker's HTTP front end.
package admin

import (
	"encoding/json"
	"net"
	"net/http"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
)

// Options configure the handler. Only Broker is required.
type Options struct {
	Broker *broker.Broker
	Log    zerolog.Logger
	// Listeners are reported in the overview and by the health checks.
	Listeners []Listener
	// MetricsWithNames lets /metrics, which needs no login, name queues,
	// exchanges and virtual hosts.
	MetricsWithNames bool
}

// A Listener is an address on which the node serves.
type Listener struct {
	Protocol string // as RabbitMQ names it: "amqp", "amqp/ssl", "http" or "https"
	Addr     net.Addr
}

// NewHandler returns the handler of all HTTP routes.
func NewHandler(o Options) http.Handler {
	b := o.Broker
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if err := b.Health(); err != nil {
			writeJSON(w, http.StatusServiceUnavailable, health{Status: "failed", Reason: err.Error()})
			return
		}
		writeJSON(w, http.StatusOK, health{Status: "ok"})
	})
	return mux
}

// health has the shape of RabbitMQ's health checks, so that probes carry over.
type health struct {
	Status string `json:"status"`
	Reason string `json:"reason,omitempty"`
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}
