package integration

import (
	"strings"
	"time"
)

const shortDelay = 100 * time.Millisecond

var holdsOne = table{"x-max-length": int64(1), "x-overflow": "reject-publish"}

func words(text string) []string { return strings.Fields(text) }

func only(kind string) []exchange { return []exchange{{name: "entry", kind: kind}} }

func delayedAs(kind string) []exchange {
	return []exchange{{name: "entry", kind: "x-delayed-message", args: table{"x-delayed-type": kind}}}
}

var routingCases = []routingCase{
	// One key.
	{
		name:      "direct needs the whole key",
		exchanges: only("direct"),
		bindings: []binding{
			{to: "packing", key: "parcel.packed"},
			{to: "tracking", key: "parcel.sent"},
			{to: "billing", key: "parcel.sent"},
			{to: "literal", key: "parcel.*"},
			{to: "keyless", key: ""},
		},
		messages: []routed{
			{envelope: envelope{key: "parcel.packed"}, reaches: words("packing")},
			{envelope: envelope{key: "parcel.sent"}, reaches: words("tracking billing")},
			{envelope: envelope{key: "parcel.*"}, reaches: words("literal")},
			{envelope: envelope{key: ""}, reaches: words("keyless")},
			{envelope: envelope{key: "parcel"}},
			{envelope: envelope{key: "Parcel.Sent"}},
		},
	},
	{
		name:      "topic star is one word and hash is any number",
		exchanges: only("topic"),
		bindings: []binding{
			{to: "oslo", key: "rail.no.oslo.#"},
			{to: "delays", key: "rail.no.*.late"},
		},
		messages: []routed{
			{envelope: envelope{key: "rail.no.oslo"}, reaches: words("oslo")},
			{envelope: envelope{key: "rail.no.oslo.late"}, reaches: words("oslo delays")},
			{envelope: envelope{key: "rail.no.bergen.late"}, reaches: words("delays")},
			{envelope: envelope{key: "rail.no.oslo.late.again"}, reaches: words("oslo")},
			{envelope: envelope{key: "rail.no.oslo.east.late"}, reaches: words("oslo")},
			{envelope: envelope{key: "rail.no.late"}},
			{envelope: envelope{key: "rail.no.bergen.east.late"}},
		},
	},
	{
		name:      "topic hash matches at any position",
		exchanges: only("topic"),
		bindings: []binding{
			{to: "everything", key: "#"},
			{to: "ending", key: "#.late"},
			{to: "around", key: "rail.#.late"},
			{to: "single", key: "*"},
		},
		messages: []routed{
			{envelope: envelope{key: "late"}, reaches: words("everything ending single")},
			{envelope: envelope{key: "rail.late"}, reaches: words("everything ending around")},
			{envelope: envelope{key: "rail.late.late.late"}, reaches: words("everything ending around")},
			{envelope: envelope{key: "rail.lately"}, reaches: words("everything")},
			{envelope: envelope{key: ""}, reaches: words("everything")},
		},
	},
	{
		name:      "fanout ignores keys",
		exchanges: only("fanout"),
		bindings:  []binding{{to: "left", key: "port"}, {to: "right"}, {to: "right", key: "starboard"}},
		messages: []routed{
			{envelope: envelope{key: "port"}, reaches: words("left right")},
			{envelope: envelope{key: "deck.cargo.aft"}, reaches: words("left right")},
			{envelope: envelope{cc: words("port starboard"), bcc: words("stowaway")}, reaches: words("left right")},
		},
	},
	{
		name:      "fanout without bindings",
		exchanges: only("fanout"),
		messages:  []routed{{envelope: envelope{key: "anyone"}}},
	},

	// Headers.
	{
		name:      "headers match all or any",
		exchanges: only("headers"),
		bindings: []binding{
			{to: "both", args: table{"x-match": "all", "colour": "red", "shape": "round"}},
			{to: "either", args: table{"x-match": "any", "colour": "red", "shape": "square"}},
			{to: "unstated", key: "ignored", args: table{"colour": "red", "shape": "round"}},
		},
		messages: []routed{
			{envelope: envelope{headers: table{"colour": "red", "shape": "round"}}, reaches: words("both either unstated")},
			{envelope: envelope{headers: table{"colour": "red"}}, reaches: words("either")},
			{envelope: envelope{headers: table{"colour": "blue", "shape": "square"}}, reaches: words("either")},
			{envelope: envelope{headers: table{"colour": "blue", "shape": "round"}}},
			{envelope: envelope{key: "ignored", cc: words("ignored")}},
		},
	},
	{
		name:      "headers with no bound value match on presence",
		exchanges: only("headers"),
		bindings: []binding{
			{to: "null", args: table{"x-match": "all", "trace": nil}},
			{to: "blank", args: table{"x-match": "any", "trace": ""}},
		},
		messages: []routed{
			{envelope: envelope{headers: table{"trace": "on"}}, reaches: words("null blank")},
			{envelope: envelope{headers: table{"trace": int32(7)}}, reaches: words("null blank")},
			{envelope: envelope{headers: table{"other": "on"}}},
		},
	},
	{
		name:      "headers starting with x count only on request",
		exchanges: only("headers"),
		bindings: []binding{
			{to: "plain", args: table{"x-match": "all", "x-zone": "cold"}},
			{to: "all", args: table{"x-match": "all-with-x", "x-zone": "cold"}},
			{to: "any", args: table{"x-match": "any-with-x", "x-zone": "cold", "size": "small"}},
		},
		messages: []routed{
			{reaches: words("plain")},
			{envelope: envelope{headers: table{"x-zone": "cold"}}, reaches: words("plain all any")},
		},
	},

	// Several keys.
	{
		name:   "default exchange takes keys as queue names",
		queues: map[string]table{"addressed": nil, "copied": nil, "hidden": nil, "unnamed": nil},
		messages: []routed{
			{envelope: envelope{key: "addressed"}, reaches: words("addressed")},
			{envelope: envelope{key: "addressed", cc: words("copied absent addressed")}, reaches: words("addressed copied")},
			{envelope: envelope{key: "addressed", cc: words("copied"), bcc: words("hidden")}, reaches: words("addressed copied hidden")},
		},
	},
	{
		name:      "one matching key is enough",
		exchanges: only("direct"),
		bindings:  []binding{{to: "sales", key: "sales"}, {to: "legal", key: "legal"}, {to: "audit", key: "audit"}},
		messages: []routed{
			{envelope: envelope{key: "sales", cc: words("legal"), bcc: words("audit")}, reaches: words("sales legal audit")},
			{envelope: envelope{key: "sales", cc: words("nobody")}, reaches: words("sales")},
			{envelope: envelope{key: "nobody", cc: words("no-one legal")}, reaches: words("legal")},
			{envelope: envelope{key: "nobody", bcc: words("audit")}, reaches: words("audit")},
			{envelope: envelope{key: "sales", cc: []string{}, bcc: []string{}}, reaches: words("sales")},
			{envelope: envelope{key: "nobody", cc: words("no-one LEGAL"), bcc: words("none")}},
		},
	},
	{
		name:      "each key is a topic",
		exchanges: only("topic"),
		bindings:  []binding{{to: "wind", key: "*.wind"}, {to: "coast", key: "coast.#"}, {to: "rain", key: "*.rain"}},
		messages: []routed{
			{envelope: envelope{key: "hills.wind", cc: words("coast.fog")}, reaches: words("wind coast")},
			{envelope: envelope{key: "hills.sun", cc: words("coast.wind"), bcc: words("hills.rain")}, reaches: words("wind coast rain")},
		},
	},
	{
		name:      "repeated keys give one copy",
		exchanges: only("direct"),
		bindings:  []binding{{to: "inbox", key: "work"}, {to: "inbox", key: "home"}, {to: "inbox", key: "alias"}},
		messages: []routed{
			{envelope: envelope{key: "work", cc: words("home home work"), bcc: words("alias alias")}, reaches: words("inbox")},
		},
	},
	{
		name:      "extra keys are not percent-decoded",
		exchanges: only("direct"),
		bindings:  []binding{{to: "decoded", key: "in/out"}, {to: "literal", key: "in%2Fout"}},
		messages: []routed{
			{envelope: envelope{key: "nobody", cc: words("in%2Fout")}, reaches: words("literal")},
			{envelope: envelope{key: "in/out"}, reaches: words("decoded")},
		},
	},
	{
		name:      "lower-case cc and bcc are ordinary headers",
		exchanges: only("direct"),
		bindings:  []binding{{to: "sales", key: "sales"}, {to: "legal", key: "legal"}},
		messages: []routed{
			{envelope: envelope{key: "sales", headers: table{"cc": "legal", "bcc": "legal"}}, reaches: words("sales")},
		},
	},
	{
		name:      "a full queue refuses and the others keep their copies",
		exchanges: only("direct"),
		queues:    map[string]table{"narrow": holdsOne},
		bindings:  []binding{{to: "wide", key: "wide"}, {to: "narrow", key: "narrow"}},
		messages: []routed{
			{envelope: envelope{key: "wide", cc: words("narrow")}, reaches: words("wide narrow")},
			{envelope: envelope{key: "wide", cc: words("narrow")}, reaches: words("wide"), verdict: refused},
			{envelope: envelope{key: "wide", bcc: words("narrow")}, reaches: words("wide"), verdict: refused},
			{envelope: envelope{key: "narrow"}, verdict: refused},
			{envelope: envelope{key: "wide"}, reaches: words("wide")},
		},
	},

	// Exchanges in a graph.
	{
		name:      "every key crosses an exchange binding",
		exchanges: []exchange{{name: "entry", kind: "topic"}, {name: "inner", kind: "direct"}},
		bindings: []binding{
			{to: "inner", key: "gate.*"},
			{from: "inner", to: "north", key: "north"},
			{from: "inner", to: "south", key: "south"},
		},
		messages: []routed{
			{envelope: envelope{key: "gate.open", cc: words("north"), bcc: words("south")}, reaches: words("north south")},
			{envelope: envelope{key: "north"}},
			{envelope: envelope{key: "gate.open"}},
		},
	},
	{
		name:      "two paths give one copy",
		exchanges: []exchange{{name: "entry", kind: "fanout"}, {name: "upper", kind: "fanout"}, {name: "lower", kind: "fanout"}},
		bindings:  []binding{{to: "upper"}, {to: "lower"}, {from: "upper", to: "sea"}, {from: "lower", to: "sea"}},
		messages:  []routed{{reaches: words("sea")}},
	},
	{
		name:      "a cycle of exchanges is walked once",
		exchanges: []exchange{{name: "entry", kind: "fanout"}, {name: "second", kind: "topic"}, {name: "third", kind: "fanout"}},
		bindings: []binding{
			{to: "entry"}, {to: "second"}, {from: "second", to: "third", key: "#"}, {from: "third", to: "entry"},
			{to: "near"}, {from: "third", to: "far"},
		},
		messages: []routed{{envelope: envelope{key: "lap"}, reaches: words("near far")}},
	},
	{
		name:      "the alternate gets all keys when none matched",
		exchanges: []exchange{{name: "entry", kind: "direct", alternate: "spare"}, {name: "spare", kind: "direct"}},
		bindings: []binding{
			{to: "known", key: "known"},
			{from: "spare", to: "strays", key: "stray"},
			{from: "spare", to: "secrets", key: "secret"},
		},
		messages: []routed{
			{envelope: envelope{key: "stray"}, reaches: words("strays")},
			{envelope: envelope{key: "stray", cc: words("known")}, reaches: words("known")},
			{envelope: envelope{key: "lost", cc: words("stray"), bcc: words("secret")}, reaches: words("strays secrets")},
			{envelope: envelope{key: "lost"}},
		},
	},
	{
		name: "alternates chain and may form a cycle",
		exchanges: []exchange{
			{name: "entry", kind: "direct", alternate: "second"},
			{name: "second", kind: "direct", alternate: "third"},
			{name: "third", kind: "direct", alternate: "entry"},
		},
		bindings: []binding{{from: "third", to: "last", key: "caught"}},
		messages: []routed{{envelope: envelope{key: "caught"}, reaches: words("last")}, {envelope: envelope{key: "lost"}}},
	},
	{
		name:      "a missing alternate routes nowhere",
		exchanges: []exchange{{name: "entry", kind: "direct", alternate: "undeclared"}},
		messages:  []routed{{envelope: envelope{key: "lost"}}},
	},

	// Delay. The longest comes last, so that due order is publishing order.
	{
		name:      "delayed direct",
		exchanges: delayedAs("direct"),
		bindings:  []binding{{to: "tea", key: "tea"}, {to: "eggs", key: "eggs"}, {to: "toast", key: "toast"}},
		messages: []routed{
			{envelope: envelope{key: "cake"}},
			{envelope: envelope{key: "cake", delay: shortDelay}, verdict: confirmed},
			{envelope: envelope{key: "tea", delay: shortDelay}, reaches: words("tea")},
			{envelope: envelope{key: "eggs", delay: 2 * shortDelay}, reaches: words("eggs")},
		},
	},
	{
		name:      "delayed topic with several keys",
		exchanges: delayedAs("topic"),
		bindings:  []binding{{to: "wake", key: "wake.*"}, {to: "call", key: "call.#"}, {to: "note", key: "note.*"}, {to: "idle", key: "idle"}},
		messages: []routed{
			{envelope: envelope{key: "wake.up", cc: words("call"), bcc: words("note.it"), delay: shortDelay}, reaches: words("wake call note")},
		},
	},
	{
		name:      "delayed fanout named in capitals",
		exchanges: delayedAs("FANOUT"),
		bindings:  []binding{{to: "left", key: "port"}, {to: "right"}},
		messages:  []routed{{envelope: envelope{key: "aft", delay: shortDelay}, reaches: words("left right")}},
	},
	{
		name:      "delayed headers",
		exchanges: delayedAs("headers"),
		bindings:  []binding{{to: "red", args: table{"colour": "red"}}, {to: "blue", args: table{"colour": "blue"}}},
		messages:  []routed{{envelope: envelope{headers: table{"colour": "red"}, delay: shortDelay}, reaches: words("red")}},
	},

	// Hashing, where the destination is certain.
	{
		name:      "hash skips bindings that have no positive weight",
		exchanges: only("x-consistent-hash"),
		bindings: []binding{
			{to: "zero", key: "0"}, {to: "negative", key: "-3"}, {to: "word", key: "heavy"}, {to: "fraction", key: "1.5"},
			{to: "weighted", key: "1"},
		},
		messages: []routed{
			{envelope: envelope{key: "heavy", cc: words("a b c d e f g h i j k l"), bcc: words("unseen")}, reaches: words("weighted")},
		},
	},
	{
		name:      "hash without bindings",
		exchanges: only("x-consistent-hash"),
		messages:  []routed{{envelope: envelope{key: "anyone"}}},
	},
}
