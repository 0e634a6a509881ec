package broker

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

// builtInExchanges are in every virtual host, beside the default exchange.
var builtInExchanges = []ExchangeSpec{
	{Name: "amq.direct", Type: routing.Direct, Durable: true},
	{Name: "amq.fanout", Type: routing.Fanout, Durable: true},
	{Name: "amq.topic", Type: routing.Topic, Durable: true},
	{Name: "amq.headers", Type: routing.HeadersType, Durable: true},
	{Name: "amq.match", Type: routing.HeadersType, Durable: true},
	{Name: "amq.rabbitmq.trace", Type: routing.Topic, Durable: true, Internal: true},
}

type vhost struct {
	objectID
	broker *Broker
	name   string

	// version rises with every edit, which ends the life of cached routes.
	version atomic.Uint64

	mu        sync.RWMutex // guards the maps, and the routers and bindings in them
	exchanges map[string]*exchange
	queues    map[string]*queue
	bindings  map[bindingIdentity]*binding
	delays    map[objectID]*delay
}

func (b *Broker) newVhost(id objectID, name string) *vhost {
	v := &vhost{
		objectID: id, broker: b, name: name,
		exchanges: map[string]*exchange{}, queues: map[string]*queue{},
		bindings: map[bindingIdentity]*binding{}, delays: map[objectID]*delay{},
	}
	v.exchanges[""] = &exchange{vhost: v, spec: ExchangeSpec{Type: routing.Direct, Durable: true}}
	for _, spec := range builtInExchanges {
		x, err := v.newExchange(0, spec)
		if err != nil {
			panic("broker: bad built-in exchange: " + err.Error())
		}
		v.exchanges[spec.Name] = x
	}
	return v
}

func (ch *change) ensureVhost(name string) (*vhost, error) {
	if v := ch.broker.vhosts[name]; v != nil {
		return v, nil
	}
	if name == "" || len(name) > maxNameBytes {
		return nil, refuse(Invalid, "a vhost's name must have 1 to %d bytes", maxNameBytes)
	}
	v := ch.broker.newVhost(ch.newID(), name)
	ch.add(v)
	return v, nil
}

func (v *vhost) durable() bool { return true }

func (v *vhost) record() message.Table { return message.Table{"kind": "vhost", "name": v.name} }

func (v *vhost) install() {
	v.broker.mu.Lock()
	defer v.broker.mu.Unlock()
	v.broker.vhosts[v.name] = v
}

func (v *vhost) uninstall() {
	v.broker.mu.Lock()
	defer v.broker.mu.Unlock()
	delete(v.broker.vhosts, v.name)
}

// edit changes what routing depends on.
func (v *vhost) edit(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change()
	v.version.Add(1)
}

// resume takes up the limits and deadlines of recovered messages.
func (v *vhost) resume() {
	v.mu.RLock()
	queues, delays := slices.Collect(maps.Values(v.queues)), slices.Collect(maps.Values(v.delays))
	v.mu.RUnlock()
	for _, q := range queues {
		q.poke()
	}
	for _, d := range delays {
		d.index.Lock()
		d.arm(v.broker.now())
		d.index.Unlock()
	}
}

func (v *vhost) queue(name string) (*queue, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if q := v.queues[name]; q != nil {
		return q, nil
	}
	return nil, v.notFound("queue", name)
}

func (v *vhost) exchange(name string) (*exchange, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if x := v.exchanges[name]; x != nil {
		return x, nil
	}
	return nil, v.notFound("exchange", name)
}
