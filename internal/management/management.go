// Package management answers the requests that AMQP 1.0 clients send to the
// /management node: an HTTP method, a path and a body in, a status and a body
// out. It does no I/O; the listener owns the links.
package management

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/broker"
)

// Handle carries out the encoded request message and returns the encoded
// response. A refusal is a response with an error status. The one exception is
// a missing permission, which clients expect to end the session: then the error
// is the *broker.Error and there is no response.
func Handle(client *broker.Client, encoded []byte) ([]byte, error) {
	req, err := decodeRequest(encoded)
	var resp response
	if err == nil {
		resp, err = route(client, req)
	}
	if broker.CodeOf(err) == broker.AccessRefused {
		return nil, err
	}
	if err != nil {
		resp = response{statusOf(err), strings.ToValidUTF8(err.Error(), "\uFFFD")}
	}
	return resp.encode(req.id), nil
}

// A handler serves one method of one kind of resource.
type handler func(*broker.Client, request) (response, error)

type endpoint struct {
	method  string
	pattern string // "*" stands for the name
	handle  handler
}

var endpoints = []endpoint{
	{http.MethodGet, "/queues", listQueues},
	{http.MethodGet, "/queues/*", getQueue},
	{http.MethodPut, "/queues/*", declareQueue},
	{http.MethodDelete, "/queues/*", deleteQueue},
	{http.MethodDelete, "/queues/*/messages", purgeQueue},
	{http.MethodGet, "/exchanges", listExchanges},
	{http.MethodGet, "/exchanges/*", getExchange},
	{http.MethodPut, "/exchanges/*", declareExchange},
	{http.MethodDelete, "/exchanges/*", deleteExchange},
	{http.MethodGet, "/bindings", listBindings},
	{http.MethodPost, "/bindings", bind},
	{http.MethodDelete, "/bindings/*", unbind},
	{http.MethodPut, "/auth/tokens", refuseToken},
}

func route(client *broker.Client, req request) (response, error) {
	var allowed []string
	for _, e := range endpoints {
		segment, ok := match(e.pattern, req.path)
		if !ok {
			continue
		}
		if e.method == req.method {
			req.segment = segment
			return e.handle(client, req)
		}
		allowed = append(allowed, e.method)
	}
	if allowed == nil {
		return response{}, refuse(http.StatusNotFound, "the management node has no path %.100q", req.path)
	}
	return response{}, refuse(http.StatusMethodNotAllowed, "%.100q takes %s, not %.20q",
		req.path, strings.Join(allowed, ", "), req.method)
}

// match returns the segment of path that the pattern's "*" stands for.
func match(pattern, path string) (segment string, ok bool) {
	before, after, named := strings.Cut(pattern, "*")
	if !named {
		return "", path == pattern
	}
	rest, hasBefore := strings.CutPrefix(path, before)
	segment, hasAfter := strings.CutSuffix(rest, after)
	return segment, hasBefore && hasAfter && !strings.Contains(segment, "/")
}

// name returns the queue or exchange that the path names.
func (r request) name() (string, error) {
	name, err := url.PathUnescape(r.segment)
	switch {
	case err != nil:
		return "", badRequest("bad path %.100q: %v", r.path, err)
	case r.method == http.MethodPut && !utf8.ValidString(name): // AMQP 0-9-1 can have made one.
		return "", badRequest("the name %.100q is not UTF-8", name)
	case strings.ContainsAny(name, "\r\n"):
		return "", badRequest("the name %.100q holds a line break", name)
	}
	return name, nil
}

func refuseToken(*broker.Client, request) (response, error) {
	return response{}, badRequest("OAuth 2 tokens are not supported; log in with a user name and password")
}

// statusError is a refusal that the node makes by itself.
type statusError struct {
	status int
	text   string
}

func (e *statusError) Error() string { return e.text }

func refuse(status int, format string, args ...any) error {
	return &statusError{status, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, format, args...)
}

func statusOf(err error) int {
	if e, ok := errors.AsType[*statusError](err); ok {
		return e.status
	}
	switch broker.CodeOf(err) {
	case 0:
		return http.StatusInternalServerError
	case broker.Unreachable:
		return http.StatusServiceUnavailable
	case broker.NotFound, broker.Deleted:
		return http.StatusNotFound
	case broker.Reserved, broker.LimitReached:
		return http.StatusForbidden
	case broker.Inequivalent, broker.InvalidArgument, broker.InUse:
		return http.StatusConflict
	default:
		return http.StatusBadRequest
	}
}
