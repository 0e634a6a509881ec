package broker

import (
	"net"

	"github.com/carbonmq/carbonmq/internal/password"
	"github.com/carbonmq/carbonmq/message"
)

// guest is the user whose password everyone knows.
const guest = "guest"

// A Login is proof that a user has authenticated.
type Login struct{ user string }

// User is the user's name.
func (l Login) User() string { return l.user }

// Authenticate checks a password that came from remote. It can take tens of
// milliseconds.
func (b *Broker) Authenticate(name, secret string, remote net.Addr) (Login, error) {
	b.mu.RLock()
	u := b.users[name]
	b.mu.RUnlock()
	var hash *password.Hash
	if u != nil {
		hash = u.password
	}
	if !hash.Matches(secret) {
		return Login{}, refuse(LoginRefused, "login refused for user '%s': wrong user name or password", name)
	}
	if name == guest && !isLoopback(remote) {
		return Login{}, refuse(LoginRefused, "user 'guest' can only log in from the broker's own host")
	}
	return Login{name}, nil
}

// AuthenticateAnonymous logs in a client that gave no credentials, as guest.
func (b *Broker) AuthenticateAnonymous(remote net.Addr) (Login, error) {
	return b.Authenticate(guest, guest, remote)
}

func isLoopback(remote net.Addr) bool {
	tcp, ok := remote.(*net.TCPAddr)
	return ok && tcp.IP.IsLoopback()
}

type user struct {
	objectID
	broker   *Broker
	name     string
	password *password.Hash
}

func (b *Broker) newUser(id objectID, name, secret string) *user {
	return &user{objectID: id, broker: b, name: name, password: password.New(secret)}
}

func (b *Broker) loadUser(id objectID, r *record) (object, error) {
	hash, err := password.Parse(r.text("hashing_algorithm"), r.text("password_hash"))
	return &user{objectID: id, broker: b, name: r.text("name"), password: hash}, err
}

func (u *user) record() message.Table {
	return message.Table{
		"kind": "user", "name": u.name,
		"hashing_algorithm": u.password.Algorithm(), "password_hash": u.password.Encoded(),
	}
}

func (u *user) durable() bool { return true }

func (u *user) install() {
	u.broker.mu.Lock()
	defer u.broker.mu.Unlock()
	u.broker.users[u.name] = u
}

func (u *user) uninstall() {
	u.broker.mu.Lock()
	defer u.broker.mu.Unlock()
	delete(u.broker.users, u.name)
}
