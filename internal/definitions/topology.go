package definitions

import (
	"strings"

	"github.com/carbonmq/carbonmq/broker"
)

func (p *parser) addExchange(e *entry) {
	v := p.vhostOf(e)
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
	v := p.vhostOf(e)
	spec := broker.QueueSpec{
		Name:       e.name(),
		Durable:    e.flag("durable", true),
		AutoDelete: e.flag("auto_delete", false),
		Exclusive:  e.flag("exclusive", false),
		Arguments:  e.arguments(),
	}
	restoreIntegers(spec.Arguments, "x-")
	if queueType := e.text("type"); queueType != "" && queueType != "classic" && spec.Arguments["x-queue-type"] == nil {
		p.warn(`skipped "type" of queue %q: only the argument x-queue-type sets it`, spec.Name)
	}
	if isFirst(e, p.queues, scopedName{v.Name, spec.Name}, spec) {
		v.Queues = append(v.Queues, spec)
	}
}

func (p *parser) addBinding(e *entry) {
	v := p.vhostOf(e)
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

// isOrphan finds the bindings of exclusive queues, which RabbitMQ exports without
// the queues.
func (p *parser) isOrphan(vhost string, b broker.Binding) bool {
	_, listed := p.queues[scopedName{vhost, b.Destination}]
	orphan := !listed && !b.ToExchange && strings.HasPrefix(b.Destination, "amq.gen-")
	if orphan {
		p.warn("skipped the bindings to %q, a temporary queue that is not in the file", b.Destination)
	}
	return orphan
}
