package definitions

import (
	"errors"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

const shop = `{
  "rabbit_version": "4.1.0",
  "bindings": [
    {"source": "orders", "destination": "packing", "destination_type": "queue", "routing_key": "paid.#"},
    {"source": "orders", "destination": "amq.headers", "destination_type": "Exchange ", "arguments": []},
    {"source": "", "destination": "packing", "destination_type": "queue", "routing_key": "packing"}
  ],
  "vhosts": [{"name": "staging", "metadata": {"default_queue_type": "undefined"}, "limits": []}],
  "exchanges": [{"name": "orders", "type": "topic", "internal": "True", "arguments": null}],
  "queues": [
    {"name": "packing", "arguments": {"x-max-length": 9007199254740993, "notes": [1, {"ratio": 1.0}]}},
    {"name": "scratch", "vhost": "staging", "durable": false, "auto_delete": true}
  ],
  "policies": []
}`

func parse(t *testing.T, text string) *File {
	t.Helper()
	f, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestParseFillsInDefaultsAndKeepsNumberTypes(t *testing.T) {
	want := &File{Definitions: broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{
		{
			Name:      "/",
			MustExist: true,
			Exchanges: []broker.ExchangeSpec{{Name: "orders", Type: "topic", Durable: true, Internal: true}},
			Queues: []broker.QueueSpec{{Name: "packing", Durable: true, Arguments: message.Table{
				"x-max-length": int64(9007199254740993), "notes": []any{int64(1), message.Table{"ratio": 1.0}},
			}}},
			Bindings: []broker.Binding{
				{Source: "orders", Destination: "packing", Key: "paid.#"},
				{Source: "orders", Destination: "amq.headers", ToExchange: true},
			},
		},
		{Name: "staging", Queues: []broker.QueueSpec{{Name: "scratch", AutoDelete: true}}},
	}}}
	for name, text := range map[string]string{
		"plain":        shop,
		"from Notepad": "\uFEFF" + strings.ReplaceAll(shop, "\n", "\r\n"),
		"UTF-16":       "\xff\xfe" + strings.Join(strings.Split(shop, ""), "\x00") + "\x00",
	} {
		if got := parse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, want)
		}
	}
}

func TestErrorsNameTheLineAndTheEntry(t *testing.T) {
	queue := func(fields string) string { return "{\"queues\": [\n{\"name\": \"a\"},\n{" + fields + "}\n]}" }
	for _, tc := range []struct{ text, want string }{
		{" \n", "the file is empty"},
		{"[]", "want an object with sections"},
		{"{\n\"queues\": [", "line 2: not valid JSON"},
		{"{}\n{}", "line 2: not valid JSON"},
		{"{\n// mine\n}", "JSON has no comments"},
		{"```json\n{}\n```", "remove the Markdown fence"},
		{queue(`"name": "b",`), "remove the comma"},
		{queue(`'name': 'b'`), "straight double quotes"},
		{queue("\"name\": \"Z\xfcrich\""), "line 3: byte 0xFC"},
		{"{\n\"queues\": {}}", `line 2: "queues" must be a list`},
		{`{"queues": ["a"]}`, `entry 1 of "queues": got the string "a", want an object`},
		{queue(``), `line 3: entry 2 of "queues": "name" is missing`},
		{queue(`"name": 7`), `"name" is the number 7, want a string`},
		{queue(`"name": "b", "durable": "yes"`), `line 3: entry 2 of "queues" ("b"): "durable" is the string "yes"`},
		{queue(`"name": "b", "arguments": [1]`), `"arguments" is a list, want an object`},
		{queue(`"name": "b", "arguments": {"n": 99999999999999999999}`), `argument "n" holds the number 9`},
		{queue(`"name": "a", "durable": false`), "an earlier entry has the same name"},
		{`{"policies": [{"name": "p", "pattern": "", "priority": 0.5}]}`, `"priority" is the number 0.5, want a whole number`},
		{`{"exchanges": [{"name": "x"}]}`, `"type" is missing`},
		{`{"bindings": [{"source": "x", "destination": "y", "destination_type": "q"}]}`, `want "queue" or "exchange"`},
	} {
		if _, err := Parse([]byte(tc.text)); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s:\n got %v\nwant %s", tc.text, err, tc.want)
		}
	}
}

func TestWhatIsSkippedIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"parameters": [{"component": "shovel", "name": "s", "value": {"src-uri": "amqp://a:secret@h"}}]}`: `"shovel" parameter "s"`,
		`{"policies": [{"name": "mirror", "pattern": "", "definition": {"ha-mode": "all"}}]}`:               `policy "mirror" in vhost "/": it sets only "ha-mode"`,
		`{"error": "not_authorized"}`:                                                              "nothing to import",
		`{"users": [{"name": "u", "tags": "mine, Administrator."}]}`:                               `write it as "administrator"`,
		`{"Queues": [{"name": "a"}]}`:                                                              `"Queues" ("a")`,
		`{"queues": [{"name": "a", "autoDelete": true}, {"name": "b", "autoDelete": true}]}`:       `"autoDelete" in "queues"`,
		`{"queues": [{"name": "a", "type": "quorum"}]}`:                                            "x-queue-type",
		`{"vhosts": [{"name": "v", "default_queue_type": "classic", "tracing": true}]}`:            `"tracing" of vhost "v"`,
		`{"bindings": [{"source": "x", "destination": "amq.gen-1", "destination_type": "queue"}]}`: `"amq.gen-1"`,
	} {
		got := parse(t, text).Warnings
		if len(got) != 1 || !strings.Contains(got[0], want) || strings.Contains(got[0], "secret") {
			t.Errorf("%s:\n got %q\nwant one warning with %s", text, got, want)
		}
	}
}

func TestMissingFile(t *testing.T) {
	if _, err := ReadFile(filepath.Join(t.TempDir(), "absent.json")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestSettingsWrittenAsFloatsAreIntegers(t *testing.T) {
	v := parse(t, `{
	  "queues": [{"name": "q", "arguments": {"x-message-ttl": 2000.0, "x-max-priority": 5.0, "x-expires": 0.5, "x-mine": 1.0}}],
	  "policies": [{"name": "p", "pattern": "", "priority": 2.0, "definition": {"max-length": 1e+06}}]
	}`).Definitions.VirtualHosts[0]
	want := message.Table{"x-message-ttl": int64(2000), "x-max-priority": int64(5), "x-expires": 0.5, "x-mine": 1.0}
	if got := v.Queues[0].Arguments; !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v", got)
	}
	if got := v.Policies[0]; got.Priority != 2 || got.Definition["max-length"] != int64(1_000_000) {
		t.Errorf("got %#v", got)
	}
}
