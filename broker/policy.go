package broker

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/pattern"
	"github.com/carbonmq/carbonmq/message"
)

const maxPolicies = 10_000 // of a virtual host

// A Policy sets arguments, without their "x-", on the queues and exchanges whose
// names match.
type Policy struct {
	VirtualHost, Name string
	Operator          bool // it is merged over the ordinary policy
	Pattern           string
	ApplyTo           string // defaults to "all"
	Priority          int64
	Definition        message.Table
}

var (
	policyTargets = []string{"all", "exchanges", "queues", "classic_queues", "quorum_queues", "streams"}

	policyKeys = []string{
		argAlternateExchange, "consumer-timeout", "dead-letter-exchange", "dead-letter-routing-key", "dead-letter-strategy",
		"delayed-retry-max", "delayed-retry-min", "delayed-retry-type", "delivery-limit", "expires", "max-in-memory-bytes",
		"max-in-memory-length", "max-length", "max-length-bytes", "message-ttl", "overflow", "queue-leader-locator",
		"queue-master-locator", "queue-mode", "queue-version",
	}
	operatorPolicyKeys = []string{
		"delivery-limit", "expires", "max-in-memory-bytes", "max-in-memory-length", "max-length", "max-length-bytes",
		"message-ttl", "overflow", "queue-version",
	}
	// Where two sources set one of these, the smaller value wins.
	boundKeys = []string{"consumer-timeout", "delivery-limit", "expires", "max-length", "max-length-bytes", "message-ttl"}
)

// Supports reports whether a policy of this kind may have the key in its definition.
func (p Policy) Supports(key string) bool { return slices.Contains(p.keys(), key) }

func (p Policy) keys() []string {
	if p.Operator {
		return operatorPolicyKeys
	}
	return policyKeys
}

func (p Policy) kind() string {
	if p.Operator {
		return "operator policy"
	}
	return "policy"
}

type policyKey struct {
	name     string
	operator bool
}

// A policy never changes once it is installed; an update replaces it.
type policy struct {
	objectID
	vhost *vhost
	Policy
	pattern *pattern.Pattern
	since   uint64 // The version of the first policySet that has it; set by install.
}

func (p *policy) String() string { return p.vhost.describe(p.kind(), p.Name) }

// A policyDraft is a policy whose pattern has been compiled, which is too slow to do
// under topologyMu for thousands of them.
type policyDraft struct {
	Policy
	pattern    *pattern.Pattern
	patternErr error
}

func draftPolicy(spec Policy) policyDraft {
	compiled, err := pattern.Compile(spec.Pattern)
	return policyDraft{spec, compiled, err}
}

func (v *vhost) newPolicy(id objectID, draft policyDraft) (*policy, error) {
	spec := draft.Policy
	spec.VirtualHost, spec.ApplyTo = v.name, cmp.Or(spec.ApplyTo, "all")
	if spec.Definition == nil {
		spec.Definition = message.Table{}
	}
	p := &policy{objectID: id, vhost: v, Policy: spec, pattern: draft.pattern}
	if err := checkName(spec.kind(), spec.Name); err != nil {
		return nil, err
	}
	if draft.patternErr != nil {
		return nil, refuse(Invalid, "invalid pattern for %s: %v", p, draft.patternErr)
	}
	if !slices.Contains(policyTargets, spec.ApplyTo) {
		return nil, refuse(Invalid, "invalid apply-to '%s' for %s: want one of %s", spec.ApplyTo, p, strings.Join(policyTargets, ", "))
	}
	return p, p.checkDefinition()
}

func (p *policy) checkDefinition() error {
	arguments := message.Table{}
	for key, value := range p.Definition {
		if !p.Supports(key) {
			return refuse(Invalid, "unknown key '%s' in %s; the keys are %s", key, p, strings.Join(p.keys(), ", "))
		}
		arguments["x-"+key] = value
	}
	if _, _, err := alternateOf(p, p.Definition); err != nil {
		return err
	}
	_, err := readArguments(p, arguments)
	return err
}

func (ch *change) putPolicy(v *vhost, spec policyDraft) (created bool, err error) {
	key := objectKey{kind: spec.kind(), vhost: v, name: spec.Name}
	old, id := planned(ch, key, v.policies[policyKey{spec.Name, spec.Operator}]), ch.newID()
	if old != nil {
		id = old.objectID
	} else if err := ch.takeRoom(v, "policies", len(v.policies), maxPolicies); err != nil {
		return false, err
	}
	p, err := v.newPolicy(id, spec)
	if err == nil {
		ch.put(key, p)
	}
	return old == nil, err
}

func (p *policy) durable() bool { return true }

func (p *policy) record() message.Table {
	fields := message.Table{
		"kind": "policy", "vhost": p.vhost.name, "name": p.Name, "operator": p.Operator, "pattern": p.Pattern,
		"apply_to": p.ApplyTo, "priority": p.Priority, "definition": p.Definition,
	}
	if len(p.Definition) == 0 {
		// Older releases, which may run on other nodes, cannot load an empty definition.
		// They get one that has no effect.
		fields["definition"] = message.Table{"queue-version": int64(2)}
		fields["empty"] = true
	}
	return fields
}

func (v *vhost) loadPolicy(id objectID, r *record) (object, error) {
	priority, _ := message.Integer(r.fields["priority"])
	definition := r.table("definition")
	if r.flag("empty") {
		definition = nil
	}
	draft := draftPolicy(Policy{
		Name: r.text("name"), Operator: r.flag("operator"), Pattern: r.text("pattern"),
		ApplyTo: r.text("apply_to"), Priority: priority, Definition: definition,
	})
	if draft.patternErr != nil { // An earlier release let it pass, so it must not stop the start.
		v.broker.log.Warn().Err(draft.patternErr).Str("vhost", v.name).Str("policy", draft.Name).
			Msg("a stored policy governs nothing until its pattern is corrected")
		draft.pattern, draft.patternErr = pattern.Nothing(), nil
	}
	return v.newPolicy(id, draft)
}

func (p *policy) install() {
	p.since = p.vhost.policySet.Load().version + 1
	p.vhost.newPolicies = append(p.vhost.newPolicies, p)
	p.vhost.editPolicies(func() { p.vhost.policies[policyKey{p.Name, p.Operator}] = p })
}

func (p *policy) uninstall() {
	p.vhost.editPolicies(func() { delete(p.vhost.policies, policyKey{p.Name, p.Operator}) })
}

func (v *vhost) editPolicies(edit func()) {
	v.broker.mu.Lock()
	defer v.broker.mu.Unlock()
	edit()
	v.broker.policiesChanged[v] = struct{}{}
}

// policySpecs needs broker.mu or topologyMu.
func (v *vhost) policySpecs() (specs []Policy) {
	for p := range maps.Values(v.policies) {
		specs = append(specs, p.Policy)
	}
	slices.SortFunc(specs, func(a, b Policy) int { return cmp.Or(cmp.Compare(a.kind(), b.kind()), cmp.Compare(a.Name, b.Name)) })
	return specs
}

// Policies lists the ordinary or the operator policies of a virtual host, or of all.
func (o *Operator) Policies(vhostName string, operator bool) ([]Policy, error) {
	policies, err := collect(o, TagManagement, vhostName, underLock((*vhost).policySpecs))
	return slices.DeleteFunc(policies, func(p Policy) bool { return p.Operator != operator }), err
}

func policyTag(operator bool) string {
	if operator {
		return TagAdministrator
	}
	return TagPolicymaker
}

// PutPolicy creates or replaces a policy, which acts at once. It is for
// policymakers, or with an operator policy for administrators.
func (o *Operator) PutPolicy(spec Policy) (created bool, err error) {
	if err := o.Require(policyTag(spec.Operator)); err != nil {
		return false, err
	}
	draft := draftPolicy(spec)
	err = o.changeIn(policyTag(spec.Operator), spec.VirtualHost, func(ch *change, v *vhost) error {
		if len(spec.Definition) == 0 {
			return refuse(Invalid, "%s has an empty definition", v.describe(spec.kind(), spec.Name))
		}
		created, err = ch.putPolicy(v, draft)
		return err
	})
	return created, err
}

// DeletePolicy is for the same users as PutPolicy.
func (o *Operator) DeletePolicy(vhostName, name string, operator bool) error {
	return o.changeIn(policyTag(operator), vhostName, func(ch *change, v *vhost) error {
		p := v.policies[policyKey{name, operator}]
		if p == nil {
			return v.notFound(Policy{Operator: operator}.kind(), name)
		}
		ch.remove(p)
		return nil
	})
}
