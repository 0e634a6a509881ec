package broker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/internal/mistakes"
)

// largeImport is the number of queues, exchanges and bindings of one virtual host from
// which an import is screened.
const largeImport = 10_000

// screen looks for the likely mistakes of a large import, and keeps nothing but names.
// The plan finds them too, but only after it has built every object before the mistake,
// at a kilobyte each and under topologyMu. The plan has the last word on all that passes.
func (b *Broker) screen(d Definitions) error {
	isLarge := func(def VirtualHostDefinition) bool {
		return len(def.Exchanges)+len(def.Queues)+len(def.Bindings) >= largeImport
	}
	if !slices.ContainsFunc(d.VirtualHosts, isLarge) {
		return nil
	}
	if b.cluster != nil { // This node must know what others have declared.
		if err := b.change(func(*change) error { return nil }); err != nil {
			return err
		}
	}
	return (&screener{broker: b}).screen(d)
}

// Check returns the mistakes that can be found without a broker. It assumes that what the
// definitions refer to exists, and that what they define does not.
func (d Definitions) Check() error {
	return (&screener{broker: &Broker{clock: clock.System{}}, trusting: true}).screen(d)
}

// A screener checks each entry of an import, and builds nothing that lasts.
type screener struct {
	broker   *Broker
	trusting bool // Whatever is referred to counts as present.
	users    map[string]bool
	found    mistakes.List
}

func (s *screener) screen(d Definitions) error {
	s.users = map[string]bool{}
	for _, u := range d.Users {
		s.users[u.Name] = true
		_, hashErr := u.withoutPassword().hashed()
		_, limitsErr := u.Limits.checked(MaxConnections, MaxChannels)
		s.found.Add(inEntry("user '"+u.Name+"'", cmp.Or(hashErr, checkName("user", u.Name), limitsErr)))
	}
	screened := map[string]bool{}
	for _, def := range d.VirtualHosts {
		repeated := screened[def.Name] // It may build on the earlier entry.
		screened[def.Name] = true
		if !repeated && !s.found.Full() {
			s.screenVhost(def)
		}
	}
	return s.found.Err()
}

func (s *screener) screenVhost(def VirtualHostDefinition) {
	note := func(err error) { s.found.Add(inEntry("vhost '"+def.Name+"'", err)) }
	s.broker.mu.RLock()
	v := s.broker.vhosts[def.Name]
	s.broker.mu.RUnlock()
	trusting := s.trusting
	if v == nil && def.MustExist && !trusting {
		note(errUnlistedVhost(def.Name))
		trusting = true // What is in it may build on the virtual host that was meant.
	}
	if v == nil {
		v = s.broker.newVhost(def.Name)
		v.settings.Store(new(vhostSettings))
	}
	_, err := def.settings().checked()
	note(err)
	for _, grant := range def.Permissions {
		note(s.screenPermission(&permission{vhost: v, user: grant.User, sources: [...]string{grant.Configure, grant.Write, grant.Read}}))
	}
	for _, grant := range def.TopicPermissions {
		note(s.screenPermission(&permission{vhost: v, user: grant.User, isTopic: true, sources: [...]string{"", grant.Write, grant.Read}}))
	}
	for _, spec := range def.Policies[:min(len(def.Policies), maxPolicies)] {
		_, err := v.newPolicy(0, draftPolicy(spec))
		note(err)
	}
	def.takeObjects(v, screening{v, trusting, map[string]bool{}, map[string]bool{}}, &s.found)
}

func (s *screener) screenPermission(p *permission) error {
	if !s.trusting && !s.users[p.user] && s.broker.user(p.user) == nil {
		return fmt.Errorf("permission of user '%s': %w", p.user, refuse(Invalid, "no user '%s'", p.user))
	}
	return p.compile()
}

// A screening is the names that a virtual host gains by an import.
type screening struct {
	current           *vhost
	trusting          bool // The ends of every binding count as present.
	exchanges, queues map[string]bool
}

// queue and exchange implement ends. They return nil for what has yet to be made.

func (s screening) queue(name string) (*queue, error) {
	if s.queues[name] {
		return nil, nil
	}
	return s.current.queue(name)
}

func (s screening) exchange(name string) (*exchange, error) {
	if s.exchanges[name] {
		return nil, nil
	}
	return s.current.exchange(name)
}

func (s screening) takeExchange(spec ExchangeSpec) error {
	_, missing := s.exchange(spec.Name)
	if missing == nil || strings.HasPrefix(spec.Name, reservedPrefix) {
		return nil
	}
	s.exchanges[spec.Name] = true
	_, err := s.current.newExchange(0, spec)
	return cmp.Or(checkNewName("exchange", spec.Name), checkArgumentNames(spec.Arguments), err)
}

func (s screening) takeQueue(spec QueueSpec) error {
	if _, missing := s.queue(spec.Name); missing == nil {
		return nil
	}
	s.queues[spec.Name] = true
	_, err := s.current.newQueue(0, spec)
	return cmp.Or(checkImportedQueue(spec), err, checkArgumentNames(spec.Arguments))
}

func (s screening) takeBinding(spec Binding) error {
	_, err := resolveBinding(s, spec)
	if s.trusting && CodeOf(err) == NotFound {
		return nil
	}
	return err
}
