// Package admin is the broker's HTTP front end.
package admin

import (
	"encoding/json"
	"net/http"
)

// Broker is what the handler needs of the broker.
type Broker interface {
	// Health returns why the broker cannot serve clients, or nil if it can.
	Health() error
}

// NewHandler returns the handler of all HTTP routes.
func NewHandler(b Broker) http.Handler {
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
