package admin_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/admin"
	"github.com/carbonmq/carbonmq/server"
)

// secret is every test user's password, as it is the one that is hashed quickly.
const secret = "guest"

// A caller is a user of one node's HTTP API.
type caller struct {
	t              *testing.T
	url, amqp      string
	user, password string // no login without a user
	header         http.Header
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// start runs a node and returns its administrator.
func start(t *testing.T) caller { return startWith(t, server.Config{}) }

func startWith(t *testing.T, config server.Config) caller {
	t.Helper()
	config.DataDir = cmp.Or(config.DataDir, t.TempDir())
	config.AMQPListen, config.HTTPListen = "127.0.0.1:0", "127.0.0.1:0"
	s := must(server.Start(config))(t)
	t.Cleanup(func() { check(t, s.Close()) })
	return caller{t: t, url: "http://" + s.HTTPAddr(), amqp: s.AMQPAddr(), user: "guest", password: secret}
}

// openBroker and serve are for what a server's configuration cannot bring about.
func openBroker(t *testing.T, o broker.Options) *broker.Broker {
	t.Helper()
	o.Storage.Dir = t.TempDir()
	b := must(broker.Open(o))(t)
	t.Cleanup(func() { check(t, b.Close()) })
	return b
}

func serve(t *testing.T, h http.Handler) caller {
	s := httptest.NewServer(h)
	t.Cleanup(s.Close)
	return caller{t: t, url: s.URL, user: "guest", password: secret}
}

func handlerOf(b *broker.Broker) http.Handler { return admin.NewHandler(admin.Options{Broker: b}) }

func (c caller) as(user, password string) caller {
	c.user, c.password = user, password
	return c
}

func (c caller) with(name, value string) caller {
	c.header = http.Header{}
	c.header.Set(name, value)
	return c
}

// addUser makes a user who has no permissions.
func (c caller) addUser(name, tags string) caller {
	c.t.Helper()
	c.want(201, "PUT /api/users/"+name, fmt.Sprintf(`{"password": %q, "tags": %q}`, secret, tags))
	return c.as(name, secret)
}

func (c caller) permitApp(configure, write, read string) {
	c.t.Helper()
	body := fmt.Sprintf(`{"configure": %q, "write": %q, "read": %q}`, configure, write, read)
	if status, answer := c.do("PUT /api/permissions/%2F/app", body); status >= 300 {
		c.t.Fatal(answer)
	}
}

// request takes a line such as "GET /api/queues".
func (c caller) request(line string, body io.Reader) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r := must(http.NewRequestWithContext(c.t.Context(), method, c.url+path, body))(c.t)
	if c.header != nil {
		r.Header = c.header.Clone()
	}
	if c.user != "" {
		r.SetBasicAuth(c.user, c.password)
	}
	return r
}

func exchange(r *http.Request) (status int, header http.Header, body string, err error) {
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, nil, "", err
	}
	defer response.Body.Close()
	read, err := io.ReadAll(response.Body)
	return response.StatusCode, response.Header, string(read), err
}

func (c caller) do(line, body string) (status int, answer string) {
	c.t.Helper()
	status, _, answer, err := exchange(c.request(line, strings.NewReader(body)))
	check(c.t, err)
	return status, answer
}

func (c caller) want(status int, line, body string) (answer string) {
	c.t.Helper()
	got, answer := c.do(line, body)
	if got != status {
		c.t.Fatalf("%s as %q: got %d %.500s, want %d", line, c.user, got, answer, status)
	}
	return answer
}

// refused checks the status, and that the answer names the cause.
func (c caller) refused(status int, line, body, cause string) {
	c.t.Helper()
	got, header, answer, err := exchange(c.request(line, strings.NewReader(body)))
	check(c.t, err)
	if got != status {
		c.t.Fatalf("%s as %q: got %d %.500s, want %d", line, c.user, got, answer, status)
	}
	reason := cmp.Or(header.Get("X-Reason"), decode[struct{ Reason string }](c.t, answer).Reason)
	if !strings.Contains(reason, cause) {
		c.t.Errorf("%s: got %q, want a reason with %q", line, reason, cause)
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	check(t, json.Unmarshal([]byte(text), &value))
	return value
}

func ask[T any](c caller, line, body string) T {
	c.t.Helper()
	return decode[T](c.t, c.want(200, line, body))
}

func (c caller) declare(queues ...string) {
	c.t.Helper()
	for _, name := range queues {
		c.want(201, "PUT /api/queues/%2F/"+name, `{"durable": true}`)
	}
}

func (c caller) publish(exchange, key, payload, headers string) {
	c.t.Helper()
	const format = `{"routing_key": %q, "payload": %q, "properties": {"delivery_mode": 2, "headers": {%s}}}`
	answer := c.want(200, "POST /api/exchanges/%2F/"+exchange+"/publish", fmt.Sprintf(format, key, payload, headers))
	equal(c.t, "publish", answer, `{"routed":true}`)
}

type fetched struct {
	ID, Payload string
	Redelivered bool
	Properties  struct{ Headers map[string]any }
}

type browsed struct {
	Total int
	Items []fetched
}

func (b browsed) payloads() string {
	var payloads []string
	for _, item := range b.Items {
		payloads = append(payloads, item.Payload)
	}
	return strings.Join(payloads, " ")
}

func (c caller) holds(queue, payloads string) {
	c.t.Helper()
	equal(c.t, "queue "+queue, ask[browsed](c, "GET /api/queues/%2F/"+queue+"/messages", "").payloads(), payloads)
}

func (c caller) dial091() *amqp091.Connection {
	c.t.Helper()
	conn := must(amqp091.Dial(fmt.Sprintf("amqp://%s:%s@%s/", c.user, c.password, c.amqp)))(c.t)
	c.t.Cleanup(func() { _ = conn.Close() }) // the test may have had it closed
	return conn
}
