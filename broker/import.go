package broker

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/mistakes"
	"github.com/carbonmq/carbonmq/internal/password"
)

// An import is one change, whose plan goes on after a mistake so that it can report them
// all. It remembers the names of the entries that it has refused, and passes over what
// merely refers to one of them: that would be the same mistake again.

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
	// Policies may have an empty definition. Such a policy sets nothing, and keeps those
	// of lower priority away.
	Policies  []Policy
	Exchanges []ExchangeSpec
	Queues    []QueueSpec
	Bindings  []Binding
	// MustExist has a missing virtual host refused instead of created.
	MustExist bool
}

// Import adds definitions: all of them or, with an error that names each entry at fault,
// none. Queues and exchanges that exist stay as they are, and built-in exchanges are
// passed over; everything else is replaced. It checks no permission.
func (b *Broker) Import(d Definitions) error {
	plan, err := b.prepareImport(d)
	if err != nil {
		return err
	}
	return b.change(plan)
}

// CheckImport returns the mistakes for which Import would refuse d, and changes nothing.
func (b *Broker) CheckImport(d Definitions) error {
	d.Users = slices.Clone(d.Users)
	for i, u := range d.Users {
		d.Users[i] = u.withoutPassword()
	}
	plan, err := b.prepareImport(d)
	if err != nil {
		return err
	}
	errSound := errors.New("the plan has no mistake") // Any error keeps the change from being made.
	err = b.change(func(ch *change) error {
		if err := plan(ch); err != nil {
			return err
		}
		return errSound
	})
	if errors.Is(err, errSound) {
		return nil
	}
	return err
}

// Import is Broker.Import for administrators.
func (o *Operator) Import(d Definitions) error {
	if err := o.Require(TagAdministrator); err != nil {
		return err
	}
	return o.broker.Import(d)
}

// CheckImport is Broker.CheckImport for administrators.
func (o *Operator) CheckImport(d Definitions) error {
	if err := o.Require(TagAdministrator); err != nil {
		return err
	}
	return o.broker.CheckImport(d)
}

func (b *Broker) prepareImport(d Definitions) (plan func(*change) error, err error) {
	if err := b.screen(d); err != nil {
		return nil, err
	}
	return d.plan()
}

// withoutPassword spares a check the slow hash of a password, which cannot be wrong.
func (spec User) withoutPassword() User {
	if spec.Password != "" {
		spec.Password, spec.PasswordHash, spec.HashingAlgorithm = "", "", ""
	}
	return spec
}

// A userDraft is a user whose password has been hashed, or whose hash has been read.
type userDraft struct {
	User
	hash    *password.Hash
	hashErr error
}

// plan does the slow work beforehand, which needs no lock.
func (d Definitions) plan() (plan func(*change) error, err error) {
	users := make([]userDraft, len(d.Users))
	for i, u := range d.Users {
		hash, err := u.hashed()
		users[i] = userDraft{u, hash, err}
	}
	policies := make([][]policyDraft, len(d.VirtualHosts))
	for i, def := range d.VirtualHosts {
		if policies[i], err = def.draftPolicies(); err != nil {
			return nil, err
		}
	}
	return func(ch *change) error {
		ch.isImport = true
		p := importPlan{ch: ch, refusedUsers: map[string]bool{}, vhosts: map[string]*plannedVhost{}}
		p.planUsers(users)
		for _, parameter := range d.Parameters {
			_, err := ch.putParameter(parameter)
			p.found.Add(inEntry("global parameter '"+parameter.Name+"'", err))
		}
		for i, def := range d.VirtualHosts {
			if !p.found.Full() {
				p.planVhost(def, policies[i])
			}
		}
		return p.found.Err()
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

// inEntry has an error name the entry at fault, once. It returns nil for nil.
func inEntry(entry string, err error) error {
	if err == nil || strings.Contains(err.Error(), entry) {
		return err
	}
	return fmt.Errorf("%s: %w", entry, err)
}

// An importPlan is one run of an import's plan.
type importPlan struct {
	ch           *change
	found        mistakes.List
	refusedUsers map[string]bool
	vhosts       map[string]*plannedVhost
}

func (p *importPlan) planUsers(users []userDraft) {
	for _, u := range users {
		err := u.hashErr
		if err == nil {
			_, err = p.ch.putUser(u.User, u.hash)
		}
		if err != nil {
			p.refusedUsers[u.Name] = true
			p.found.Add(inEntry("user '"+u.Name+"'", err))
		}
	}
}

func (p *importPlan) planVhost(def VirtualHostDefinition, policies []policyDraft) {
	note := func(err error) { p.found.Add(inEntry("vhost '"+def.Name+"'", err)) }
	if def.MustExist && p.ch.vhostSettings(def.Name) == nil {
		note(errUnlistedVhost(def.Name))
		// What is in it may build on the virtual host that was meant.
		p.found.Add(Definitions{VirtualHosts: []VirtualHostDefinition{def}}.Check())
		return
	}
	v, err := p.ch.importVhost(def)
	if err != nil {
		note(err)
		v, err = p.ch.importVhost(VirtualHostDefinition{Name: def.Name})
	}
	if err != nil {
		return // The name itself is at fault.
	}
	for _, grant := range def.Permissions {
		if _, err := p.ch.putPermission(v, grant); err != nil && !p.refusedUsers[grant.User] {
			note(fmt.Errorf("permission of user '%s': %w", grant.User, err))
		}
	}
	for _, grant := range def.TopicPermissions {
		if _, err := p.ch.putTopicPermission(v, grant); err != nil && !p.refusedUsers[grant.User] {
			note(fmt.Errorf("topic permission of user '%s': %w", grant.User, err))
		}
	}
	for _, draft := range policies {
		_, err := p.ch.putPolicy(v, draft)
		note(err)
	}
	if p.vhosts[def.Name] == nil {
		p.vhosts[def.Name] = newPlannedVhost(p.ch, v)
	}
	def.takeObjects(v, p.vhosts[def.Name], &p.found)
}

func errUnlistedVhost(name string) error {
	return refuse(NotFound, `vhost '%s' is neither listed in "vhosts" nor in the broker: correct the name, or add it to the list`, name)
}

func (ch *change) importVhost(def VirtualHostDefinition) (*vhost, error) {
	if old := ch.vhostSettings(def.Name); old != nil && def.Settings == nil {
		return old.vhost, nil
	}
	v, _, err := ch.putVhost(def.settings())
	return v, err
}

func (def VirtualHostDefinition) settings() VirtualHost {
	var spec VirtualHost
	if def.Settings != nil {
		spec = *def.Settings
	}
	spec.Name = def.Name
	return spec
}

// An objectTaker plans or screens the objects of one virtual host.
type objectTaker interface {
	takeExchange(ExchangeSpec) error
	takeQueue(QueueSpec) error
	takeBinding(Binding) error
}

// takeObjects adds the mistakes to found, each with the name of its entry. It stops at a
// limit, since that would refuse all further objects in the same words.
func (def VirtualHostDefinition) takeObjects(v *vhost, taker objectTaker, found *mistakes.List) {
	refusedExchanges, refusedQueues := map[string]bool{}, map[string]bool{}
	isLast := func(err error) bool { return found.Full() || CodeOf(err) == LimitReached }
	for _, spec := range def.Exchanges {
		if err := taker.takeExchange(spec); err != nil {
			refusedExchanges[spec.Name] = true
			found.Add(inEntry(v.describe("exchange", spec.Name), err))
			if isLast(err) {
				return
			}
		}
	}
	for _, spec := range def.Queues {
		if err := taker.takeQueue(spec); err != nil {
			refusedQueues[spec.Name] = true
			found.Add(v.queueMistakes(spec, err))
			if isLast(err) {
				return
			}
		}
	}
	for _, spec := range def.Bindings {
		refusedDestinations := refusedQueues
		if spec.ToExchange {
			refusedDestinations = refusedExchanges
		}
		if refusedExchanges[spec.Source] || refusedDestinations[spec.Destination] {
			continue
		}
		if err := taker.takeBinding(spec); err != nil {
			found.Add(fmt.Errorf("binding from '%s' to '%s' with key '%s': %w", spec.Source, spec.Destination, spec.Key, err))
			if isLast(err) {
				return
			}
		}
	}
}

// queueMistakes adds the other bad arguments to a refusal, which names only the first.
func (v *vhost) queueMistakes(spec QueueSpec, refusal error) error {
	var found mistakes.List
	of := &queue{vhost: v, spec: spec}
	found.Add(inEntry(of.String(), refusal))
	for _, a := range queueArguments {
		value, present := spec.Arguments[a.name]
		if !present {
			continue
		}
		_, err := readArguments(of, map[string]any{a.name: value})
		if err != nil && err.Error() != refusal.Error() {
			found.Add(err)
		}
	}
	return found.Err()
}

// plannedVhost is a virtual host as it will be after an import.
type plannedVhost struct {
	ch        *change
	current   *vhost
	exchanges map[string]*exchange
	queues    map[string]*queue
	bindings  map[bindingIdentity]bool
}

func newPlannedVhost(ch *change, v *vhost) *plannedVhost {
	return &plannedVhost{ch, v, map[string]*exchange{}, map[string]*queue{}, map[bindingIdentity]bool{}}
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

func (p *plannedVhost) takeExchange(spec ExchangeSpec) (err error) {
	if x, _ := p.exchange(spec.Name); x == nil && !strings.HasPrefix(spec.Name, reservedPrefix) {
		p.exchanges[spec.Name], err = p.ch.addExchange(p.current, spec)
	}
	return err
}

func (p *plannedVhost) takeQueue(spec QueueSpec) (err error) {
	if q, _ := p.queue(spec.Name); q != nil {
		return nil
	}
	if err := checkImportedQueue(spec); err != nil {
		return err
	}
	// The virtual host does not have the settings of this import yet.
	spec.Arguments = p.ch.vhostSettings(p.current.name).withQueueType(spec)
	p.queues[spec.Name], err = p.ch.addQueue(p.current, spec, nil)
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

func (p *plannedVhost) takeBinding(spec Binding) error {
	b, err := resolveBinding(p, spec)
	if err != nil || p.bindings[b.bindingIdentity] || p.current.bindings[b.bindingIdentity] != nil {
		return err
	}
	p.bindings[b.bindingIdentity] = true
	return p.ch.addBinding(b)
}
