package broker

import (
	"context"
	"net"

	"github.com/carbonmq/carbonmq/internal/password"
)

// guest is the user whose password everyone knows.
const guest = "guest"

// A Login is proof that a user has authenticated. It ends with that user, even if
// another gets the name.
type Login struct {
	user string
	id   objectID
}

// User is the user's name.
func (l Login) User() string { return l.user }

// Authenticate checks a password that came from remote. It can take tens of
// milliseconds.
func (b *Broker) Authenticate(name, secret string, remote net.Addr) (Login, error) {
	return b.AuthenticateContext(context.Background(), name, secret, remote)
}

// AuthenticateContext is Authenticate, but gives up with Unreachable if ctx ends while it
// waits for its turn. The context should end with the server and not with the client's
// connection, or a guesser could save the time that a refusal takes by hanging up.
func (b *Broker) AuthenticateContext(ctx context.Context, name, secret string, remote net.Addr) (Login, error) {
	if err := b.cluster.checkJoined(); err != nil {
		return Login{}, err
	}
	u := b.user(name)
	var hash *password.Hash
	if u != nil {
		hash = u.password
	}
	attempt := password.Attempt{User: name, Secret: secret}
	if tcp, ok := remote.(*net.TCPAddr); ok {
		attempt.From = tcp.AddrPort().Addr()
	}
	matches, err := hash.Check(ctx, attempt)
	if err != nil {
		return Login{}, refuse(Unreachable, "the password was not checked: %v", err)
	}
	if !matches {
		return Login{}, refuse(LoginRefused, "login refused for user '%.255s': wrong user name or password", name)
	}
	return u.login(remote)
}

// AuthenticateAnonymous logs in a client that gave no credentials, as guest.
func (b *Broker) AuthenticateAnonymous(remote net.Addr) (Login, error) {
	return b.Authenticate(guest, guest, remote)
}

// AuthenticateExternal logs in the user that a verified certificate names.
func (b *Broker) AuthenticateExternal(name string, remote net.Addr) (Login, error) {
	u := b.user(name)
	if u == nil {
		return Login{}, refuse(LoginRefused, "login refused: the certificate names user '%.255s', who does not exist", name)
	}
	return u.login(remote)
}

func (b *Broker) user(name string) *user {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.users[name]
}

func (u *user) login(remote net.Addr) (Login, error) {
	if tcp, ok := remote.(*net.TCPAddr); u.name == guest && (!ok || !tcp.IP.IsLoopback()) {
		return Login{}, refuse(LoginRefused, "user 'guest' can only log in from the broker's own host")
	}
	return Login{u.name, u.objectID}, nil
}

// loggedIn needs b.mu or topologyMu.
func (b *Broker) loggedIn(l Login) (*user, error) {
	if u := b.users[l.user]; u != nil && u.objectID == l.id {
		return u, nil
	}
	return nil, refuse(LoginRefused, "user '%s' was deleted", l.user)
}
