package broker

import (
	"cmp"
	"maps"
	"slices"
)

// AllVirtualHosts stands for every virtual host that an operator may see.
const AllVirtualHosts = ""

// An Operator is a user at the HTTP API. What the user may do follows from the tags
// of the moment: a missing tag is AccessRefused, and a virtual host that the user
// may not see is NotFound. It is safe for concurrent use.
type Operator struct {
	broker *Broker
	login  Login
}

// Operator admits a user who has one of the four management tags.
func (b *Broker) Operator(login Login) (*Operator, error) {
	o := &Operator{b, login}
	if err := o.Require(TagManagement); err != nil {
		return nil, err
	}
	return o, nil
}

// Require checks that the user has a tag, or one that includes it.
func (o *Operator) Require(tag string) error {
	_, err := read(o, tag, func(*user) (struct{}, error) { return struct{}{}, nil })
	return err
}

// require needs broker.mu or topologyMu.
func (o *Operator) require(tag string) (*user, error) {
	u, err := o.broker.loggedIn(o.login)
	if err != nil {
		return nil, err
	}
	if !u.has(tag, TagAdministrator) && (tag != TagManagement || !u.has(TagMonitoring, TagPolicymaker)) {
		return nil, refuse(AccessRefused, "user '%s' needs the tag '%s' for this", u.name, tag)
	}
	return u, nil
}

// read runs look under broker.mu, if the operator has the tag.
func read[T any](o *Operator, tag string, look func(*user) (T, error)) (result T, err error) {
	o.broker.mu.RLock()
	defer o.broker.mu.RUnlock()
	u, err := o.require(tag)
	if err != nil {
		return result, err
	}
	return look(u)
}

func (o *Operator) change(tag string, plan func(*change) error) error {
	return o.broker.change(func(ch *change) error {
		if _, err := o.require(tag); err != nil {
			return err
		}
		return plan(ch)
	})
}

// Whoami returns the operator's own name and tags.
func (o *Operator) Whoami() (User, error) {
	return read(o, TagManagement, func(u *user) (User, error) { return User{Name: u.name, Tags: u.tags}, nil })
}

func errNoVhost(name string) error { return refuse(NotFound, "vhost '%s' not found", name) }

func (u *user) sees(v *vhost) bool {
	return v.permissions[u.name] != nil || u.has(TagMonitoring, TagAdministrator)
}

// visible returns the named virtual host, or all by name, as far as the user sees
// them. It needs broker.mu or topologyMu.
func (u *user) visible(name string) (vhosts []*vhost, err error) {
	names := []string{name}
	if name == AllVirtualHosts {
		names = slices.Sorted(maps.Keys(u.broker.vhosts))
	}
	for _, name := range names {
		if v := u.broker.vhosts[name]; v != nil && u.sees(v) {
			vhosts = append(vhosts, v)
		}
	}
	if len(vhosts) == 0 && name != AllVirtualHosts {
		return nil, errNoVhost(name)
	}
	return vhosts, nil
}

// collect gathers from the visible virtual hosts, holding no lock meanwhile.
func collect[T any](o *Operator, tag, vhostName string, from func(*vhost) []T) (all []T, err error) {
	vhosts, err := read(o, tag, func(u *user) ([]*vhost, error) { return u.visible(vhostName) })
	for _, v := range vhosts {
		all = append(all, from(v)...)
	}
	return all, err
}

func one[T any](o *Operator, vhostName string, from func(*vhost) (T, error)) (result T, err error) {
	vhosts, err := read(o, TagManagement, func(u *user) ([]*vhost, error) { return u.visible(vhostName) })
	if err != nil || vhostName == AllVirtualHosts {
		return result, cmp.Or(err, errNoVhost(vhostName))
	}
	return from(vhosts[0])
}

// Client acts in a virtual host under the user's permissions. It is not listed as a
// connection, and counts towards no limit. The caller must Close it.
func (o *Operator) Client(vhostName string, w Waker) (*Client, error) {
	return one(o, vhostName, func(v *vhost) (*Client, error) {
		o.broker.mu.RLock()
		defer o.broker.mu.RUnlock()
		return o.broker.newClient(o.login, v, Connection{VirtualHost: vhostName, Waker: w})
	})
}

// Queues lists the queues of a virtual host, or of all.
func (o *Operator) Queues(vhostName string) ([]QueueInfo, error) {
	return collect(o, TagManagement, vhostName, func(v *vhost) []QueueInfo { return v.queueInfos(wholeCluster) })
}

// Queue describes one queue.
func (o *Operator) Queue(vhostName, name string) (QueueInfo, error) {
	return one(o, vhostName, func(v *vhost) (QueueInfo, error) { return v.queueInfo(name) })
}

// Exchanges lists the exchanges of a virtual host, or of all.
func (o *Operator) Exchanges(vhostName string) ([]ExchangeInfo, error) {
	return collect(o, TagManagement, vhostName, func(v *vhost) []ExchangeInfo { return v.exchangeInfos(wholeCluster) })
}

// Exchange describes one exchange. The default exchange has the empty name.
func (o *Operator) Exchange(vhostName, name string) (ExchangeInfo, error) {
	return one(o, vhostName, func(v *vhost) (ExchangeInfo, error) { return v.exchangeInfo(name) })
}

// Bindings lists the bindings of one virtual host, oldest first, without the
// implicit ones of the default exchange.
func (o *Operator) Bindings(vhostName string) ([]Binding, error) {
	return one(o, vhostName, func(v *vhost) ([]Binding, error) { return v.allBindings(), nil })
}

// BindingsTo lists the bindings that lead to a queue or an exchange.
func (o *Operator) BindingsTo(vhostName, name string, toExchange bool) ([]Binding, error) {
	return one(o, vhostName, func(v *vhost) ([]Binding, error) { return v.bindingsTo(name, toExchange), nil })
}
