package main

import (
	"strings"
	"testing"
)

// do runs command lines whose arguments hold no spaces.
func (s shell) do(lines ...string) (lastOutput string) {
	s.t.Helper()
	for _, line := range lines {
		lastOutput = s.ok(strings.Fields(line)...)
	}
	return lastOutput
}

// refuses runs each line, and expects the status and an error with the line's text in it.
func (s shell) refuses(status int, wants map[string]string) {
	s.t.Helper()
	for line, want := range wants {
		contains(s.t, s.fails(status, strings.Fields(line)...), want)
	}
}

func TestRouteDrawsEveryWay(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do(
		"exchange declare lost fan --type fanout",
		"exchange declare orders --type topic --arg alternate-exchange=lost",
		"exchange declare hash --type x-consistent-hash",
		"exchange declare later --type x-delayed-message --arg x-delayed-type=Fanout",
		"queue declare eu --bind orders:eu.# --bind hash:3",
		"exchange declare any --type x-local-random",
		"queue declare big --bind lost --bind later --bind any",
		"binding add orders fan eu.* --to-exchange",
		"binding add fan orders --to-exchange",
		"binding add fan amq.headers --to-exchange",
		"binding add amq.headers big --arg total:=1000000",
	)
	for line, want := range map[string]string{
		"orders eu.paid --cc typo --bcc eu.a.b --header total:=1000000": `exchange orders (topic)
├─ key "eu.paid" matches "eu.#" → queue eu
├─ key "eu.paid" matches "eu.*" → exchange fan (fanout)
│  ├─ every message → exchange amq.headers (headers)
│  │  └─ headers match total:=1000000 → queue big
│  └─ every message → exchange orders (topic), shown above
└─ bcc "eu.a.b" matches "eu.#" → queue eu

reaches 2 queues: big, eu
cc "typo" matches nothing
`,
		"orders us": `exchange orders (topic)
└─ no binding matches, so to the alternate → exchange lost (fanout)
   └─ every message → queue big

reaches 1 queue: big
key "us" matches nothing
`,
		"amq.headers k": "exchange amq.headers (headers)\n└─ no binding matches\n\nreaches no queue\nkeys play no part in this route\n",
	} {
		equal(t, b.do("route "+line), want)
	}
	contains(t, b.do("route hash k"), `key "k" hashes here (weight 3) → queue eu`)
	contains(t, b.do("route any k"), "chosen at random this time → queue big", "keys play no part")
	contains(t, b.do("route later --header x-delay:=3000"), "held for 3s", "keys play no part")
	contains(t, b.ok("route", "", "eu"), `key "eu" is a queue's name → queue eu`)
	equal(t, strings.Join(decode[explanation](t, b.do("route orders eu.a.b --json")).Queues, " "), "eu")
	equal(t, b.depth("eu"), 0)

	b.refuses(1, map[string]string{"route ordrs k": "carbonmq exchange list", "route orders k --vhost nope": "carbonmq vhost list"})
	b.refuses(2, map[string]string{"route /exchanges/orders/k": "is an address"})
}

func TestNamesOfAnyKindStayText(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	for _, name := range []string{"a/b %2F?#\x1b[2J\u202e", ".."} {
		b.ok("vhost", "add", name)
		for _, args := range [][]string{
			{"exchange", "declare", name},
			{"queue", "declare", name, "--bind", name},
			{"send", name, name},
			{"route", name, name},
			{"queue", "browse", name},
			{"policy", "set", name, "x", "dead-letter-exchange=" + name},
			{"policy", "list"},
			{"user", "permissions", "list"},
		} {
			if out := b.ok(append(args, "--vhost", name)...); strings.ContainsAny(out, "\x1b\u202e") || args[0] != "send" && !strings.Contains(out, printable(name)) {
				t.Errorf("%q printed %q", args, out)
			}
		}
		b.ok("vhost", "delete", name)
	}
	equal(t, len(decode[[]vhost](t, b.do("vhost list --json"))), 1)
}
