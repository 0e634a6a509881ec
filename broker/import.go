package broker

import (
	"fmt"
	"strings"
)

// Definitions are objects to be created together.
type Definitions struct {
	VirtualHosts []VirtualHostDefinition
}

// A VirtualHostDefinition is a virtual host, which is created if it is
// missing, and objects in it.
type VirtualHostDefinition struct {
	Name      string
	Exchanges []ExchangeSpec
	Queues    []QueueSpec
	Bindings  []Binding
}

// Import adds definitions: all of them or, with an error that names the entry,
// none. Queues and exchanges that exist stay as they are, and built-in
// exchanges are passed over.
func (b *Broker) Import(d Definitions) error {
	return b.change(func(ch *change) error {
		planned := map[string]*plannedVhost{}
		for _, def := range d.VirtualHosts {
			if planned[def.Name] == nil {
				v, err := ch.ensureVhost(def.Name)
				if err != nil {
					return err
				}
				planned[def.Name] = newPlannedVhost(v)
			}
			if err := planned[def.Name].plan(ch, def); err != nil {
				return err
			}
		}
		return nil
	})
}

// plannedVhost is a virtual host as it will be after an import.
type plannedVhost struct {
	current   *vhost
	exchanges map[string]*exchange
	queues    map[string]*queue
	bindings  map[bindingIdentity]bool
}

func newPlannedVhost(v *vhost) *plannedVhost {
	return &plannedVhost{v, map[string]*exchange{}, map[string]*queue{}, map[bindingIdentity]bool{}}
}

func (p *plannedVhost) queue(name string) (*queue, error) {
	if q := p.queues[name]; q != nil {
		return q, nil
	}
	return p.current.queue(name)
}

func (p *plannedVhost) exchange(name string) (*exchange, error) {
	if x := p.exchanges[name]; x != nil {
		return x, nil
	}
	return p.current.exchange(name)
}

func (p *plannedVhost) plan(ch *change, def VirtualHostDefinition) error {
	for _, spec := range def.Exchanges {
		if err := p.planExchange(ch, spec); err != nil {
			return fmt.Errorf("%s: %w", p.current.describe("exchange", spec.Name), err)
		}
	}
	for _, spec := range def.Queues {
		if err := p.planQueue(ch, spec); err != nil {
			return fmt.Errorf("%s: %w", p.current.describe("queue", spec.Name), err)
		}
	}
	for _, spec := range def.Bindings {
		if err := p.planBinding(ch, spec); err != nil {
			return fmt.Errorf("binding from '%s' to '%s' with key '%s': %w", spec.Source, spec.Destination, spec.Key, err)
		}
	}
	return nil
}

func (p *plannedVhost) planExchange(ch *change, spec ExchangeSpec) (err error) {
	if x, _ := p.exchange(spec.Name); x == nil && !strings.HasPrefix(spec.Name, reservedPrefix) {
		p.exchanges[spec.Name], err = ch.addExchange(p.current, spec)
	}
	return err
}

func (p *plannedVhost) planQueue(ch *change, spec QueueSpec) (err error) {
	if q, _ := p.queue(spec.Name); q != nil {
		return nil
	}
	if spec.Name == "" || spec.Exclusive {
		return refuse(Invalid, "an imported queue needs a name and cannot be exclusive")
	}
	// Exports hold the durable queues whose names the broker made up.
	if err := p.current.checkNewName("queue", spec.Name); err != nil && CodeOf(err) != Reserved {
		return err
	}
	p.queues[spec.Name], err = ch.addQueue(p.current, spec, nil)
	return err
}

func (p *plannedVhost) planBinding(ch *change, spec Binding) error {
	b, err := resolveBinding(p, spec)
	if err != nil || p.bindings[b.bindingIdentity] || p.current.bindings[b.bindingIdentity] != nil {
		return err
	}
	p.bindings[b.bindingIdentity] = true
	return ch.addBinding(b)
}
