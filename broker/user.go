package broker

import (
	"cmp"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/password"
	"github.com/carbonmq/carbonmq/message"
)

// The tags that mean something to the broker. A user may have others.
const (
	TagAdministrator = "administrator"
	TagMonitoring    = "monitoring"
	TagPolicymaker   = "policymaker"
	TagManagement    = "management"
	TagImpersonator  = "impersonator"
)

// A User is an account. Without a password or a hash it has no password login.
type User struct {
	Name string
	Tags []string
	// Password, if not empty, is hashed and takes the place of the next two. It is
	// never returned.
	Password         string
	PasswordHash     string
	HashingAlgorithm string // defaults to RabbitMQ's SHA-256
	// Limits may hold MaxConnections and MaxChannels. When a user is changed, nil
	// keeps the ones there are.
	Limits Limits
}

// A user never changes; an update replaces it under the same id.
type user struct {
	objectID
	broker   *Broker
	name     string
	tags     []string
	password *password.Hash
	limits   Limits
}

// hashed does the slow part of a change to a user, which needs no lock.
func (spec User) hashed() (*password.Hash, error) {
	if spec.Password != "" {
		return password.New(spec.Password), nil
	}
	hash, err := password.Parse(cmp.Or(spec.HashingAlgorithm, password.SHA256), spec.PasswordHash)
	if err != nil {
		return nil, refuse(Invalid, "user '%s': %v", spec.Name, err)
	}
	return hash, nil
}

func (ch *change) putUser(spec User, hash *password.Hash) (created bool, err error) {
	if err := checkName("user", spec.Name); err != nil {
		return false, err
	}
	u := &user{broker: ch.broker, name: spec.Name, tags: slices.Clone(spec.Tags), password: hash}
	if u.limits, err = spec.Limits.checked(MaxConnections, MaxChannels); err != nil {
		return false, err
	}
	old := ch.user(spec.Name)
	if old == nil {
		u.objectID = ch.newID()
	} else if u.objectID = old.objectID; spec.Limits == nil {
		u.limits = old.limits
	}
	ch.put(objectKey{kind: "user", name: u.name}, u)
	return old == nil, nil
}

func (ch *change) user(name string) *user {
	return planned(ch, objectKey{kind: "user", name: name}, ch.broker.users[name])
}

func (u *user) has(tags ...string) bool {
	return slices.ContainsFunc(u.tags, func(tag string) bool { return slices.Contains(tags, tag) })
}

func (u *user) spec() User {
	return User{
		Name: u.name, Tags: u.tags, Limits: maps.Clone(u.limits),
		PasswordHash: u.password.Encoded(), HashingAlgorithm: u.password.Algorithm(),
	}
}

func (b *Broker) loadUser(id objectID, r *record) (object, error) {
	hash, err := password.Parse(r.text("hashing_algorithm"), r.text("password_hash"))
	return &user{objectID: id, broker: b, name: r.text("name"), tags: r.texts("tags"), password: hash, limits: r.limits()}, err
}

func (u *user) record() message.Table {
	return message.Table{
		"kind": "user", "name": u.name, "tags": textList(u.tags), "limits": u.limits.table(),
		"hashing_algorithm": u.password.Algorithm(), "password_hash": u.password.Encoded(),
	}
}

func (u *user) durable() bool { return true }
func (u *user) install()      { u.broker.editAccess(func() { u.broker.users[u.name] = u }) }
func (u *user) uninstall()    { u.broker.editAccess(func() { delete(u.broker.users, u.name) }) }

func errNoUser(name string) error { return refuse(NotFound, "no user '%s'", name) }

// Users lists the users by name. It is for administrators.
func (o *Operator) Users() ([]User, error) {
	return read(o, TagAdministrator, func(*user) (users []User, err error) {
		for _, name := range slices.Sorted(maps.Keys(o.broker.users)) {
			users = append(users, o.broker.users[name].spec())
		}
		return users, nil
	})
}

// PutUser creates or changes a user. With keepPassword, one that exists keeps the
// password. It is for administrators.
func (o *Operator) PutUser(spec User, keepPassword bool) (created bool, err error) {
	if err := o.Require(TagAdministrator); err != nil {
		return false, err
	}
	hash, err := spec.hashed()
	if err != nil {
		return false, err
	}
	err = o.change(TagAdministrator, func(ch *change) error {
		if old := ch.user(spec.Name); old != nil && keepPassword {
			hash = old.password
		}
		created, err = ch.putUser(spec, hash)
		return err
	})
	return created, err
}

// DeleteUser deletes a user with all permissions, and ends the user's connections.
// It is for administrators.
func (o *Operator) DeleteUser(name string) error {
	return o.change(TagAdministrator, func(ch *change) error {
		u := ch.user(name)
		if u == nil {
			return errNoUser(name)
		}
		ch.remove(u)
		for _, v := range o.broker.vhosts {
			if p := v.permissions[name]; p != nil {
				ch.remove(p)
			}
			for _, p := range v.topicPermissions[name] {
				ch.remove(p)
			}
		}
		return nil
	})
}

// SetUserLimit sets one limit; a negative value lifts it. It is for administrators.
func (o *Operator) SetUserLimit(name, limit string, value int64) error {
	return o.change(TagAdministrator, func(ch *change) error {
		u := ch.user(name)
		if u == nil {
			return errNoUser(name)
		}
		_, err := ch.putUser(User{Name: name, Tags: u.tags, Limits: u.limits.with(limit, value)}, u.password)
		return err
	})
}
