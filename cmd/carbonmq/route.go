package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/routing"
)

// defaultExchange is how the HTTP API names the exchange that has no name.
const defaultExchange = "amq.default"

func routeCommand() *cli.Command {
	return &cli.Command{
		Name:        "route",
		Usage:       "show where a message would go, and why, without sending it",
		ArgsUsage:   "EXCHANGE [KEY]",
		Description: "EXCHANGE is a name, not an address. The default exchange is " + defaultExchange + ".",
		Flags: apiFlags(
			repeatedFlag("cc", "also route by `KEY`"),
			repeatedFlag("bcc", "also route by the blind `KEY`"),
			repeatedFlag("header", "give the message a header: `K=V` for text, K:=V for a number or boolean"),
			inVhostFlag(),
		),
		Action: func(c *cli.Context) error {
			if err := wantArguments(c, 1, 2); err != nil {
				return err
			}
			return withAPI(c, explainRoute)
		},
	}
}

type explanation struct {
	Queues      []string     `json:"queues"`
	Keys        []keyVerdict `json:"keys"`
	Steps       []routeStep  `json:"steps"`
	Cut         bool         `json:"cut"`
	DelayMillis int64        `json:"delay_ms"`
}

type keyVerdict struct {
	Key     string `json:"key"`
	Kind    string `json:"kind"`
	Matched bool   `json:"matched"`
}

func (k keyVerdict) String() string {
	if k.Kind == "address" {
		return fmt.Sprintf("key %q", k.Key)
	}
	return fmt.Sprintf("%s %q", k.Kind, k.Key)
}

type routeStep struct {
	Source          string         `json:"source"`
	Destination     string         `json:"destination"`
	DestinationType string         `json:"destination_type"`
	BindingKey      string         `json:"routing_key"`
	Arguments       map[string]any `json:"arguments"`
	KeyIndex        int            `json:"key_index"` // -1 where the exchange does not go by keys
	Alternate       bool           `json:"alternate"`
}

type exchangeSummary struct {
	Name      string         `json:"name"`
	Type      string         `json:"type"`
	Arguments map[string]any `json:"arguments,omitempty"`
	Held      int            `json:"messages_held"`
}

// matching is the type by whose rules the exchange matches.
func (x exchangeSummary) matching() string {
	inner, _ := routing.MatchingType(x.Type, x.Arguments) // the broker has accepted them
	return cmp.Or(inner, x.Type)
}

func (x exchangeSummary) usesKeys() bool {
	kind := x.matching()
	return kind != "fanout" && kind != "headers" && kind != "x-local-random" &&
		(kind != "x-consistent-hash" || x.Arguments["hash-header"] == nil)
}

func (a *api) exchanges(ctx context.Context) (all []exchangeSummary, err error) {
	err = a.Get(ctx, a.in("exchanges")+"?columns=name,type,arguments,messages_held", &all)
	return all, err
}

func explainRoute(ctx context.Context, c *cli.Context, a *api) error {
	headers, err := pairsOf(c, "header")
	if err != nil {
		return err
	}
	first := cmp.Or(c.Args().First(), defaultExchange)
	request := struct {
		Key     string         `json:"routing_key"`
		CC      []string       `json:"cc"`
		BCC     []string       `json:"bcc"`
		Headers map[string]any `json:"headers"`
	}{c.Args().Get(1), c.StringSlice("cc"), c.StringSlice("bcc"), headers}
	var e explanation
	err = a.Post(ctx, a.in("exchanges", first, "explain"), request, &e)
	if isNotFound(err) && strings.HasPrefix(first, "/exchanges/") {
		return usageError{fmt.Errorf("%s is an address; give the exchange's name, then the key", first)}
	} else if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, e)
	}
	exchanges, err := a.exchanges(ctx)
	if err != nil {
		return err
	}
	_, err = fmt.Fprint(c.App.Writer, drawRoute(e, first, exchanges))
	return err
}

// A routeTree draws each exchange's steps once, as the router visits it once.
type routeTree struct {
	explanation
	exchanges map[string]exchangeSummary
	stepsFrom map[string][]routeStep
	drawn     map[string]bool
	usesKeys  bool // some exchange on the way does
	text      strings.Builder
}

func drawRoute(e explanation, first string, exchanges []exchangeSummary) string {
	t := routeTree{explanation: e, exchanges: map[string]exchangeSummary{}, stepsFrom: map[string][]routeStep{}, drawn: map[string]bool{}}
	for _, x := range exchanges {
		t.exchanges[cmp.Or(x.Name, defaultExchange)] = x
	}
	for _, step := range e.Steps {
		source := cmp.Or(step.Source, defaultExchange)
		t.stepsFrom[source] = append(t.stepsFrom[source], step)
	}
	t.drawExchange("", "", first)
	t.line("")
	t.summarize()
	return t.text.String()
}

func (t *routeTree) line(text string) { t.text.WriteString(printable(text) + "\n") }

func (t *routeTree) drawExchange(lead, indent, name string) {
	x, steps := t.exchanges[name], t.stepsFrom[name]
	title := fmt.Sprintf("%sexchange %s (%s)", lead, name, x.Type)
	if t.drawn[name] {
		t.line(title + ", shown above")
		return
	}
	t.drawn[name], t.usesKeys = true, t.usesKeys || x.usesKeys()
	t.line(title)
	if len(steps) == 0 && !t.Cut {
		t.line(indent + "└─ no binding matches")
	}
	slices.SortStableFunc(steps, func(a, b routeStep) int {
		return cmp.Or(cmp.Compare(a.KeyIndex, b.KeyIndex), cmp.Compare(a.Destination, b.Destination), cmp.Compare(a.BindingKey, b.BindingKey))
	})
	for i, step := range steps {
		branch, below := "├─ ", "│  "
		if i == len(steps)-1 {
			branch, below = "└─ ", "   "
		}
		lead := indent + branch + t.reason(x, step) + " → "
		if step.DestinationType == "exchange" {
			t.drawExchange(lead, indent+below, cmp.Or(step.Destination, defaultExchange))
		} else {
			t.line(lead + "queue " + step.Destination)
		}
	}
}

func (t *routeTree) reason(from exchangeSummary, step routeStep) string {
	byKey := step.KeyIndex >= 0 && step.KeyIndex < len(t.Keys)
	switch kind := from.matching(); {
	case step.Alternate:
		return "no binding matches, so to the alternate"
	case kind == "x-consistent-hash" && byKey:
		return fmt.Sprintf("%s hashes here (weight %s)", t.Keys[step.KeyIndex], step.BindingKey)
	case kind == "x-consistent-hash":
		return fmt.Sprintf("header %v hashes here (weight %s)", from.Arguments["hash-header"], step.BindingKey)
	case kind == "x-modulus-hash" && byKey:
		return fmt.Sprintf("%s hashes here", t.Keys[step.KeyIndex])
	case kind == "x-local-random":
		return "chosen at random this time"
	case byKey && step.Source == "":
		return fmt.Sprintf("%s is a queue's name", t.Keys[step.KeyIndex])
	case byKey:
		return fmt.Sprintf("%s matches %q", t.Keys[step.KeyIndex], step.BindingKey)
	case kind == "headers" && len(step.Arguments) > 0:
		return "headers match " + formatPairs(step.Arguments)
	default:
		return "every message"
	}
}

func (t *routeTree) summarize() {
	if t.Cut {
		t.line(fmt.Sprintf("the tree shows only the first %d steps; what follows is complete", len(t.Steps)))
	}
	if t.DelayMillis > 0 {
		t.line(fmt.Sprintf("held for %s, then routed by the bindings of that moment", time.Duration(t.DelayMillis)*time.Millisecond))
	}
	if len(t.Queues) == 0 {
		t.line("reaches no queue")
	} else {
		t.line(fmt.Sprintf("reaches %s: %s", counted(len(t.Queues), "queue"), strings.Join(t.Queues, ", ")))
	}
	if !t.usesKeys && !t.Cut {
		t.line("keys play no part in this route")
		return
	}
	for _, key := range t.Keys {
		if !key.Matched {
			t.line(fmt.Sprintf("%s matches nothing", key))
		}
	}
}
