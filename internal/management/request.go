package management

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

const (
	// maxRequestBytes bounds the memory that decoding a body takes, which can
	// be many times its size.
	maxRequestBytes = 256 << 10

	// replyToLinkPair is the reply-to that asks for the response on the link
	// pair, the only place where one is sent.
	replyToLinkPair = "$me"
)

type request struct {
	id      []byte // the encoded message-id, so that it goes back in the same type
	method  string
	path    string
	query   string
	segment string // the part of path that names the resource, still escaped
	body    any
}

// decodeRequest returns the id even with an error, if it got that far. Unlike a
// published message, a request may lack a body: go-amqp sends none for nil.
func decodeRequest(encoded []byte) (request, error) {
	var req request
	var replyTo []byte
	tooLarge := len(encoded) > maxRequestBytes
	d := wire10.NewDecoder(encoded)
	for d.More() {
		switch section := d.Descriptor(); {
		case section == wire10.DescProperties:
			outer := d.List()
			req.id = d.Raw()
			d.Skip() // user-id
			req.path, req.query, _ = strings.Cut(string(d.Text()), "?")
			req.method, replyTo = string(d.Text()), d.Text()
			d.Leave(outer)
		case section == wire10.DescValue && !tooLarge:
			req.body = d.Value()
		case section == wire10.DescData || section == wire10.DescSequence:
			d.Failf("the body must be an amqp-value section")
		default:
			d.Skip()
		}
	}
	switch {
	case d.Err() != nil:
		return req, badRequest("cannot decode the request: %v", d.Err())
	case tooLarge:
		return req, refuse(http.StatusRequestEntityTooLarge, "request of %d bytes; the limit is %d", len(encoded), maxRequestBytes)
	case req.method == "" || req.path == "":
		return req, badRequest("a request needs its method in 'subject' and its path in 'to'")
	case replyTo != nil && string(replyTo) != replyToLinkPair:
		return req, badRequest("'reply-to' is %.100q, want %q", replyTo, replyToLinkPair)
	}
	return req, nil
}

// fields hands out the entries of a request's body and keeps the first error.
// A null entry counts as an absent one.
type fields struct {
	unread message.Table
	err    error
}

func (r request) fields() *fields {
	plain, ok := wire10.Plain(r.body)
	if !ok {
		return &fields{err: badRequest("the body holds a decimal, or a map key that is neither string nor symbol")}
	}
	table, ok := plain.(message.Table)
	if !ok && plain != nil {
		return &fields{err: badRequest("found %s as the body, want a map", message.TypeName(plain))}
	}
	return &fields{unread: table}
}

func (f *fields) has(key string) bool { return f.unread[key] != nil }

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = badRequest(format, args...)
	}
}

// done returns the first error, or one for an entry that nobody has asked for.
func (f *fields) done() error {
	if len(f.unread) > 0 {
		f.failf("unknown key %.100q in the body", slices.Min(slices.Collect(maps.Keys(f.unread))))
	}
	return f.err
}

func optional[T any](f *fields, key string, fallback T) T {
	value := f.unread[key]
	delete(f.unread, key)
	if typed, ok := value.(T); ok {
		return typed
	}
	if value != nil {
		f.failf("bad value for '%s': found %s, want %s", key, message.TypeName(value), message.TypeName(fallback))
	}
	return fallback
}

func (f *fields) required(key string) string {
	if !f.has(key) {
		f.failf("the body lacks '%s'", key)
	}
	return f.name(key)
}

// name also takes a binary, which is how a response shows a name that is not UTF-8.
func (f *fields) name(key string) string {
	if raw, ok := f.unread[key].([]byte); ok && !utf8.Valid(raw) {
		f.unread[key] = string(raw)
	}
	return optional(f, key, "")
}

func (f *fields) arguments() message.Table { return optional(f, "arguments", message.Table{}) }
