package broker

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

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
	broker   *Broker
	name     string
	settings atomic.Pointer[vhostSettings]
	outcomes outcomeCounters

	// Guarded by broker.mu.
	deleted          bool
	connections      int
	permissions      map[string]*permission            // by user
	topicPermissions map[string]map[string]*permission // by user and exchange
	policies         map[policyKey]*policy

	// retiring is held while a queue or an exchange goes and leaves its counts here.
	// It is taken before mu.
	retiring         sync.RWMutex
	retiredQueues    QueueCounts
	retiredExchanges ExchangeCounts

	// Guarded by broker.topologyMu.
	volatileQueues int
	newPolicies    []*policy // Installed, but in no policySet yet.

	policySet atomic.Pointer[policySet] // The policies in force.

	// version rises with every edit, which ends the life of cached routes.
	version atomic.Uint64
	// waitingEdits counts those that wait for mu, so that a long walk can give way.
	waitingEdits atomic.Int32

	mu        sync.RWMutex // guards the maps, and the routers and bindings in them
	exchanges map[string]*exchange
	queues    map[string]*queue
	bindings  map[bindingIdentity]*binding
	delays    map[objectID]*delay
}

func (b *Broker) newVhost(name string) *vhost {
	v := &vhost{
		broker: b, name: name,
		permissions: map[string]*permission{}, topicPermissions: map[string]map[string]*permission{}, policies: map[policyKey]*policy{},
		exchanges: map[string]*exchange{}, queues: map[string]*queue{},
		bindings: map[bindingIdentity]*binding{}, delays: map[objectID]*delay{},
	}
	v.policySet.Store(new(policySet))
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

// edit changes what routing depends on.
func (v *vhost) edit(change func()) {
	v.waitingEdits.Add(1)
	v.mu.Lock()
	v.waitingEdits.Add(-1)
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
		target{queue: q}.resume()
	}
	for _, d := range delays {
		target{delay: d}.resume()
	}
}

func (t target) resume() {
	if t.queue != nil {
		t.queue.pokeSoon()
		return
	}
	t.delay.index.Lock()
	defer t.delay.index.Unlock()
	t.delay.arm(t.delay.site.broker.now())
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
