//go:build browser

package browser

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

// A node is one test's own server, with an AMQP channel to arrange and check things.
type node struct {
	*harness.Channel
	t      *testing.T
	server *server.Server
}

func startNode(t *testing.T, config server.Config) *node {
	t.Helper()
	config.DataDir, config.AMQPListen, config.HTTPListen = t.TempDir(), "127.0.0.1:0", "127.0.0.1:0"
	config.NodeName = "carbonmq@test"
	s, err := server.Start(config)
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, s.Close()) })
	n := &node{t: t, server: s}
	n.Channel = harness.Dial091(t, n.amqpURL("guest:guest"))
	return n
}

func (n *node) amqpURL(login string) string { return "amqp://" + login + "@" + n.server.AMQPAddr() }

func (n *node) httpURL(path string) string { return "http://" + n.server.HTTPAddr() + "/" + path }

// call makes a request to the HTTP API as guest, and returns the status and the body.
func (n *node) call(method, path, body string) (int, []byte) {
	n.t.Helper()
	request, err := http.NewRequestWithContext(harness.Context(n.t), method, n.httpURL("api/"+path), strings.NewReader(body))
	harness.Must(n.t, err)
	request.SetBasicAuth("guest", "guest")
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	harness.Must(n.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	harness.Must(n.t, err)
	return response.StatusCode, answer
}

// change makes a request that must succeed.
func (n *node) change(method, path, body string) {
	n.t.Helper()
	if status, answer := n.call(method, path, body); status >= http.StatusMultipleChoices {
		n.t.Fatalf("%s %s: %d %s", method, path, status, answer)
	}
}

// wantAPI requires the answer to a GET to contain each of the fragments.
func (n *node) wantAPI(path string, fragments ...string) {
	n.t.Helper()
	_, answer := n.call(http.MethodGet, path, "")
	for _, fragment := range fragments {
		if !strings.Contains(string(answer), fragment) {
			n.t.Fatalf("%s lacks %s: %s", path, fragment, answer)
		}
	}
}

func (n *node) queue(name string, arguments amqp091.Table) {
	n.t.Helper()
	_, err := n.QueueDeclare(name, true, false, false, false, arguments)
	harness.Must(n.t, err)
}

func (n *node) exchange(name, kind string, arguments amqp091.Table) {
	n.t.Helper()
	harness.Must(n.t, n.ExchangeDeclare(name, kind, true, false, false, false, arguments))
}

// boundQueue declares a queue and binds it with each key.
func (n *node) boundQueue(name, exchange string, keys ...string) {
	n.t.Helper()
	n.queue(name, nil)
	for _, key := range keys {
		harness.Must(n.t, n.QueueBind(name, key, exchange, false, nil))
	}
}

func (n *node) fill(queue string, bodies ...string) {
	n.t.Helper()
	for _, body := range bodies {
		n.WantConfirmed("", queue, harness.Persistent(body, nil))
	}
}

func (n *node) wantReady(queue string, want int) {
	n.t.Helper()
	q, err := n.QueueDeclarePassive(queue, true, false, false, false, nil)
	harness.Must(n.t, err)
	if q.Messages != want {
		n.t.Fatalf("%s has %d ready messages, want %d", queue, q.Messages, want)
	}
}

// connect opens a further connection under a name, and returns where its end is told.
func (n *node) connect(name string) (*amqp091.Connection, <-chan *amqp091.Error) {
	n.t.Helper()
	conn, err := amqp091.DialConfig(n.amqpURL("guest:guest"), amqp091.Config{Properties: amqp091.Table{"connection_name": name}})
	harness.Must(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() }) // the test may have closed it
	return conn, conn.NotifyClose(make(chan *amqp091.Error, 1))
}

func toJSON[T any](t *testing.T, v T) string {
	t.Helper()
	encoded, err := json.Marshal(v)
	harness.Must(t, err)
	return string(encoded)
}
