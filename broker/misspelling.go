package broker

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/carbonmq/carbonmq/message"
)

// An argument that the broker does not know is stored and has no effect, because
// frameworks keep notes of their own there. One that is nearly a known name is most
// likely a setting that its author relies on, and so it gets a warning.

// maxSpellChecks bounds the work for one object, which may have thousands of arguments.
const maxSpellChecks = 32

var (
	queueArgumentNames    = namesOfQueueArguments()
	exchangeArgumentNames = []string{argAlternateExchange, "hash-header", "x-delayed-type"}
	bindingArgumentNames  = []string{"x-match"}
)

func namesOfQueueArguments() (names []string) {
	for _, a := range queueArguments {
		names = append(names, a.name)
	}
	return names
}

// A misspelling is an unknown argument and the known one that it is close to.
type misspelling struct{ written, meant string }

func misspellings(arguments message.Table, known []string) (found []misspelling) {
	var unknown []string
	for name := range maps.Keys(arguments) {
		if strings.HasPrefix(plainSpelling(name), "x-") && !slices.Contains(known, name) {
			unknown = append(unknown, name)
		}
	}
	slices.Sort(unknown)
	for _, name := range unknown[:min(len(unknown), maxSpellChecks)] {
		if meant := closestName(name, known); meant != "" {
			found = append(found, misspelling{name, meant})
		}
	}
	return found
}

func plainSpelling(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
}

// closestName allows two slips, or one in a short name, beside case and underscores. It
// returns the empty string if no known name is that close.
func closestName(name string, known []string) (closest string) {
	const shortName = 8
	written := strings.TrimPrefix(plainSpelling(name), "x-")
	fewest := 3
	for _, candidate := range known {
		bare := strings.TrimPrefix(candidate, "x-")
		if max(len(written)-len(bare), len(bare)-len(written)) >= fewest {
			continue
		}
		slips := smetrics.WagnerFischer(written, bare, 1, 1, 1)
		if slips == 2 && len(bare) < shortName && !sameLetters(written, bare) {
			continue
		}
		if slips < fewest {
			closest, fewest = candidate, slips
		}
	}
	return closest
}

// sameLetters tells two swapped letters, which are one slip, from two wrong ones.
func sameLetters(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}

// Misspellings yields a warning for each unknown "x-" argument that is close to a known one.
func (def VirtualHostDefinition) Misspellings() iter.Seq[string] {
	return func(yield func(string) bool) {
		report := func(kind, name string, arguments message.Table, known []string) bool {
			for _, m := range misspellings(arguments, known) {
				const format = "the argument %.64q of %s %.64q in vhost %.64q has no effect: did you mean %q?"
				if !yield(fmt.Sprintf(format, m.written, kind, name, def.Name, m.meant)) {
					return false
				}
			}
			return true
		}
		for _, x := range def.Exchanges {
			if !report("exchange", x.Name, x.Arguments, exchangeArgumentNames) {
				return
			}
		}
		for _, q := range def.Queues {
			if !report("queue", q.Name, q.Arguments, queueArgumentNames) {
				return
			}
		}
		for _, b := range def.Bindings {
			if !report("a binding to", b.Destination, b.Arguments, bindingArgumentNames) {
				return
			}
		}
	}
}

// logMisspellings covers declares over every protocol. Whoever imports definitions asks
// for their warnings, and passes them on to their author.
func (ch *change) logMisspellings() {
	if ch.isImport {
		return
	}
	for _, o := range ch.added {
		var def VirtualHostDefinition
		switch o := o.(type) {
		case *exchange:
			def.Name, def.Exchanges = o.vhost.name, []ExchangeSpec{o.spec}
		case *queue:
			def.Name, def.Queues = o.vhost.name, []QueueSpec{o.spec}
		case *binding:
			def.Name, def.Bindings = o.source.vhost.name, []Binding{o.spec()}
		}
		for warning := range def.Misspellings() {
			ch.broker.log.Warn().Msg(warning)
		}
	}
}
