package broker

import (
	"context"
	"net"
)

// A Ticket stands in for a password that has been checked. It ends when the user's
// password changes, or with the user.
type Ticket struct {
	login Login
	hash  string
}

// User is the user's name.
func (t Ticket) User() string { return t.login.user }

// IssueTicket is Authenticate for a client that comes back without the password.
func (b *Broker) IssueTicket(name, secret string, remote net.Addr) (t Ticket, err error) {
	return b.IssueTicketContext(context.Background(), name, secret, remote)
}

// IssueTicketContext is IssueTicket with the context of AuthenticateContext.
func (b *Broker) IssueTicketContext(ctx context.Context, name, secret string, remote net.Addr) (t Ticket, err error) {
	// Read first, so that a change during the check ends the ticket too.
	if u := b.user(name); u != nil {
		t.hash = u.password.Encoded()
	}
	if t.login, err = b.AuthenticateContext(ctx, name, secret, remote); err != nil {
		return Ticket{}, err
	}
	return t, nil
}

// RedeemTicket logs in the holder of a ticket that came from remote.
func (b *Broker) RedeemTicket(t Ticket, remote net.Addr) (Login, error) {
	u := b.user(t.login.user)
	if u == nil || u.objectID != t.login.id || u.password.Encoded() != t.hash {
		return Login{}, refuse(LoginRefused, "user '%s' was deleted or has a new password", t.login.user)
	}
	return u.login(remote)
}
