package broker

import (
	"cmp"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/pattern"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

// A grant is what one user may do in one virtual host. It never changes: when
// users or permissions do, each client gets a new one.
type grant struct {
	vhost      *vhost
	user       *user
	permission *permission            // nil once the client has been thrown out
	topics     map[string]*permission // by exchange
}

// grant needs b.mu or topologyMu. Even with an error it returns a grant, of nothing.
func (b *Broker) grant(login Login, v *vhost) (*grant, error) {
	u, err := b.loggedIn(login)
	switch {
	case err != nil:
		return &grant{vhost: v, user: &user{name: login.user}}, err
	case v.deleted:
		return &grant{vhost: v, user: u}, refuse(NotFound, "vhost '%s' was deleted", v.name)
	case v.permissions[u.name] == nil:
		return &grant{vhost: v, user: u}, refuse(AccessRefused, "access to vhost '%s' refused for user '%s'", v.name, u.name)
	}
	return &grant{v, u, v.permissions[u.name], v.topicPermissions[u.name]}, nil
}

// editAccess changes what grants are made of.
func (b *Broker) editAccess(edit func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	edit()
	b.accessChanged = true
}

// regrant brings a change of access to the open connections. It needs topologyMu.
func (b *Broker) regrant() {
	b.mu.RLock()
	clients := slices.Collect(maps.Keys(b.clients))
	b.mu.RUnlock()
	for _, c := range clients {
		g, err := b.grant(c.login, c.vhost)
		if old := c.grant.Swap(g); old.permission == g.permission && err == nil {
			continue
		}
		for _, consumer := range c.allConsumers() {
			if refusal := g.checkConsume(consumer.queue); refusal != nil {
				consumer.revoke(refusal)
			}
		}
		if err != nil {
			c.stop(err)
		}
	}
}

func (g *grant) allows(a access, name string) bool {
	return g.permission != nil && g.permission.patterns[a].Matches(name)
}

func (g *grant) check(a access, kind, name string) error {
	if kind == "exchange" && name == "" {
		name = "amq.default"
	}
	if !g.allows(a, name) {
		return refuse(AccessRefused, "%s access to %s refused for user '%s'", a, g.vhost.describe(kind, name), g.user.name)
	}
	return nil
}

// checkAny is for looking at an object, which any of the three permissions allows.
func (g *grant) checkAny(kind, name string) error {
	if g.check(write, kind, name) == nil || g.check(readAccess, kind, name) == nil {
		return nil
	}
	return g.check(configure, kind, name)
}

// checkForward is for declaring an object that passes messages on to the exchange
// that an argument names.
func (g *grant) checkForward(kind, name string, arguments message.Table, argument string) error {
	exchange, ok := arguments[argument].(string)
	if !ok {
		return nil
	}
	return cmp.Or(g.check(readAccess, kind, name), g.check(write, "exchange", exchange))
}

func (g *grant) checkConsume(q *queue) error {
	if q.volatile && g.permission != nil {
		return nil
	}
	return g.check(readAccess, "queue", q.spec.Name)
}

func (g *grant) topic(x *exchange) *permission {
	if len(g.topics) == 0 || !x.matchesTopics() {
		return nil
	}
	return g.topics[x.spec.Name]
}

// checkKeys names no BCC key, because refusals are logged.
func (g *grant) checkKeys(x *exchange, m *message.Message) error {
	p := g.topic(x)
	if p == nil {
		return nil
	}
	allowed := pattern.Series{Pattern: p.patterns[write]}
	visible := message.Message{Key: m.Key, CC: m.CC}
	for key := range visible.AllKeys() {
		if ok, err := allowed.Matches(string(key)); !ok {
			return g.refuseTopic(x, "topic '"+string(key)+"'", err)
		}
	}
	for key := range m.BCC.All() {
		if ok, err := allowed.Matches(string(key)); !ok {
			return g.refuseTopic(x, "the topic of a BCC key", err)
		}
	}
	return nil
}

func (g *grant) refuseTopic(x *exchange, topic string, tooSlow error) error {
	if tooSlow != nil {
		return refuse(AccessRefused, "cannot check the message's keys against the topic permission of user '%s' in %s: %v; "+
			"send fewer keys or simplify the pattern", g.user.name, x, tooSlow)
	}
	return refuse(AccessRefused, "write access to %s in %s refused for user '%s'", topic, x, g.user.name)
}

func (g *grant) checkBinding(spec Binding) error {
	if isDefaultExchange(spec.Source) {
		return errDefaultExchange
	}
	kind := "queue"
	if spec.ToExchange {
		kind = "exchange"
	}
	if err := cmp.Or(g.check(write, kind, spec.Destination), g.check(readAccess, "exchange", spec.Source)); err != nil {
		return err
	}
	if x, err := g.vhost.exchange(spec.Source); err == nil {
		if p := g.topic(x); p != nil && !p.patterns[readAccess].Matches(spec.Key) {
			return refuse(AccessRefused, "read access to topic '%s' in %s refused for user '%s'", spec.Key, x, g.user.name)
		}
	}
	return nil
}

func (g *grant) checkUserID(claimed []byte) error {
	if claimed == nil || string(claimed) == g.user.name || g.user.has(TagImpersonator) {
		return nil
	}
	return refuse(Impersonation, "user_id property set to '%.255s' but authenticated user was '%s'", claimed, g.user.name)
}

// matchesTopics is true for delayed exchanges of that type too, or they would be a
// way around topic permissions.
func (x *exchange) matchesTopics() bool {
	matching, _ := routing.MatchingType(x.spec.Type, x.spec.Arguments) // its declaration has passed
	return matching == routing.Topic
}
