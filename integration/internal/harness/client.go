package harness

import (
	"errors"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/client"
)

// Client is an AMQP 1.0 session and the management node, for use by one
// test's goroutine.
type Client struct {
	Conn       *amqp.Conn
	Session    *amqp.Session
	Management *client.Client

	t testing.TB
}

// Dial connects and begins a session. With options, the session gets a
// connection apart from the management node's. Both end with the test.
func Dial(t testing.TB, url string, options *amqp.ConnOptions) *Client {
	t.Helper()
	management, err := client.Dial(Context(t), url)
	Must(t, err)
	// Some tests end with the broker dead, so closing may fail.
	t.Cleanup(func() { _ = management.Close() })
	conn := management.Conn()
	if options != nil {
		conn, err = amqp.Dial(Context(t), url, options)
		Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
	}
	session, err := conn.NewSession(Context(t), nil)
	Must(t, err)
	return &Client{Conn: conn, Session: session, Management: management, t: t}
}

// Condition returns the AMQP error condition in err, or "" if it has none.
func Condition(err error) amqp.ErrCond {
	if remote, ok := errors.AsType[*amqp.Error](err); ok && remote != nil {
		return remote.Condition
	}
	return ""
}

// WantCondition requires err to carry the given condition.
func WantCondition(t testing.TB, err error, want amqp.ErrCond) {
	t.Helper()
	if Condition(err) != want {
		t.Fatalf("got error %v, want %s", err, want)
	}
}
