package main

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"
)

// Two in Latin-1, and the valid names that a careless conversion would make of them.
var oddNames = []string{"caf\xe9", "caf\xe8", "caf\uFFFD", "caf%E9"}

// declareOddNames uses each name wherever AMQP 0-9-1 takes bytes. Declared again, they
// must be equivalent to what is there.
func (b *runningBroker) declareOddNames() {
	conn, err := amqp091.Dial(b.url())
	check(b.t, err)
	defer conn.Close()
	ch, err := conn.Channel()
	check(b.t, err)
	for _, name := range oddNames {
		check(b.t, ch.ExchangeDeclare(name, "direct", true, false, false, false, amqp091.Table{"alternate-exchange": name}))
		_, err := ch.QueueDeclare(name, true, false, false, false, amqp091.Table{"x-dead-letter-exchange": name})
		check(b.t, err)
		check(b.t, ch.QueueBind(name, name, name, false, nil))
		check(b.t, ch.QueueBind(oddNames[0], "", "amq.match", false, amqp091.Table{name: name}))
	}
}

func (b *runningBroker) callAPI(method, path, body string) string {
	b.t.Helper()
	r, err := http.NewRequestWithContext(b.ctx, method, "http://guest:guest@"+b.httpAddr+"/api/"+path, strings.NewReader(body))
	check(b.t, err)
	response, err := http.DefaultClient.Do(r)
	check(b.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	check(b.t, err)
	if response.StatusCode >= 300 {
		b.t.Fatalf("%s %s: %s", method, path, answer)
	}
	return string(answer)
}

func TestNamesThatAreNotUTF8SurviveAnExport(t *testing.T) {
	t.Parallel()
	first, second := startBroker(t), startBroker(t)
	first.declareOddNames()
	exported := first.ok("definitions", "export", "--vhost", "/", "-")
	rewritten, err := json.Marshal(decode[map[string]any](t, exported)) // as a tool in between might
	check(t, err)
	second.write("definitions.json", string(rewritten))
	second.ok("definitions", "import", "definitions.json")
	equal(t, second.ok("definitions", "export", "--vhost", "/", "-"), exported)
	second.declareOddNames()
	equal(t, second.ok("definitions", "export", "--vhost", "/", "-"), exported)
}

func TestNamesThatAreNotUTF8CanBeAddressedThroughTheAPI(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.declareOddNames()
	equal(t, len(decode[[]named](t, b.callAPI("GET", "queues?name=%E9", ""))), 1)
	headers := "bindings/%2F/e/amq.match/q/caf%E9"
	keys := map[string]bool{}
	for _, binding := range decode[[]map[string]any](t, b.callAPI("GET", headers, "")) {
		key := binding["properties_key"].(string)
		keys[key] = true
		b.callAPI("DELETE", headers+"/"+url.PathEscape(key), "")
	}
	equal(t, len(keys), len(oddNames))
	for _, q := range decode[[]named](t, b.callAPI("GET", "queues", "")) {
		listed := url.PathEscape(q.Name)
		publish := `{"routing_key": "` + q.Name + `", "payload": "` + q.Name + `"}`
		contains(t, b.callAPI("POST", "exchanges/%2F/"+listed+"/publish", publish), `"routed":true`)
		contains(t, b.callAPI("GET", "queues/%2F/"+listed+"/messages", ""), `"total":1`, `"routing_key":"`+q.Name, `"payload":"`+q.Name)
		b.callAPI("DELETE", "queues/%2F/"+listed, "")
	}
	equal(t, b.callAPI("GET", "queues", ""), "[]")
}

func TestNamesThatAreNotUTF8CanBeAddressedByCommands(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.declareOddNames()
	name := oddNames[0]
	for _, noun := range []string{"queue", "exchange", "binding"} {
		contains(t, b.ok(noun, "list"), `caf\xe9`, `caf\xe8`)
	}
	contains(t, b.ok("queue", "show", name), `x-dead-letter-exchange=caf\xe9`)
	contains(t, b.ok("route", name, name), `caf\xe9`)
	b.ok("send", "/exchanges/caf%E9/caf%E9", "hello")
	contains(t, b.ok("queue", "browse", name), `caf\xe9`, "hello")
	contains(t, b.ok("queue", "move", name, oddNames[1]), "1 message")
	contains(t, b.ok("receive", "/queues/caf%E8", "--count", "1"), "hello")
	b.ok("binding", "remove", name, name, name)
	b.ok("binding", "remove", "amq.match", name, "--arg", name+"="+name)
	b.ok("binding", "add", name, name, oddNames[1])
	b.ok("exchange", "delete", name)
	queues := decode[[]named](t, b.ok("queue", "list", "--json"))
	equal(t, len(queues), len(oddNames))
	for _, q := range queues {
		b.ok("queue", "delete", q.Name)
	}
}
