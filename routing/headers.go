package routing

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	matchArgument  = "x-match"
	reservedPrefix = "x-"
)

// headersRouter keeps its bindings in tries of conditions, so that a match
// visits only those conditions that the message meets.
type headersRouter[D any] struct {
	allOf conditionNode[D] // a binding ends the one path of all its conditions
	anyOf conditionNode[D] // a binding ends a path of one step per condition
}

// A condition asks for a header.
type condition struct {
	name  string
	value string // canonical, or anyValue
}

// anyValue cannot be taken for a canonical value, which is never empty.
const anyValue = ""

// A rule is the meaning of a binding's arguments.
type rule struct {
	matchAny   bool
	conditions []condition // sorted by name
	ignored    []string    // x- arguments that this x-match leaves out
}

func parseRule(arguments map[string]any) (rule, error) {
	mode := "all"
	if value, ok := arguments[matchArgument]; ok {
		mode, _ = text(value)
	}
	mode, withReserved := strings.CutSuffix(mode, "-with-x")
	if mode != "all" && mode != "any" {
		return rule{}, fmt.Errorf("argument %s is %s: use all, any, all-with-x or any-with-x",
			matchArgument, describe(arguments[matchArgument]))
	}
	r := rule{matchAny: mode == "any"}
	for _, name := range slices.Sorted(maps.Keys(arguments)) {
		switch {
		case name == matchArgument:
		case strings.HasPrefix(name, reservedPrefix) && !withReserved:
			r.ignored = append(r.ignored, name)
		default:
			r.conditions = append(r.conditions, condition{name, wantedValue(arguments[name])})
		}
	}
	return r, nil
}

func wantedValue(argument any) string {
	if s, isText := text(argument); argument == nil || isText && s == "" {
		return anyValue
	}
	return string(appendCanonical(nil, argument))
}

func (*headersRouter[D]) UsesKey() bool   { return false }
func (*headersRouter[D]) Cacheable() bool { return false }

func (*headersRouter[D]) Check(_ string, arguments map[string]any) (string, error) {
	r, err := parseRule(arguments)
	switch {
	case err != nil:
		return "", err
	case len(r.ignored) > 0:
		return fmt.Sprintf("argument %s is not compared, because its name starts with %s: set %s to all-with-x or any-with-x to compare it",
			describe(r.ignored[0]), reservedPrefix, matchArgument), nil
	case r.matchAny && len(r.conditions) == 0:
		return "the binding asks for any of no headers, so it matches no message", nil
	default:
		return "", nil
	}
}

func (h *headersRouter[D]) Add(b *Binding[D])    { h.eachPath(b, (*conditionNode[D]).add) }
func (h *headersRouter[D]) Remove(b *Binding[D]) { h.eachPath(b, (*conditionNode[D]).remove) }

func (h *headersRouter[D]) eachPath(b *Binding[D], visit func(*conditionNode[D], []condition, *Binding[D])) {
	r, err := parseRule(b.Arguments)
	switch {
	case err != nil: // a binding that fails Check has no path, and matches nothing
	case r.matchAny:
		for i := range r.conditions {
			visit(&h.anyOf, r.conditions[i:i+1], b)
		}
	default:
		visit(&h.allOf, r.conditions, b)
	}
}

func (h *headersRouter[D]) Match(dst []*Binding[D], _ []byte, headers Headers) []*Binding[D] {
	reader := headerReader{source: headers, loaded: headers == nil}
	dst, _ = h.allOf.match(dst, &reader)
	start := len(dst)
	dst, paths := h.anyOf.match(dst, &reader)
	if paths > 1 {
		dst = dst[:start+len(withoutRepeats(dst[start:]))]
	}
	return dst
}

func withoutRepeats[D any](bindings []*Binding[D]) []*Binding[D] {
	seen := make(map[*Binding[D]]bool, len(bindings))
	kept := bindings[:0]
	for _, b := range bindings {
		if !seen[b] {
			seen[b] = true
			kept = append(kept, b)
		}
	}
	return kept
}
