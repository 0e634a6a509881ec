package admin

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
)

// A refusal is an error that is meant for the client.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string { return r.reason }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, format, args...)
}

func notFound(format string, args ...any) error {
	return refuse(http.StatusNotFound, format, args...)
}

var (
	errUnavailable = refuse(http.StatusServiceUnavailable, "the broker cannot store anything at present")
	errAbandoned   = refuse(http.StatusServiceUnavailable, "the request ended while it waited for its turn to log in")
)

func statusOf(err error) int {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.status
	}
	switch broker.CodeOf(err) {
	case 0:
		return http.StatusInternalServerError
	case broker.LoginRefused, broker.AccessRefused, broker.Reserved:
		return http.StatusUnauthorized // RabbitMQ's clients know no 403
	case broker.Unreachable:
		return http.StatusServiceUnavailable
	case broker.NotFound, broker.Deleted:
		return http.StatusNotFound
	default:
		return http.StatusBadRequest
	}
}

type errorBody struct {
	Error  string `json:"error"`
	Reason string `json:"reason"`
}

// objectNotFound is the body by which programs tell a missing object from a failure. They
// compare it whole, so the explanation travels in reasonHeader.
var objectNotFound = errorBody{"Object Not Found", "Not Found"}

const (
	reasonHeader = "X-Reason"
	// maxReasonChars keeps the header within what proxies pass on, whatever the request names.
	maxReasonChars = 600
)

// encodeReason percent-encodes what a header cannot carry. The decoded text is UTF-8.
func encodeReason(reason string) string {
	var encoded strings.Builder
	for _, b := range fmt.Appendf(nil, "%.*s", maxReasonChars, jsontext.Escape(reason)) {
		if b < ' ' || b > '~' || b == '%' {
			fmt.Fprintf(&encoded, "%%%02X", b)
		} else {
			encoded.WriteByte(b)
		}
	}
	return encoded.String()
}

func (c *call) sendError(err error) {
	status := statusOf(err)
	body := errorBody{strings.ReplaceAll(strings.ToLower(http.StatusText(status)), " ", "_"), err.Error()}
	switch status {
	case http.StatusUnauthorized:
		body.Error = "not_authorized"
		// A challenge would make a browser put its own login box over the console.
		if _, bearer := c.bearerToken(); !bearer && c.r.Header.Get("X-Requested-With") == "" {
			c.w.Header().Set("WWW-Authenticate", `Basic realm="CarbonMQ"`)
		}
	case http.StatusNotFound:
		// RabbitMQ, too, explains what a PUT or a POST lacks.
		if c.r.Method != put && c.r.Method != post {
			c.w.Header().Set(reasonHeader, encodeReason(body.Reason))
			body = objectNotFound
		}
	case http.StatusInternalServerError:
		c.Log.Error().Err(err).Str("method", c.r.Method).Str("path", c.r.URL.EscapedPath()).Msg("an HTTP request failed")
		body.Reason = "the broker failed; its log has the cause"
	}
	_ = c.sendStatus(status, body) // two strings always encode
}
