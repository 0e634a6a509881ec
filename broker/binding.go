package broker

import (
	"cmp"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

// A Binding leads from an exchange to a queue or another exchange. All of its
// fields together identify it.
type Binding struct {
	Source      string
	Destination string
	ToExchange  bool // Destination is an exchange, not a queue
	Key         string
	Arguments   message.Table
}

// destination is where a binding leads: exactly one field is set.
type destination struct {
	queue    *queue
	exchange *exchange
}

// bindingIdentity is a Binding in comparable form.
type bindingIdentity struct {
	source         *exchange
	destination    destination
	key, arguments string
}

type binding struct {
	objectID
	bindingIdentity
	route routing.Binding[destination]
}

// bindingSet is made on first use, since most queues have few bindings or none.
type bindingSet map[*binding]struct{}

func (s *bindingSet) add(b *binding) {
	if *s == nil {
		*s = bindingSet{}
	}
	(*s)[b] = struct{}{}
}

// ends finds the ends of a binding by name.
type ends interface {
	queue(name string) (*queue, error)
	exchange(name string) (*exchange, error)
}

// resolveBinding returns a binding that has no id yet.
func resolveBinding(in ends, spec Binding) (*binding, error) {
	if isDefaultExchange(spec.Source) || spec.ToExchange && isDefaultExchange(spec.Destination) {
		return nil, errDefaultExchange
	}
	if !spec.ToExchange && isReplyName(spec.Destination) {
		return nil, errReplyQueue
	}
	if len(spec.Key) > message.MaxKeyBytes {
		return nil, refuse(Invalid, "binding key of %d bytes; the limit is %d", len(spec.Key), message.MaxKeyBytes)
	}
	arguments, err := comparableArguments(spec.Arguments)
	if err != nil {
		return nil, err
	}
	b := &binding{bindingIdentity: bindingIdentity{key: spec.Key, arguments: arguments}}
	if b.source, err = in.exchange(spec.Source); err != nil {
		return nil, err
	}
	// Consistent hashing goes by this name, so its form can never change.
	name := "q:" + spec.Destination
	if spec.ToExchange {
		name = "e:" + spec.Destination
		b.destination.exchange, err = in.exchange(spec.Destination)
	} else {
		b.destination.queue, err = in.queue(spec.Destination)
	}
	b.route = routing.Binding[destination]{Destination: b.destination, Name: name, Key: spec.Key, Arguments: spec.Arguments}
	return b, err
}

// comparableArguments encodes arguments so that integer widths make no
// difference: a binding from a JSON file is the one that a client repeats.
func comparableArguments(arguments message.Table) (string, error) {
	if len(arguments) == 0 {
		return "", nil
	}
	if err := checkArgumentsSize(arguments); err != nil {
		return "", err
	}
	widened := maps.Clone(arguments)
	for name, value := range widened {
		if n, ok := message.Integer(value); ok {
			widened[name] = n
		}
	}
	encoded, err := message.AppendTable(nil, widened)
	return string(encoded), err
}

func (b *binding) spec() Binding { return describeBinding(b.source, &b.route) }

func describeBinding(source *exchange, b *routing.Binding[destination]) Binding {
	spec := Binding{Source: source.spec.Name, Key: b.Key, Arguments: b.Arguments}
	if x := b.Destination.exchange; x != nil {
		spec.Destination, spec.ToExchange = x.spec.Name, true
	} else {
		spec.Destination = b.Destination.queue.spec.Name
	}
	return spec
}

func (d destination) durable() bool {
	if d.queue != nil {
		return d.queue.durable()
	}
	return d.exchange.durable()
}

func (d destination) incoming() *bindingSet {
	if d.queue != nil {
		return &d.queue.incoming
	}
	return &d.exchange.incoming
}

func (b *binding) durable() bool { return b.source.durable() && b.destination.durable() }

func (b *binding) record() message.Table {
	spec := b.spec()
	return message.Table{
		"kind": "binding", "vhost": b.source.vhost.name, "source": spec.Source, "destination": spec.Destination,
		"to_exchange": spec.ToExchange, "key": spec.Key, "arguments": spec.Arguments,
	}
}

func (v *vhost) loadBinding(id objectID, r *record) (object, error) {
	b, err := resolveBinding(v, Binding{
		Source: r.text("source"), Destination: r.text("destination"), ToExchange: r.flag("to_exchange"),
		Key: r.text("key"), Arguments: r.table("arguments"),
	})
	if err != nil {
		return nil, err
	}
	b.objectID = id
	return b, nil
}

func (b *binding) install() {
	v := b.source.vhost
	v.edit(func() {
		v.bindings[b.bindingIdentity] = b
		b.source.outgoing.add(b)
		b.destination.incoming().add(b)
		b.source.router.Add(&b.route)
	})
}

func (b *binding) uninstall() {
	v := b.source.vhost
	v.edit(func() {
		delete(v.bindings, b.bindingIdentity)
		delete(b.source.outgoing, b)
		delete(*b.destination.incoming(), b)
		b.source.router.Remove(&b.route)
	})
}

// Bind adds a binding unless it exists.
func (c *Client) Bind(spec Binding) error {
	return c.change(func(ch *change, g *grant) error {
		b, err := c.resolveBinding(g, spec)
		if err != nil || c.vhost.bindings[b.bindingIdentity] != nil {
			return err
		}
		return ch.addBinding(b)
	})
}

func (c *Client) resolveBinding(g *grant, spec Binding) (*binding, error) {
	if err := g.checkBinding(spec); err != nil {
		return nil, err
	}
	b, err := resolveBinding(c.vhost, spec)
	if err == nil && b.destination.queue != nil {
		err = b.destination.queue.checkOwner(c)
	}
	return b, err
}

func (ch *change) addBinding(b *binding) error {
	v := b.source.vhost
	if err := ch.takeRoom(v, "bindings", len(v.bindings), maxObjects); err != nil {
		return err
	}
	if err := checkArgumentNames(b.route.Arguments); err != nil {
		return err
	}
	warning, err := b.source.router.Check(b.key, b.route.Arguments)
	if err != nil {
		return refuse(InvalidArgument, "cannot bind to %s: %v", b.source, err)
	}
	if warning != "" {
		ch.broker.log.Warn().Str("vhost", b.source.vhost.name).Str("exchange", b.source.spec.Name).
			Str("destination", b.spec().Destination).Str("reason", warning).Msg("doubtful binding")
	}
	b.objectID = ch.newID()
	ch.add(b)
	return nil
}

// Unbind removes a binding. That it, or one of its ends, is missing is no error.
func (c *Client) Unbind(spec Binding) error {
	return c.change(func(ch *change, g *grant) error {
		b, err := c.resolveBinding(g, spec)
		if CodeOf(err) == NotFound {
			return nil
		} else if err != nil {
			return err
		}
		if existing := c.vhost.bindings[b.bindingIdentity]; existing != nil {
			ch.removeBinding(existing)
		}
		return nil
	})
}

func (ch *change) removeBinding(b *binding) {
	if !ch.remove(b) || !b.source.spec.AutoDelete {
		return
	}
	if ch.unbound == nil {
		ch.unbound = map[*exchange]int{}
	}
	if ch.unbound[b.source]++; ch.unbound[b.source] == len(b.source.outgoing) {
		ch.removeExchange(b.source)
	}
}

// Bindings lists those bindings that the client could make, oldest first, without
// the implicit ones of the default exchange.
func (c *Client) Bindings() []Binding {
	g := c.grant.Load()
	return slices.DeleteFunc(c.vhost.allBindings(), func(b Binding) bool { return g.checkBinding(b) != nil })
}

// BindingsTo is Bindings for those that lead to a queue or an exchange. A missing
// destination has none.
func (c *Client) BindingsTo(name string, toExchange bool) []Binding {
	g := c.grant.Load()
	return slices.DeleteFunc(c.vhost.bindingsTo(name, toExchange), func(b Binding) bool { return g.checkBinding(b) != nil })
}

func (v *vhost) allBindings() []Binding {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return listBindings(slices.Collect(maps.Values(v.bindings)))
}

func (v *vhost) bindingsTo(name string, toExchange bool) []Binding {
	v.mu.RLock()
	defer v.mu.RUnlock()
	d := destination{queue: v.queues[name]}
	if toExchange {
		d = destination{exchange: v.exchanges[name]}
	}
	if d == (destination{}) {
		return nil
	}
	return listBindings(slices.Collect(maps.Keys(*d.incoming())))
}

func listBindings(bindings []*binding) []Binding {
	slices.SortFunc(bindings, func(a, b *binding) int { return cmp.Compare(a.objectID, b.objectID) })
	specs := make([]Binding, len(bindings))
	for i, b := range bindings {
		specs[i] = b.spec()
	}
	return specs
}
