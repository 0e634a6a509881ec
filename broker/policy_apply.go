package broker

import (
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// A change of policies takes effect in two steps.
//
// Under topologyMu, the change only publishes a new policySet. From that moment the set
// is in force: a queue compares versions whenever it is about to use its settings, and
// catches up if it is behind, and so does an exchange. Thus the next publish obeys a change
// that has returned, on every node, however many queues have yet to hear of it.
//
// Then a sweep visits every queue, so that the idle ones also trim their backlogs and set
// their timers. It holds no lock but that of one queue at a time.

// AppliedPolicies are the policies that govern a queue or an exchange.
type AppliedPolicies struct {
	Policy, OperatorPolicy string        // names; empty for none
	EffectivePolicy        message.Table // both merged; must not be changed
}

func (m policyMatch) applied() (applied AppliedPolicies) {
	if p := m.ordinary; p != nil {
		applied.Policy, applied.EffectivePolicy = p.Name, p.Definition
	}
	if p := m.operator; p != nil {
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

// settingsUnder returns the queue's settings under these policies.
func (q *queue) settingsUnder(applied AppliedPolicies) queueSettings {
	isQuorum := q.spec.Arguments[argQueueType] == quorum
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
	return settings
}

// applyPolicies gives a queue or a twin that is not in use yet its settings.
func (q *queue) applyPolicies() {
	q.index.Lock()
	defer q.index.Unlock()
	q.policyMatch = q.matchIn(q.vhost.policySet.Load())
	q.obeyMatch()
}

// followPolicies brings the settings up to the policies in force. Whoever is about to
// decide by the settings calls it first. It needs the queue's lock.
func (q *queue) followPolicies() {
	if q.policyMatch.version != q.vhost.policySet.Load().version {
		q.rematchPolicies()
	}
}

func (q *queue) rematchPolicies() {
	old := q.policyMatch
	q.policyMatch = q.matchIn(q.vhost.policySet.Load())
	changed := q.policyMatch.ordinary != old.ordinary || q.policyMatch.operator != old.operator
	if changed && !q.deleted {
		q.obeyMatch()
	}
}

func (q *queue) matchIn(set *policySet) policyMatch {
	if q.volatile {
		return policyMatch{version: set.version}
	}
	return set.rematch(q.policyMatch, q.typeName()+"_queues", q.spec.Name)
}

// obeyMatch needs the queue's lock.
func (q *queue) obeyMatch() {
	applied := q.policyMatch.applied()
	settings := q.settingsUnder(applied)
	now := q.vhost.broker.now()
	if settings.expires != q.settings.expires {
		q.lastUsed = now
	}
	q.settings, q.policies = settings, applied
	q.showsCounts.Store(settings.quorum || settings.deliveryLimit != noLimit)
	for _, c := range q.consumers.all() {
		c.armTimeout(now)
	}
}

// exchangeSettings are what an exchange's arguments and one set of policies come to.
// They never change.
type exchangeSettings struct {
	match        policyMatch
	policies     AppliedPolicies
	alternate    string
	hasAlternate bool
}

// currentSettings returns the settings under the policies in force. It needs no lock.
func (x *exchange) currentSettings() *exchangeSettings {
	// In this order, the settings cannot be from a later set than the one that is loaded.
	old := x.settings.Load()
	set := x.vhost.policySet.Load()
	if old != nil && old.match.version == set.version {
		return old
	}
	s := &exchangeSettings{match: policyMatch{version: set.version}}
	if x.router != nil { // No policy governs the default exchange.
		var known policyMatch
		if old != nil {
			known = old.match
		}
		s.match = set.rematch(known, targetExchanges, x.spec.Name)
	}
	applied := s.match.applied()
	if _, relevant := applied.EffectivePolicy[argAlternateExchange]; relevant {
		s.policies = applied
	}
	// Both values have been checked.
	s.alternate, s.hasAlternate, _ = alternateOf(x, x.spec.Arguments)
	if !s.hasAlternate {
		s.alternate, s.hasAlternate, _ = alternateOf(x, s.policies.EffectivePolicy)
	}
	x.settings.Store(s)
	return s
}

// A policySweep brings one set of policies to the queues of a virtual host.
type policySweep struct {
	vhost *vhost
	set   *policySet
	homes []*home // Those that this node serves. One that opens later starts with the new set.
}

// newPolicySweep needs topologyMu.
func (v *vhost) newPolicySweep() policySweep {
	s := policySweep{vhost: v, set: v.policySet.Load()}
	if c := v.broker.cluster; c != nil {
		s.homes = slices.Collect(maps.Keys(c.homes))
	}
	return s
}

// run must be called without topologyMu. It leaves off when a later sweep has taken over.
func (s policySweep) run() {
	v := s.vhost
	v.mu.RLock()
	queues := slices.Collect(maps.Values(v.queues))
	v.mu.RUnlock()
	for _, q := range queues {
		if v.policySet.Load() != s.set {
			return
		}
		v.broker.background.run(q.catchUpWithPolicies)
		for _, h := range s.homes {
			if twin := h.twin(uint64(q.id())).queue; twin != nil {
				h.background.run(twin.catchUpWithPolicies)
			}
		}
	}
}

func (q *queue) catchUpWithPolicies() {
	q.index.Lock()
	q.followPolicies()
	q.unlock()
}
