package main

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/internal/client"
)

func TestQueueLifecycle(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	declare := []string{"queue", "declare", "q", "--type", "quorum", "--arg", "x-max-length=5"}
	equal(t, b.ok(declare...), b.ok(declare...))
	contains(t, b.fails(1, "queue", "declare", "q", "--type", "quorum"), "x-max-length", "declare it again")
	contains(t, b.ok("queue", "show", "q"), "quorum", "x-max-length:=5")

	b.fill(2)
	equal(t, b.ok("queue", "purge", "q"), "purged 2 messages from queue q\n")
	b.fill(1)
	equal(t, b.ok("queue", "delete", "q", "--json"), `{"name":"q","message_count":1}`+"\n")
	for _, verb := range []string{"show", "purge", "delete"} {
		contains(t, b.fails(1, "queue", verb, "q"), "carbonmq queue list")
	}
	equal(t, b.ok("queue", "delete", "q", "--if-exists"), "")
}

func TestMistypedBindDeclaresNothing(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	contains(t, b.fails(1, "queue", "declare", "q", "--bind", "amq.drect:k"), "amq.drect", "carbonmq exchange list")
	contains(t, b.fails(2, "queue", "declare", "q", "--bind", ":k"), "EXCHANGE:KEY")
	equal(t, b.ok("queue", "list", "--json"), "[]\n")
}

func TestExchangeLifecycle(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	equal(t, b.ok("exchange", "declare", "x", "--type", "topic", "--internal", "--transient", "--arg", "alternate-exchange=7", "--json"),
		`{"name":"x","type":"topic","durable":false,"auto_delete":false,"internal":true,"arguments":{"alternate-exchange":"7"}}`+"\n")
	contains(t, b.ok("exchange", "list"), "amq.direct", "alternate-exchange=7")
	contains(t, b.fails(1, "exchange", "declare", "x"), "declare it again")
	contains(t, b.fails(1, "exchange", "declare", "y", "--type", "round"), "round")
	contains(t, b.fails(1, "exchange", "delete", "amq.direct"), "amq.")

	equal(t, b.ok("exchange", "delete", "x"), "deleted exchange x\n")
	contains(t, b.fails(1, "exchange", "delete", "x"), "carbonmq exchange list")
	equal(t, b.ok("exchange", "delete", "x", "--if-exists"), "")
}

func TestBindingsAreToldApartByTheirArguments(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	b.ok("binding", "add", "amq.headers", "q", "--arg", "tier=gold")
	check(t, b.dial().Bind(b.ctx, client.Binding{Source: "amq.headers", Queue: "q", Arguments: map[string]any{"tier": int16(1)}}))
	b.ok("send", "/exchanges/amq.headers", "x", "--header", "tier:=1")

	contains(t, b.fails(1, "binding", "remove", "amq.headers", "q"), "--arg")
	b.ok("binding", "remove", "amq.headers", "q", "--if-exists")
	b.ok("binding", "remove", "amq.headers", "q", "--arg", "tier:=1")
	equal(t, b.ok("binding", "list", "amq.headers", "--json"),
		`[{"source":"amq.headers","destination_queue":"q","binding_key":"","arguments":{"tier":"gold"}}]`+"\n")
	contains(t, b.fails(1, "send", "/exchanges/amq.headers", "x", "--header", "tier:=1"), "released")
}

func TestBindingBetweenExchanges(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q", "--bind", "amq.fanout:")
	contains(t, b.fails(1, "binding", "add", "amq.topic", "amq.fanout", "#"), "no queue")
	b.ok("binding", "add", "amq.topic", "amq.fanout", "#", "--to-exchange")
	contains(t, b.ok("binding", "list"), "exchange amq.fanout", "queue q")
	b.ok("send", "/exchanges/amq.topic/any", "x")
	b.ok("binding", "remove", "amq.topic", "amq.fanout", "#", "--to-exchange")
	contains(t, b.fails(1, "send", "/exchanges/amq.topic/any", "x"), "released")
}

func TestAwkwardNamesSurviveAndAreEscapedInTables(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	const name, shown = "a/b c+%;&=é\t\x1b[31m", `a/b c+%;&=é\t\x1b[31m`
	printed := b.ok("exchange", "declare", name) +
		b.ok("queue", "declare", name, "--bind", name) +
		b.ok("queue", "list") + b.ok("queue", "show", name) +
		b.ok("exchange", "list") + b.ok("binding", "list") +
		b.ok("binding", "remove", name, name, name) +
		b.fails(1, "queue", "show", name+"2")
	contains(t, printed, shown)
	equal(t, strings.ContainsAny(printed, "\t\x1b"), false)

	b.ok("send", name, "x")
	equal(t, b.ok("receive", name), "x\n")
	equal(t, decode[[]client.Queue](t, b.ok("queue", "list", "--json"))[0].Name, name)
}
