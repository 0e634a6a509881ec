package broker

import (
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// AppliedPolicies are the policies that govern a queue or an exchange.
type AppliedPolicies struct {
	Policy, OperatorPolicy string        // names; empty for none
	EffectivePolicy        message.Table // both merged; must not be changed
}

// What follows needs topologyMu.

// policiesFor merges the best match of each kind. Among equal priorities the first
// name wins, so that a restart changes nothing.
func (v *vhost) policiesFor(name string, targets ...string) (applied AppliedPolicies) {
	if len(v.policies) == 0 {
		return applied
	}
	best := map[bool]*policy{}
	for _, p := range v.policies {
		old := best[p.Operator]
		if (old == nil || p.Priority > old.Priority || p.Priority == old.Priority && p.Name < old.Name) &&
			(p.ApplyTo == "all" || slices.Contains(targets, p.ApplyTo)) && p.pattern.Matches(name) {
			best[p.Operator] = p
		}
	}
	if p := best[false]; p != nil {
		applied.Policy, applied.EffectivePolicy = p.Name, p.Definition
	}
	if p := best[true]; p != nil {
		applied.OperatorPolicy, applied.EffectivePolicy = p.Name, merge(applied.EffectivePolicy, p.Definition)
	}
	return applied
}

// merge lays over on under, but keeps the smaller of two bounds.
func merge(under, over message.Table) message.Table {
	merged := message.Table{}
	maps.Copy(merged, under)
	for key, value := range over {
		if old, ok := message.Integer(merged[key]); ok && slices.Contains(boundKeys, key) {
			// As unsigned numbers, the negative ones that mean no limit are the largest.
			if n, _ := message.Integer(value); uint64(old) < uint64(n) {
				continue
			}
		}
		merged[key] = value
	}
	return merged
}

// governed returns the queue's settings under the present policies.
func (q *queue) governed() (queueSettings, AppliedPolicies) {
	isQuorum := q.spec.Arguments[argQueueType] == quorum
	applied := q.vhost.policiesFor(q.spec.Name, "queues", q.typeName()+"_queues")
	if q.volatile {
		applied = AppliedPolicies{}
	}
	arguments := q.spec.Arguments
	if len(applied.EffectivePolicy) > 0 {
		declared := message.Table{}
		for key := range applied.EffectivePolicy {
			if value, ok := arguments["x-"+key]; ok && (key != "overflow" || !isQuorum) {
				declared[key] = value
			}
		}
		arguments = maps.Clone(arguments)
		for key, value := range merge(applied.EffectivePolicy, declared) {
			arguments["x-"+key] = value
		}
	}
	settings, _ := readArguments(q, arguments) // each value has been checked
	return settings, applied
}

func (q *queue) applyPolicies() {
	settings, applied := q.governed()
	q.index.Lock()
	defer q.index.Unlock()
	if settings.expires != q.settings.expires {
		q.lastUsed = q.vhost.broker.now()
	}
	q.settings, q.policies = settings, applied
	q.showsCounts.Store(settings.quorum || settings.deliveryLimit != noLimit)
	for _, c := range q.consumers.all() {
		c.armTimeout(q.vhost.broker.now())
	}
}

func (x *exchange) applyPolicies() {
	if x.router == nil {
		return
	}
	applied := x.vhost.policiesFor(x.spec.Name, "exchanges")
	if _, relevant := applied.EffectivePolicy[argAlternateExchange]; !relevant {
		applied = AppliedPolicies{}
	}
	// Both values have been checked.
	alternate, ok, _ := alternateOf(x, x.spec.Arguments)
	if !ok {
		alternate, ok, _ = alternateOf(x, applied.EffectivePolicy)
	}
	x.vhost.edit(func() { x.alternate, x.hasAlternate, x.policies = alternate, ok, applied })
}

func (v *vhost) applyPolicies() {
	for _, x := range v.exchanges {
		x.applyPolicies()
	}
	for _, q := range v.queues {
		if q.applyPolicies(); v.broker.running {
			q.poke()
		}
		if q.isStub() {
			v.broker.cluster.applyPolicies(q)
		}
	}
}
