package broker

import (
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/internal/password"
)

// Definitions are objects to be created together.
type Definitions struct {
	Users        []User
	Parameters   []Parameter
	VirtualHosts []VirtualHostDefinition
}

// A VirtualHostDefinition is a virtual host, which is created if it is missing, and
// objects in it, whose own VirtualHost fields are not used.
type VirtualHostDefinition struct {
	Name             string
	Settings         *VirtualHost // nil leaves them as they are
	Permissions      []Permission
	TopicPermissions []TopicPermission
	Policies         []Policy
	Exchanges        []ExchangeSpec
	Queues           []QueueSpec
	Bindings         []Binding
}

// Import adds definitions: all of them or, with an error that names the entry, none.
// Queues and exchanges that exist stay as they are, and built-in exchanges are passed
// over; everything else is replaced. It checks no permission.
func (b *Broker) Import(d Definitions) error {
	if err := b.screen(d); err != nil {
		return err
	}
	plan, err := d.plan()
	if err != nil {
		return err
	}
	return b.change(plan)
}

// plan does the slow work beforehand, which needs no lock.
func (d Definitions) plan() (plan func(*change) error, err error) {
	hashes := make([]*password.Hash, len(d.Users))
	for i, u := range d.Users {
		if hashes[i], err = u.hashed(); err != nil {
			return nil, err
		}
	}
	policies := make([][]policyDraft, len(d.VirtualHosts))
	for i, def := range d.VirtualHosts {
		if policies[i], err = def.draftPolicies(); err != nil {
			return nil, err
		}
	}
	return func(ch *change) error {
		for i, u := range d.Users {
			if _, err := ch.putUser(u, hashes[i]); err != nil {
				return inEntry("user '"+u.Name+"'", err)
			}
		}
		for _, p := range d.Parameters {
			if _, err := ch.putParameter(p); err != nil {
				return inEntry("global parameter '"+p.Name+"'", err)
			}
		}
		planned := map[string]*plannedVhost{}
		for i, def := range d.VirtualHosts {
			v, err := ch.importVhost(def, policies[i])
			if err != nil {
				return inEntry("vhost '"+def.Name+"'", err)
			}
			if planned[def.Name] == nil {
				planned[def.Name] = newPlannedVhost(v)
			}
			if err := planned[def.Name].plan(ch, def); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// draftPolicies refuses too many before it spends memory on their patterns.
func (def VirtualHostDefinition) draftPolicies() ([]policyDraft, error) {
	names := map[policyKey]bool{}
	for _, p := range def.Policies {
		names[policyKey{p.Name, p.Operator}] = true
		if len(names) > maxPolicies {
			return nil, refuse(LimitReached, "vhost '%s' would pass the limit of %d policies", def.Name, maxPolicies)
		}
	}
	drafts := make([]policyDraft, len(def.Policies))
	for i, p := range def.Policies {
		drafts[i] = draftPolicy(p)
	}
	return drafts, nil
}

// inEntry has an error name the entry at fault, once.
func inEntry(entry string, err error) error {
	if strings.Contains(err.Error(), entry) {
		return err
	}
	return fmt.Errorf("%s: %w", entry, err)
}

// Import is Broker.Import for administrators.
func (o *Operator) Import(d Definitions) error {
	if err := o.Require(TagAdministrator); err != nil {
		return err
	}
	return o.broker.Import(d)
}

func (ch *change) importVhost(def VirtualHostDefinition, policies []policyDraft) (v *vhost, err error) {
	var spec VirtualHost
	if def.Settings != nil {
		spec = *def.Settings
	}
	spec.Name = def.Name
	if old := ch.vhostSettings(def.Name); old != nil && def.Settings == nil {
		v = old.vhost
	} else if v, _, err = ch.putVhost(spec); err != nil {
		return nil, err
	}
	for _, p := range def.Permissions {
		if _, err := ch.putPermission(v, p); err != nil {
			return nil, fmt.Errorf("permission of user '%s': %w", p.User, err)
		}
	}
	for _, p := range def.TopicPermissions {
		if _, err := ch.putTopicPermission(v, p); err != nil {
			return nil, fmt.Errorf("topic permission of user '%s': %w", p.User, err)
		}
	}
	for _, p := range policies {
		if _, err := ch.putPolicy(v, p); err != nil {
			return nil, err
		}
	}
	return v, nil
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
	return def.eachObject(p.current,
		func(spec ExchangeSpec) error { return p.planExchange(ch, spec) },
		func(spec QueueSpec) error { return p.planQueue(ch, spec) },
		func(spec Binding) error { return p.planBinding(ch, spec) },
	)
}

// eachObject stops at the first error, and has it name the entry.
func (def VirtualHostDefinition) eachObject(
	v *vhost, exchange func(ExchangeSpec) error, queue func(QueueSpec) error, binding func(Binding) error,
) error {
	for _, spec := range def.Exchanges {
		if err := exchange(spec); err != nil {
			return inEntry(v.describe("exchange", spec.Name), err)
		}
	}
	for _, spec := range def.Queues {
		if err := queue(spec); err != nil {
			return inEntry(v.describe("queue", spec.Name), err)
		}
	}
	for _, spec := range def.Bindings {
		if err := binding(spec); err != nil {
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
	if err := checkImportedQueue(spec); err != nil {
		return err
	}
	p.queues[spec.Name], err = ch.addQueue(p.current, spec, nil)
	return err
}

func checkImportedQueue(spec QueueSpec) error {
	if spec.Name == "" || spec.Exclusive || isReplyName(spec.Name) {
		return refuse(Invalid, "an imported queue needs a name, and can be neither exclusive nor for direct replies")
	}
	// Exports hold the durable queues whose names the broker made up.
	if err := checkNewName("queue", spec.Name); err != nil && CodeOf(err) != Reserved {
		return err
	}
	return nil
}

func (p *plannedVhost) planBinding(ch *change, spec Binding) error {
	b, err := resolveBinding(p, spec)
	if err != nil || p.bindings[b.bindingIdentity] || p.current.bindings[b.bindingIdentity] != nil {
		return err
	}
	p.bindings[b.bindingIdentity] = true
	return ch.addBinding(b)
}
