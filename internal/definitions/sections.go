package definitions

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

// A parser gathers entries by virtual host, in the file's order.
type parser struct {
	text      []byte
	vhosts    map[string]*broker.VirtualHostDefinition
	exchanges map[scopedName]broker.ExchangeSpec
	queues    map[scopedName]broker.QueueSpec
	warnings  map[string]bool
}

type scopedName struct{ vhost, name string }

func newParser(text []byte) *parser {
	return &parser{
		text:      text,
		vhosts:    map[string]*broker.VirtualHostDefinition{},
		exchanges: map[scopedName]broker.ExchangeSpec{},
		queues:    map[scopedName]broker.QueueSpec{},
		warnings:  map[string]bool{},
	}
}

func (p *parser) warn(format string, args ...any) { p.warnings[fmt.Sprintf(format, args...)] = true }

func (p *parser) vhost(name string) *broker.VirtualHostDefinition {
	if p.vhosts[name] == nil {
		p.vhosts[name] = &broker.VirtualHostDefinition{Name: name}
	}
	return p.vhosts[name]
}

func (p *parser) section(s fragment) error {
	switch s.key {
	case "vhosts":
		return p.entries(s, p.addVhost)
	case "exchanges":
		return p.entries(s, p.addExchange)
	case "queues":
		return p.entries(s, p.addQueue)
	case "bindings":
		return p.entries(s, p.addBinding)
	default:
		return p.skip(s)
	}
}

func (p *parser) entries(s fragment, add func(*entry)) error {
	if s.isNull() {
		return nil
	}
	if !s.isList() {
		return fmt.Errorf("line %d: %q must be a list, in square brackets", textfile.Line(p.text, s.offset), s.key)
	}
	items, err := s.split()
	if err != nil {
		return err
	}
	for i, item := range items {
		var e entry
		if e.fields, e.err = item.object(); e.err == nil {
			add(&e)
		}
		if e.err != nil {
			return fmt.Errorf("line %d: entry %d of %q%s: %w", textfile.Line(p.text, item.offset), i+1, s.key, label(item), e.err)
		}
		for field, value := range e.fields {
			if !isEmpty(value) {
				p.warn("skipped the field %.64q in %q, which is not supported", field, s.key)
			}
		}
	}
	return nil
}

// label is an entry's name in parentheses, if it has one.
func label(item fragment) string {
	fields, _ := item.object()
	if name, _ := fields["name"].(string); name != "" {
		return fmt.Sprintf(" (%.64q)", name)
	}
	return ""
}

// skip warns of any other list. What is not a list describes the export.
func (p *parser) skip(s fragment) error {
	if !s.isList() {
		return nil
	}
	items, err := s.split()
	if len(items) == 0 {
		return err
	}
	const mostNamed = 5
	var names []string
	for _, item := range items[:min(len(items), mostNamed)] {
		fields, _ := item.object()
		name, _ := fields["name"].(string)
		user, _ := fields["user"].(string)
		names = append(names, fmt.Sprintf("%.64q", cmp.Or(name, user, "unnamed")))
	}
	if len(items) > mostNamed {
		names = append(names, fmt.Sprintf("and %d more", len(items)-mostNamed))
	}
	p.warn("skipped the section %.64q (%s): only vhosts, exchanges, queues and bindings are loaded", s.key, strings.Join(slices.Compact(names), ", "))
	return nil
}

func (p *parser) addVhost(e *entry) {
	name := e.name()
	p.vhost(name)
	metadata, _ := e.take("metadata").(map[string]any)
	for _, queueType := range []any{e.take("default_queue_type"), metadata["default_queue_type"]} {
		if !isEmpty(queueType) && queueType != "undefined" && queueType != "classic" {
			p.warn("skipped default_queue_type of vhost %q: queues without x-queue-type are classic", name)
		}
	}
	e.ignore("description", "tags", "tracing")
}

func (p *parser) addExchange(e *entry) {
	v := p.vhost(e.vhost())
	spec := broker.ExchangeSpec{
		Name:       e.requiredText("name"),
		Type:       e.requiredText("type"),
		Durable:    e.flag("durable", true),
		AutoDelete: e.flag("auto_delete", false),
		Internal:   e.flag("internal", false),
		Arguments:  e.arguments(),
	}
	if spec.Name != "" && isFirst(e, p.exchanges, scopedName{v.Name, spec.Name}, spec) {
		v.Exchanges = append(v.Exchanges, spec)
	}
}

func (p *parser) addQueue(e *entry) {
	v := p.vhost(e.vhost())
	spec := broker.QueueSpec{
		Name:       e.name(),
		Durable:    e.flag("durable", true),
		AutoDelete: e.flag("auto_delete", false),
		Exclusive:  e.flag("exclusive", false),
		Arguments:  e.arguments(),
	}
	if queueType := e.text("type"); queueType != "" && queueType != "classic" && spec.Arguments["x-queue-type"] == nil {
		p.warn(`skipped "type" of queue %q, which is classic: set the argument x-queue-type instead`, spec.Name)
	}
	if isFirst(e, p.queues, scopedName{v.Name, spec.Name}, spec) {
		v.Queues = append(v.Queues, spec)
	}
}

// isFirst records spec. A repeat is an error if it differs, since either of the
// two could be the one that was meant.
func isFirst[Spec any](e *entry, seen map[scopedName]Spec, name scopedName, spec Spec) bool {
	earlier, repeated := seen[name]
	if !repeated {
		seen[name] = spec
	} else if !reflect.DeepEqual(earlier, spec) {
		e.fail("an earlier entry has the same name and other settings: remove one of them")
	}
	return !repeated
}

func (p *parser) addBinding(e *entry) {
	v := p.vhost(e.vhost())
	b := broker.Binding{
		Source:      e.requiredText("source"),
		Destination: e.requiredText("destination"),
		Key:         e.text("routing_key"),
		Arguments:   e.arguments(),
	}
	switch kind := e.requiredText("destination_type"); strings.ToLower(strings.TrimSpace(kind)) {
	case "queue":
	case "exchange":
		b.ToExchange = true
	default:
		e.fail(`"destination_type" is %.64q, want "queue" or "exchange"`, kind)
	}
	e.ignore("properties_key")
	if implicit := b.Source == "" && !b.ToExchange && b.Key == b.Destination; !implicit {
		v.Bindings = append(v.Bindings, b)
	}
}

func (p *parser) finish() *File {
	var f File
	for _, name := range slices.Sorted(maps.Keys(p.vhosts)) {
		v := p.vhosts[name]
		v.Bindings = slices.DeleteFunc(v.Bindings, func(b broker.Binding) bool {
			// An export leaves out exclusive queues, but not their bindings.
			_, listed := p.queues[scopedName{name, b.Destination}]
			orphan := !listed && !b.ToExchange && strings.HasPrefix(b.Destination, "amq.gen-")
			if orphan {
				p.warn("skipped the bindings to %q, a temporary queue that is not in the file", b.Destination)
			}
			return orphan
		})
		f.Definitions.VirtualHosts = append(f.Definitions.VirtualHosts, *v)
	}
	f.Warnings = slices.Sorted(maps.Keys(p.warnings))
	return &f
}
