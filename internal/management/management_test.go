package management

import (
	"net"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

type table = map[string]any

// emptyList is how go-amqp decodes one.
var emptyList []any

type noWaker struct{}

func (noWaker) Wake() {}

func openBroker(t testing.TB) *broker.Broker {
	t.Helper()
	b, err := broker.Open(broker.Options{Storage: storage.Options{Dir: t.TempDir()}, NodeName: "n1"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})
	return b
}

// node is one connection's view of the management node.
type node struct {
	t      testing.TB
	client *broker.Client
}

func connect(t testing.TB, b *broker.Broker) node {
	t.Helper()
	login, err := b.AuthenticateAnonymous(&net.TCPAddr{IP: net.IPv6loopback})
	if err != nil {
		t.Fatal(err)
	}
	client, err := b.Connect(login, broker.Connection{VirtualHost: broker.DefaultVirtualHost, Waker: noWaker{}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return node{t, client}
}

func newRequest(method, path string, body any) *amqp.Message {
	return &amqp.Message{
		Properties: &amqp.MessageProperties{MessageID: "id", Subject: &method, To: &path, ReplyTo: new("$me")},
		Value:      body,
	}
}

func marshal(t testing.TB, m *amqp.Message) []byte {
	t.Helper()
	encoded, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func (n node) send(request []byte, wantStatus int) *amqp.Message {
	n.t.Helper()
	encoded, err := Handle(n.client, request)
	if err != nil {
		n.t.Fatal(err)
	}
	var m amqp.Message
	if err := m.UnmarshalBinary(encoded); err != nil {
		n.t.Fatal(err)
	}
	if got := *m.Properties.Subject; got != strconv.Itoa(wantStatus) {
		n.t.Fatalf("%.120q: status %s with %v, want %d", request, got, m.Value, wantStatus)
	}
	return &m
}

func (n node) call(method, path string, body any, wantStatus int) any {
	n.t.Helper()
	return n.send(marshal(n.t, newRequest(method, path, body)), wantStatus).Value
}

func (n node) publish(queue string) {
	n.t.Helper()
	batch := n.client.NewBatch()
	m := message.Message{Format: message.AMQP10, Key: []byte(queue), Body: marshal(n.t, amqp.NewMessage([]byte("x")))}
	if routed, err := batch.Publish(&m); !routed {
		n.t.Fatalf("the message was not routed: %v", err)
	}
	batch.Commit()
}

func wantEqual(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

func TestAResponseCarriesTheRequestsIDInItsType(t *testing.T) {
	n := connect(t, openBroker(t))
	for _, id := range []any{"text", uint64(7), amqp.UUID{1, 2}, []byte{3}, nil} {
		request := newRequest("DELETE", "/exchanges/x", amqp.Null{})
		request.Properties.MessageID = id
		m := n.send(marshal(t, request), 204)
		wantEqual(t, m.Properties.CorrelationID, id)
		wantEqual(t, m.ApplicationProperties, table{"http:response": "1.1"})
		wantEqual(t, m.Value, nil)
	}
}

func TestAQueueIsDeclaredInspectedPurgedAndDeleted(t *testing.T) {
	n := connect(t, openBroker(t))
	const path = "/queues/a%2Fb+c"
	want := table{
		"name": "a/b+c", "vhost": "/", "type": "classic", "leader": "n1", "replicas": []string{"n1"},
		"durable": true, "auto_delete": false, "exclusive": false, "message_count": uint64(0), "consumer_count": uint32(0),
		"arguments": table{"x-queue-type": "classic", "x-max-length": int16(10)},
	}
	body := table{"arguments": table{"x-max-length": int16(10)}}
	wantEqual(t, n.call("PUT", path, body, 201), want)
	wantEqual(t, n.call("PUT", path, body, 200), want)
	wantEqual(t, n.call("GET", "/queues", nil, 200), []any{want})

	n.publish("a/b+c")
	n.publish("a/b+c")
	want["message_count"] = uint64(2)
	wantEqual(t, n.call("GET", path, nil, 200), want)
	wantEqual(t, n.call("DELETE", path+"/messages", nil, 200), table{"message_count": uint64(2)})
	n.publish("a/b+c")
	wantEqual(t, n.call("DELETE", path, nil, 200), table{"message_count": uint64(1)})
	wantEqual(t, n.call("DELETE", path, nil, 200), table{"message_count": uint64(0)})
	n.call("GET", path, nil, 404)

	n.call("PUT", "/queues/messages", table{"durable": false}, 201)
	n.call("DELETE", "/queues/messages", nil, 200)
	wantEqual(t, n.call("GET", "/queues", nil, 200), emptyList)
}

func TestAnExchangeIsDeclaredInspectedAndDeleted(t *testing.T) {
	n := connect(t, openBroker(t))
	builtIn := len(n.call("GET", "/exchanges", nil, 200).([]any))
	body := table{"type": "topic", "internal": true, "arguments": table{"alternate-exchange": "other"}}
	n.call("PUT", "/exchanges/x%20y", body, 204)
	n.call("PUT", "/exchanges/x%20y", body, 204)
	want := table{
		"name": "x y", "type": "topic", "durable": true, "auto_delete": false, "internal": true, "arguments": body["arguments"],
	}
	wantEqual(t, n.call("GET", "/exchanges/x%20y", nil, 200), want)
	wantEqual(t, n.call("GET", "/exchanges", nil, 200).([]any)[builtIn:], []any{want})
	n.call("DELETE", "/exchanges/x%20y", nil, 204)
	n.call("GET", "/exchanges/x%20y", nil, 404)

	n.call("PUT", "/exchanges/plain", nil, 204)
	wantEqual(t, n.call("GET", "/exchanges/plain", nil, 200).(table)["type"], "direct")
}

func TestABindingIsDeletedByItsLocation(t *testing.T) {
	n := connect(t, openBroker(t))
	n.call("PUT", "/queues/q", nil, 201)
	n.call("PUT", "/exchanges/q", nil, 204)
	bind := func(destination, key string, arguments any) {
		n.call("POST", "/bindings", table{"source": "amq.headers", destination: "q", "binding_key": key, "arguments": arguments}, 204)
	}
	bind("destination_queue", "a b+;=", table{})
	bind("destination_queue", "a b+;=", nil)
	bind("destination_queue", "a b+;=", amqp.Annotations{"size": uint8(1), "tags": []string{"t"}})
	bind("destination_queue", "other", nil)
	bind("destination_exchange", "", nil)
	wantEqual(t, len(n.call("GET", "/bindings", nil, 200).([]any)), 4)
	wantEqual(t, len(n.call("GET", "/bindings?dstq=q", nil, 200).([]any)), 3)
	wantEqual(t, n.call("GET", "/bindings?src=amq.topic&dstq=q&key=other", nil, 200), emptyList)

	const query = "/bindings?src=amq.headers&dstq=q&key=a+b%2B%3B%3D"
	found := n.call("GET", query, nil, 200).([]any)
	wantEqual(t, len(found), 2)
	wantEqual(t, found[0].(table)["location"], "/bindings/src=amq.headers;dstq=q;key=a%20b%2B%3B%3D;args=")
	wantEqual(t, found[1].(table)["arguments"], table{"size": uint8(1), "tags": []any{"t"}})
	for i, remaining := range [][]any{found[1:], emptyList} {
		n.call("DELETE", found[i].(table)["location"].(string), nil, 204)
		n.call("DELETE", found[i].(table)["location"].(string), nil, 204)
		wantEqual(t, n.call("GET", query, nil, 200), remaining)
	}

	const toExchange = "/bindings?src=amq.headers&dste=q&key="
	wantEqual(t, n.call("GET", toExchange, nil, 200).([]any)[0].(table)["destination_exchange"], "q")
	n.call("DELETE", "/bindings/src=amq.headers;dste=q;key=;args=", nil, 204)
	wantEqual(t, n.call("GET", toExchange, nil, 200), emptyList)
}

func TestRefusalsHaveAStatusAndAReason(t *testing.T) {
	b := openBroker(t)
	n := connect(t, b)
	n.call("PUT", "/queues/q", nil, 201)
	n.call("PUT", "/exchanges/x", nil, 204)
	connect(t, b).call("PUT", "/queues/theirs", table{"exclusive": true}, 201)
	binding := func(source, queue string) table {
		return table{"source": source, "destination_queue": queue, "binding_key": ""}
	}
	for _, c := range []struct {
		request string
		body    any
		status  int
		reason  string
	}{
		{"PUT /queues/", nil, 400, "name is empty"},
		{"PUT /queues/%zz", nil, 400, "escape"},
		{"PUT /queues/%FF", nil, 400, "not UTF-8"},
		{"PUT /queues/a%0Ab", nil, 400, "line break"},
		{"PUT /queues/amq.q", nil, 403, "reserved"},
		{"PUT /queues/q", table{"auto_delete": true}, 409, "inequivalent"},
		{"PUT /queues/new", table{"arguments": table{"x-max-length": "ten"}}, 409, "x-max-length"},
		{"PUT /queues/new", table{"durable": "yes"}, 400, "'durable': found string, want boolean"},
		{"PUT /queues/new", table{"durabel": true}, 400, `unknown key "durabel"`},
		{"PUT /queues/new", "text", 400, "want a map"},
		{"PUT /queues/new", amqp.Annotations{int64(1): true}, 400, "neither string nor symbol"},
		{"PUT /queues/new", table{"arguments": table{"k": make([]byte, maxRequestBytes)}}, 413, "limit"},
		{"GET /queues/new", nil, 404, "no queue 'new' in vhost '/'"},
		{"DELETE /queues/new/messages", nil, 404, "no queue"},
		{"DELETE /queues/theirs", nil, 400, "exclusive"},
		{"PUT /exchanges/x", table{"type": "fanout"}, 409, "inequivalent"},
		{"PUT /exchanges/y", table{"type": "postal"}, 400, "postal"},
		{"PUT /exchanges/", nil, 403, "default exchange"},
		{"PUT /exchanges/amq.y", nil, 403, "reserved"},
		{"DELETE /exchanges/amq.topic", nil, 403, "amq."},
		{"POST /bindings", binding("x", "new"), 400, "no queue 'new' in vhost '/'"},
		{"POST /bindings", binding("y", "q"), 400, "no exchange 'y' in vhost '/'"},
		{"POST /bindings", binding("", "q"), 403, "default exchange"},
		{"POST /bindings", table{"source": "x", "destination_queue": "q"}, 400, "lacks 'binding_key'"},
		{"POST /bindings", table{"source": "x", "binding_key": ""}, 400, "either"},
		{"GET /bindings?src=x&key=k", nil, 400, "destination"},
		{"GET /bindings?dstq=%", nil, 400, "bad query"},
		{"DELETE /bindings/src=x;dstq=q", nil, 400, "bad binding"},
		{"DELETE /bindings/src=x;to=q;key=;args=", nil, 400, "destination"},
		{"PUT /auth/tokens", []byte("token"), 400, "OAuth 2"},
		{"POST /queues/q", nil, 405, "takes GET, PUT, DELETE"},
		{"GET /queues/q/consumers", nil, 404, "no path"},
		{" /queues", nil, 400, "'subject'"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		if reason, _ := n.call(method, path, c.body, c.status).(string); !strings.Contains(reason, c.reason) {
			t.Errorf("%s: the reason is %q, want %q in it", c.request, reason, c.reason)
		}
	}
}

func TestAMalformedRequestIsAnsweredAndHasNoEffect(t *testing.T) {
	n := connect(t, openBroker(t))
	whole := marshal(t, newRequest("PUT", "/queues/q", table{"durable": true}))
	elsewhere, withData := newRequest("PUT", "/queues/q", nil), newRequest("PUT", "/queues/q", nil)
	elsewhere.Properties.ReplyTo = new("/queues/replies")
	withData.Data = [][]byte{[]byte("{}")}
	for _, request := range [][]byte{whole[:len(whole)-1], marshal(t, elsewhere), marshal(t, withData)} {
		wantEqual(t, n.send(request, 400).Properties.CorrelationID, "id")
	}
	n.send(nil, 400)
	n.call("GET", "/queues/q", nil, 404)
}

func TestArgumentsFromOtherFrontEndsAreListed(t *testing.T) {
	n := connect(t, openBroker(t))
	var deepest any
	for range wire10.MaxDepth - 1 {
		deepest = []any{deepest}
	}
	arguments := message.Table{"price": message.Decimal{Scale: 2, Value: 150}, "deep": deepest, "\xfe": "\xff"}
	if _, err := n.client.DeclareExchange(broker.ExchangeSpec{Name: "x", Type: "direct", Arguments: arguments}); err != nil {
		t.Fatal(err)
	}
	wantEqual(t, n.call("GET", "/exchanges/x", nil, 200).(table)["arguments"], table{"price": 1.5, "deep": deepest, "%FE": []byte{0xff}})
}

func FuzzHandle(f *testing.F) {
	n := connect(f, openBroker(f))
	f.Add(marshal(f, newRequest("PUT", "/queues/q", table{"durable": false, "arguments": table{"x-max-length": 1}})))
	f.Add(marshal(f, newRequest("PUT", "/exchanges/x", table{"durable": false, "type": "headers"})))
	f.Add(marshal(f, newRequest("POST", "/bindings", table{"source": "x", "destination_queue": "q", "binding_key": "k"})))
	f.Add(marshal(f, newRequest("GET", "/bindings?src=x&dstq=q&key=k", nil)))
	f.Add(marshal(f, newRequest("DELETE", "/bindings/src=x;dstq=q;key=k;args=", nil)))
	f.Fuzz(func(t *testing.T, request []byte) {
		encoded, err := Handle(n.client, request)
		if err != nil {
			t.Fatal(err)
		}
		var s message.Scanner
		if err := s.Scan(new(message.Message), encoded); err != nil || string(s.Subject) == "500" {
			t.Fatalf("response %q: %v", encoded, err)
		}
	})
}
