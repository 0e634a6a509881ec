package definitions

import (
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/routing"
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
	if spec.Type == "" && !e.isSound() {
		spec.Type = routing.Fanout // It stands in, so that the bindings are no further mistakes.
	}
	name := scopedName{v.Name, spec.Name}
	if spec.Name == "" || !isFirst(e, p.exchanges, name, spec) {
		return
	}
	if feature := lackedFeature(spec); feature != "" {
		p.skippedExchanges[name] = true
		p.warn("skipped exchange %.64q in vhost %.64q and its bindings: CarbonMQ does not have %s", spec.Name, v.Name, feature)
		return
	}
	v.Exchanges = append(v.Exchanges, spec)
}

// lackedFeature names what RabbitMQ can do for an exchange and CarbonMQ cannot, if anything.
// The types of plugins start with "x-". Any other unknown type is a typing error, which is
// left for the broker to refuse.
func lackedFeature(spec broker.ExchangeSpec) string {
	switch spec.Type {
	case routing.Delayed:
		inner, _ := spec.Arguments["x-delayed-type"].(string)
		_, err := routing.MatchingType(spec.Type, spec.Arguments)
		if err != nil && strings.HasPrefix(inner, "x-") && inner != routing.Delayed {
			return fmt.Sprintf("the x-delayed-type %.64q", inner)
		}
	case routing.ConsistentHash:
		if _, present := spec.Arguments["hash-property"]; present {
			return `hashing by "hash-property"`
		}
	default:
		if !strings.HasPrefix(spec.Type, "x-") {
			return ""
		}
		if _, err := routing.New[struct{}](spec.Type, nil); err != nil {
			return fmt.Sprintf("the type %.64q", spec.Type)
		}
	}
	return ""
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
	if spec.Name != "" && isFirst(e, p.queues, scopedName{v.Name, spec.Name}, spec) {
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
	implicit := b.Source == "" && !b.ToExchange && b.Key == b.Destination
	if e.isSound() && !implicit {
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

func (p *parser) touchesSkippedExchange(vhost string, b broker.Binding) bool {
	return p.skippedExchanges[scopedName{vhost, b.Source}] || (b.ToExchange && p.skippedExchanges[scopedName{vhost, b.Destination}])
}

// checkWeights warns of the keys that do not give a destination the share that they name.
func (p *parser) checkWeights(v *broker.VirtualHostDefinition) {
	hash, _ := routing.New[struct{}](routing.ConsistentHash, nil) // Only arguments can be wrong.
	for _, b := range v.Bindings {
		if p.exchanges[scopedName{v.Name, b.Source}].Type != routing.ConsistentHash {
			continue
		}
		if warning, _ := hash.Check(b.Key, b.Arguments); warning != "" {
			p.warn("a binding from exchange %.64q in vhost %.64q acts otherwise than on RabbitMQ: %s", b.Source, v.Name, warning)
		}
	}
}
