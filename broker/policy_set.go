package broker

import (
	"cmp"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/pattern"
)

// A policySet is the policies of a virtual host at one moment. It never changes, so it
// is read without a lock; a change of policies publishes the next one.
type policySet struct {
	version            uint64
	ordinary, operator policyRanking
}

// A policyRanking is the policies of one kind, ordinary or operator.
type policyRanking struct {
	all   []*policy                // In the order of precedence.
	whole map[string]*policyFinder // Among all, by target.
	added map[string]*policyFinder // Among those that are new in this set, by target.
}

// A policyFinder searches the policies that apply to one target.
type policyFinder struct {
	among []*policy // In the order of precedence; they may apply to other targets.

	prepare  sync.Once // The first search fills the fields below, outside the topology lock.
	policies []*policy
	index    *pattern.Index
}

// A policyMatch is the policies that win for one queue or exchange in one set.
type policyMatch struct {
	version            uint64 // Of that set. The first set is empty, so the zero match is true.
	ordinary, operator *policy
}

// The targets of policies. Each queue and exchange is exactly one of them.
const (
	targetExchanges = "exchanges"
	targetClassic   = classic + "_queues"
	targetQuorum    = quorum + "_queues"
)

func (p *policy) appliesTo(target string) bool {
	return p.ApplyTo == "all" || p.ApplyTo == target || (p.ApplyTo == "queues" && target != targetExchanges)
}

// byPrecedence lets the first name win among equal priorities, so that a restart
// changes nothing.
func byPrecedence(a, b *policy) int {
	if a.Priority != b.Priority {
		return cmp.Compare(b.Priority, a.Priority)
	}
	return cmp.Compare(a.Name, b.Name)
}

// publishPolicies puts the installed policies in force. It needs topologyMu.
func (v *vhost) publishPolicies() {
	previous := v.policySet.Load()
	v.policySet.Store(&policySet{
		version:  previous.version + 1,
		ordinary: v.rankPolicies(previous.ordinary.all, false),
		operator: v.rankPolicies(previous.operator.all, true),
	})
	v.newPolicies = nil
	v.version.Add(1) // A cached route may have gone by another alternate exchange.
}

func (v *vhost) rankPolicies(previous []*policy, operator bool) policyRanking {
	gone := func(p *policy) bool { return v.policies[policyKey{p.Name, operator}] != p }
	added := slices.DeleteFunc(slices.Clone(v.newPolicies), gone)
	slices.SortFunc(added, byPrecedence)
	all := append(slices.DeleteFunc(slices.Clone(previous), gone), added...)
	slices.SortFunc(all, byPrecedence)
	return policyRanking{all: all, whole: findersAmong(all), added: findersAmong(added)}
}

func findersAmong(policies []*policy) map[string]*policyFinder {
	if len(policies) == 0 {
		return nil
	}
	return map[string]*policyFinder{
		targetExchanges: {among: policies}, targetClassic: {among: policies}, targetQuorum: {among: policies},
	}
}

// first returns the policy of the highest precedence for which matches is true, or nil.
// A nil finder has no policies.
func (f *policyFinder) first(target, name string, matches func(*policy) bool) *policy {
	if f == nil {
		return nil
	}
	f.prepare.Do(func() {
		var patterns []*pattern.Pattern
		for _, p := range f.among {
			if p.appliesTo(target) {
				f.policies = append(f.policies, p)
				patterns = append(patterns, p.pattern)
			}
		}
		f.index = pattern.NewIndex(patterns)
	})
	i, found := f.index.First(name, func(i int) bool { return matches(f.policies[i]) })
	if !found {
		return nil
	}
	return f.policies[i]
}

// rematch brings a match from an earlier set up to this one.
func (s *policySet) rematch(old policyMatch, target, name string) policyMatch {
	follows := old.version+1 == s.version
	return policyMatch{
		version:  s.version,
		ordinary: s.ordinary.winner(old.ordinary, old.version, follows, target, name),
		operator: s.operator.winner(old.operator, old.version, follows, target, name),
	}
}

// winner builds on what the set of an earlier version has shown: that old matches, and
// that no policy of that set before it does. If this set directly follows that one and
// still has old, only the new policies have to be tried.
func (r *policyRanking) winner(old *policy, version uint64, follows bool, target, name string) *policy {
	matches := func(p *policy) bool {
		ruledOut := p.since <= version && (old == nil || byPrecedence(p, old) < 0)
		return p == old || (!ruledOut && p.pattern.Matches(name))
	}
	if !follows || (old != nil && !r.has(old)) {
		return r.whole[target].first(target, name, matches)
	}
	challenger := r.added[target].first(target, name, matches)
	if challenger != nil && (old == nil || byPrecedence(challenger, old) < 0) {
		return challenger
	}
	return old
}

func (r *policyRanking) has(p *policy) bool {
	i, found := slices.BinarySearchFunc(r.all, p, byPrecedence)
	return found && r.all[i] == p
}
