package admin

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
)

// defaultExchange is how paths name the exchange that has no name.
const defaultExchange = "amq.default"

// A call is one request and its response.
type call struct {
	*handler
	w     http.ResponseWriter
	r     *http.Request
	query url.Values
	route *route
	path  []string // decoded

	operator *broker.Operator // nil on routes for anyone
	client   *broker.Client   // nil before openClient
	synced   wakeup
	reserved []reservation // for the body
}

// param returns a variable of the path, or "" if the route has none of that name.
func (c *call) param(name string) string {
	if i := slices.Index(c.route.pattern, "{"+name+"}"); i >= 0 {
		return c.path[i]
	}
	return ""
}

// vhost is broker.AllVirtualHosts if the route names none.
func (c *call) vhost() string { return c.param("vhost") }

func (c *call) exchange() string { return exchangeName(c.param("exchange")) }

func exchangeName(inPath string) string {
	if inPath == defaultExchange {
		return ""
	}
	return inPath
}

// queryFlag ignores letter case, since Python and .NET write "True".
func (c *call) queryFlag(name string) bool { return strings.EqualFold(c.query.Get(name), "true") }

func (c *call) queryNumber(name string, absent int) (int, error) {
	text := c.query.Get(name)
	if text == "" {
		return absent, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, badRequest("%s must be a whole number that is not negative", name)
	}
	return n, nil
}

// untilAbandoned returns a context for a wait, which ends with the request or when the
// server begins to stop.
func (c *call) untilAbandoned() (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(c.r.Context())
	forget := context.AfterFunc(c.Serving, cancel)
	return ctx, func() {
		forget()
		cancel()
	}
}

// A wakeup is a broker.Waker that a request can wait for.
type wakeup chan struct{}

func (w wakeup) Wake() {
	select {
	case w <- struct{}{}:
	default:
	}
}

// openClient sets c.client, for the path's virtual host, until the call ends.
func (c *call) openClient() (err error) {
	c.synced = make(wakeup, 1)
	c.client, err = c.operator.Client(c.vhost(), c.synced)
	return err
}

// openClientAndDecode keeps the body of a user without permissions unread.
func (c *call) openClientAndDecode(into any) error {
	if err := c.openClient(); err != nil {
		return err
	}
	return c.decode(into)
}

func (c *call) closeClient() {
	if c.client != nil {
		c.client.Close()
	}
}

// sendWhenSafe answers once what the receipt stands for is on disk.
func (c *call) sendWhenSafe(receipt broker.Receipt, body any) error {
	for !c.client.Safe(receipt) {
		select {
		case <-c.synced:
		case <-c.Broker.Failed():
			return errUnavailable
		case <-c.r.Context().Done():
			return refuse(http.StatusServiceUnavailable, "the request ended before its effect was on disk")
		}
	}
	return c.send(body)
}

func (c *call) send(body any) error { return c.sendStatus(http.StatusOK, body) }

func (c *call) sendStatus(status int, body any) error {
	encoded, err := jsontext.Marshal(body, json.Marshal)
	if err != nil {
		return err
	}
	c.sendEncoded(status, encoded)
	return nil
}

func (c *call) sendEncoded(status int, encoded []byte) {
	c.releaseBody() // A client that is slow to read must not hold up the others.
	header := c.w.Header()
	header.Set("Content-Type", "application/json")
	header.Set("Content-Length", strconv.Itoa(len(encoded)))
	header.Set("Cache-Control", "no-store")
	c.w.WriteHeader(status)
	_, _ = c.w.Write(encoded) // fails only if the client has gone
}

// sendPut answers with the result of a PUT.
func (c *call) sendPut(created bool, err error) error {
	if err != nil || !created {
		return c.sendDone(err)
	}
	c.w.WriteHeader(http.StatusCreated)
	return nil
}

// sendDone answers with the result of a change that has nothing to report.
func (c *call) sendDone(err error) error {
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}
