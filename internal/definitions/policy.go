package definitions

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
)

// RabbitMQ keeps a whole policy away from a queue if one of its keys is for another type
// of queue, and CarbonMQ does not. These are the keys that have that effect.
var (
	streamKeys = []string{"initial-cluster-size", "max-age", "stream-max-segment-size-bytes"}

	foreignKeys = map[string][]string{
		"classic": slices.Concat(streamKeys, []string{
			"dead-letter-strategy", "delivery-limit", "max-in-memory-bytes", "max-in-memory-length", "target-group-size",
		}),
		"quorum": slices.Concat(streamKeys, []string{
			"ha-mode", "ha-params", "ha-promote-on-failure", "ha-promote-on-shutdown", "ha-sync-mode",
			"queue-master-locator", "queue-mode",
		}),
	}
)

func (p *parser) addPolicy(e *entry) {
	p.readPolicy(e, p.vhostOf(e), broker.Policy{Name: e.name()})
}

// readPolicy completes a policy that has its name and kind, and adds it with the keys that
// are supported. One that is left with none is added too: only one policy governs a queue,
// so without it a policy of lower priority would.
func (p *parser) readPolicy(e *entry, v *broker.VirtualHostDefinition, policy broker.Policy) {
	policy.Pattern = e.requiredText("pattern")
	policy.ApplyTo = e.text("apply-to")
	policy.Priority = e.integer("priority")
	defined := e.fields["definition"] != nil
	policy.Definition = e.table("definition", "key")
	if !defined {
		e.fail(`"definition" is missing`)
	}
	restoreIntegers(policy.Definition, "")

	keys := slices.Sorted(maps.Keys(policy.Definition))
	skipped := slices.DeleteFunc(slices.Clone(keys), policy.Supports)
	for _, key := range skipped {
		delete(policy.Definition, key)
	}
	if len(policy.Definition) == 0 {
		policy.Definition = nil
		policy.ApplyTo = emptiedTarget(policy.ApplyTo, keys)
	}
	if policy.Name == "" {
		return
	}
	p.warnOfPolicy(policy, v.Name, keys, skipped)
	if isFirst(e, p.policies[policy.Operator], scopedName{v.Name, policy.Name}, policy) {
		v.Policies = append(v.Policies, policy)
	}
}

// emptiedTarget keeps a policy for streams from covering other queues, which it never did.
func emptiedTarget(applyTo string, keys []string) string {
	if len(keysAmong(keys, streamKeys)) == 0 {
		return applyTo
	}
	switch applyTo {
	case "", "all":
		return "exchanges"
	case "queues", "classic_queues", "quorum_queues":
		return "streams"
	default:
		return applyTo
	}
}

// warnOfPolicy says in one warning all that sets a policy apart from the one in the file.
func (p *parser) warnOfPolicy(policy broker.Policy, vhost string, keys, skipped []string) {
	subject := fmt.Sprintf("policy %.64q in vhost %.64q", policy.Name, vhost)
	if policy.Operator {
		subject = "operator " + subject
	}
	target := cmp.Or(policy.ApplyTo, "all")
	var remarks []string
	switch {
	case len(skipped) == 0:
	case len(policy.Definition) == 0:
		remarks = append(remarks, fmt.Sprintf("it sets only %s, which CarbonMQ does not have, "+
			"so it is kept as an empty policy for %q that still covers those of lower priority", quoteKeys(skipped), target))
	default:
		remarks = append(remarks, fmt.Sprintf("skipped %s, which CarbonMQ does not have, and kept the rest", quoteKeys(skipped)))
	}
	for _, queueType := range slices.Sorted(maps.Keys(foreignKeys)) {
		reaches := target == "all" || target == "queues" || target == queueType+"_queues"
		foreign := keysAmong(keys, foreignKeys[queueType])
		if reaches && len(foreign) > 0 {
			remarks = append(remarks, fmt.Sprintf("it also governs the %s queues that it matches, "+
				`which RabbitMQ passes over because of %s: narrow its "apply-to" if it should not`, queueType, quoteKeys(foreign)))
		}
	}
	if len(remarks) > 0 {
		p.warn("%s: %s", subject, strings.Join(remarks, "; "))
	}
}

func keysAmong(keys, among []string) []string {
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !slices.Contains(among, key) })
}

func quoteKeys(keys []string) string {
	const mostNamed = 10
	var quoted []string
	for _, key := range keys[:min(len(keys), mostNamed)] {
		quoted = append(quoted, fmt.Sprintf("%.64q", key))
	}
	if len(keys) > mostNamed {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(keys)-mostNamed))
	}
	return strings.Join(quoted, ", ")
}
