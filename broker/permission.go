package broker

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/pattern"
	"github.com/carbonmq/carbonmq/message"
)

// A Permission lets a user into a virtual host. Its patterns are matched against the
// names of queues and exchanges; an empty one grants nothing.
type Permission struct {
	VirtualHost, User      string
	Configure, Write, Read string
}

// A TopicPermission narrows the keys that a user may use at one topic exchange. Its
// patterns may hold {username} and {vhost}.
type TopicPermission struct {
	VirtualHost, User, Exchange string
	Write, Read                 string
}

// An access is a kind of use of a queue or an exchange.
type access uint8

const (
	configure access = iota
	write
	readAccess
)

func (a access) String() string { return [...]string{"configure", "write", "read"}[a] }

// A permission is of either kind. It never changes; an update replaces it.
type permission struct {
	objectID
	vhost    *vhost
	user     string
	isTopic  bool
	exchange string
	sources  [3]string // by access
	patterns [3]*pattern.Pattern
}

// compile goes on after an invalid pattern, which then grants nothing, and returns the first error.
func (p *permission) compile() (first error) {
	expand := strings.NewReplacer("{username}", regexp.QuoteMeta(p.user), "{vhost}", regexp.QuoteMeta(p.vhost.name))
	for a, source := range p.sources {
		if source == "" {
			continue
		}
		if p.isTopic {
			source = expand.Replace(source)
		}
		compiled, err := pattern.Compile(source)
		if err != nil && first == nil {
			first = refuse(Invalid, "invalid %s pattern for user '%s': %v", access(a), p.user, err)
		}
		p.patterns[a] = compiled
	}
	return first
}

// current returns the installed permission whose place p would take.
func (p *permission) current() *permission {
	if p.isTopic {
		return p.vhost.topicPermissions[p.user][p.exchange]
	}
	return p.vhost.permissions[p.user]
}

func (ch *change) putPermission(v *vhost, spec Permission) (created bool, err error) {
	return ch.putAnyPermission(&permission{vhost: v, user: spec.User, sources: [...]string{spec.Configure, spec.Write, spec.Read}})
}

func (ch *change) putTopicPermission(v *vhost, spec TopicPermission) (created bool, err error) {
	if len(spec.Exchange) > maxNameBytes {
		return false, checkName("exchange", spec.Exchange)
	}
	return ch.putAnyPermission(&permission{
		vhost: v, user: spec.User, isTopic: true, exchange: spec.Exchange, sources: [...]string{"", spec.Write, spec.Read},
	})
}

func (ch *change) putAnyPermission(p *permission) (created bool, err error) {
	if ch.user(p.user) == nil {
		return false, refuse(Invalid, "no user '%s'", p.user)
	}
	if err := p.compile(); err != nil {
		return false, err
	}
	key := objectKey{kind: p.kind(), vhost: p.vhost, name: p.user, detail: p.exchange}
	old := planned(ch, key, p.current())
	if old != nil {
		p.objectID = old.objectID
	} else {
		p.objectID = ch.newID()
	}
	ch.put(key, p)
	return old == nil, nil
}

func (p *permission) kind() string {
	if p.isTopic {
		return "topic_permission"
	}
	return "permission"
}

func (p *permission) durable() bool { return true }

func (p *permission) record() message.Table {
	return message.Table{
		"kind": p.kind(), "vhost": p.vhost.name, "user": p.user, "exchange": p.exchange,
		"configure": p.sources[configure], "write": p.sources[write], "read": p.sources[readAccess],
	}
}

func (v *vhost) loadPermission(id objectID, r *record, isTopic bool) (object, error) {
	p := &permission{
		objectID: id, vhost: v, user: r.text("user"), isTopic: isTopic, exchange: r.text("exchange"),
		sources: [...]string{r.text("configure"), r.text("write"), r.text("read")},
	}
	if err := p.compile(); err != nil { // An earlier release let it pass, so it must not stop the start.
		v.broker.log.Warn().Err(err).Str("vhost", v.name).Msg("a stored permission grants nothing until its pattern is corrected")
	}
	return p, nil
}

func (p *permission) install() { p.place(p) }

func (p *permission) uninstall() { p.place(nil) }

// place copies a user's topic permissions, since clients read them without a lock.
func (p *permission) place(with *permission) {
	v := p.vhost
	v.broker.editAccess(func() {
		in, key := v.permissions, p.user
		if p.isTopic {
			in, key = map[string]*permission{}, p.exchange
			maps.Copy(in, v.topicPermissions[p.user])
			v.topicPermissions[p.user] = in
		}
		if in[key] = with; with == nil {
			delete(in, key)
		}
	})
}

// These two need broker.mu or topologyMu.

func (v *vhost) permissionSpecs() (specs []Permission) {
	for _, name := range slices.Sorted(maps.Keys(v.permissions)) {
		s := v.permissions[name].sources
		specs = append(specs, Permission{v.name, name, s[configure], s[write], s[readAccess]})
	}
	return specs
}

func (v *vhost) topicPermissionSpecs() (specs []TopicPermission) {
	for _, name := range slices.Sorted(maps.Keys(v.topicPermissions)) {
		for _, exchange := range slices.Sorted(maps.Keys(v.topicPermissions[name])) {
			s := v.topicPermissions[name][exchange].sources
			specs = append(specs, TopicPermission{v.name, name, exchange, s[write], s[readAccess]})
		}
	}
	return specs
}

// underLock makes a reader of what broker.mu guards fit for collect.
func underLock[T any](list func(*vhost) []T) func(*vhost) []T {
	return func(v *vhost) []T {
		v.broker.mu.RLock()
		defer v.broker.mu.RUnlock()
		return list(v)
	}
}

// changeIn plans a change in a virtual host. Administrators may change any; others
// only those that they have permissions in.
func (o *Operator) changeIn(tag, vhostName string, plan func(*change, *vhost) error) error {
	return o.change(tag, func(ch *change) error {
		v := o.broker.vhosts[vhostName]
		if v == nil || v.permissions[o.login.user] == nil && !o.broker.users[o.login.user].has(TagAdministrator) {
			return errNoVhost(vhostName)
		}
		return plan(ch, v)
	})
}

// Permissions lists those of a virtual host, or of all. It is for administrators, as
// are the five methods that follow.
func (o *Operator) Permissions(vhostName string) ([]Permission, error) {
	return collect(o, TagAdministrator, vhostName, underLock((*vhost).permissionSpecs))
}

// PutPermission sets a permission, for open connections too.
func (o *Operator) PutPermission(spec Permission) (created bool, err error) {
	err = o.changeIn(TagAdministrator, spec.VirtualHost, func(ch *change, v *vhost) error {
		created, err = ch.putPermission(v, spec)
		return err
	})
	return created, err
}

// DeletePermission also ends the user's connections to that virtual host.
func (o *Operator) DeletePermission(vhostName, user string) error {
	return o.changeIn(TagAdministrator, vhostName, func(ch *change, v *vhost) error {
		if v.permissions[user] == nil {
			return v.notFound("permission for user", user)
		}
		ch.remove(v.permissions[user])
		return nil
	})
}

// TopicPermissions lists those of a virtual host, or of all.
func (o *Operator) TopicPermissions(vhostName string) ([]TopicPermission, error) {
	return collect(o, TagAdministrator, vhostName, underLock((*vhost).topicPermissionSpecs))
}

// PutTopicPermission sets a topic permission, for open connections too.
func (o *Operator) PutTopicPermission(spec TopicPermission) (created bool, err error) {
	err = o.changeIn(TagAdministrator, spec.VirtualHost, func(ch *change, v *vhost) error {
		created, err = ch.putTopicPermission(v, spec)
		return err
	})
	return created, err
}

// DeleteTopicPermissions deletes a user's for the given exchanges, or all of them if
// none is given.
func (o *Operator) DeleteTopicPermissions(vhostName, user string, exchanges ...string) error {
	return o.changeIn(TagAdministrator, vhostName, func(ch *change, v *vhost) error {
		for exchange, p := range v.topicPermissions[user] {
			if len(exchanges) == 0 || slices.Contains(exchanges, exchange) {
				ch.remove(p)
			}
		}
		if len(ch.removed) == 0 {
			return v.notFound("topic permission for user", user)
		}
		return nil
	})
}
