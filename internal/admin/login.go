package admin

import (
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// failedLoginDelay holds back the answer to a wrong password, to slow down guessing.
const failedLoginDelay = time.Second

// admit sets c.operator if the request comes from a user with the tag.
func (c *call) admit(tag string) error {
	login, err := c.authenticate()
	if err != nil {
		return err
	}
	if c.operator, err = c.Broker.Operator(login); err != nil {
		return err
	}
	return c.operator.Require(tag)
}

func (c *call) authenticate() (broker.Login, error) {
	if token, ok := c.bearerToken(); ok {
		ticket, ok := c.sessions.find(token, c.Clock.Now())
		if !ok {
			return broker.Login{}, refuse(http.StatusUnauthorized, "the session has ended; log in again")
		}
		login, err := c.Broker.RedeemTicket(ticket, c.remote())
		if err != nil {
			c.sessions.end(token)
		}
		return login, err
	}
	name, password, ok := c.r.BasicAuth()
	if !ok {
		return broker.Login{}, refuse(http.StatusUnauthorized, "this needs a login")
	}
	ticket, err := c.checkPassword(name, password)
	if err != nil {
		return broker.Login{}, err
	}
	return c.Broker.RedeemTicket(ticket, c.remote())
}

func (c *call) checkPassword(name, secret string) (ticket broker.Ticket, err error) {
	waiting, cancel := c.untilAbandoned()
	defer cancel()
	err = c.logins.inTurn(waiting, guesser{c.peer().Addr(), name}, secret, func() (err error) {
		ticket, err = c.Broker.IssueTicketContext(c.Serving, name, secret, c.remote())
		if err != nil {
			c.penalize()
		}
		return err
	})
	return ticket, err
}

func (c *call) bearerToken() (token string, ok bool) {
	scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " ")
	return token, strings.EqualFold(scheme, "Bearer")
}

// peer is the other end of the socket. Headers that claim another are not believed.
func (c *call) peer() netip.AddrPort {
	peer, _ := netip.ParseAddrPort(c.r.RemoteAddr) // zero if the server does not vouch for it
	return peer
}

// remote is nil, and so not on this host, if the peer says that it is a proxy.
func (c *call) remote() net.Addr {
	if c.r.Header.Get("Forwarded") != "" || c.r.Header.Get("X-Forwarded-For") != "" || !c.peer().IsValid() {
		return nil
	}
	return net.TCPAddrFromAddrPort(c.peer())
}

// penalize logs no user name, since people type passwords into that field.
func (c *call) penalize() {
	c.Log.Warn().Str("remote", c.r.RemoteAddr).Msg("refused an HTTP login")
	// Not cut short with the request's context, which a client can end by closing
	// only its half of the connection.
	over := make(chan struct{})
	c.Clock.AfterFunc(failedLoginDelay, func() { close(over) })
	select {
	case <-over:
	case <-c.Serving.Done():
	}
}

type identity struct {
	Token string   `json:"token,omitempty"`
	Name  string   `json:"name"`
	Tags  []string `json:"tags"`
}

func whoami(c *call) error {
	user, err := c.operator.Whoami()
	if err != nil {
		return err
	}
	return c.send(identity{Name: user.Name, Tags: user.Tags})
}

func startSession(c *call) error {
	var body struct {
		Username string `json:"username"`
		Password string `json:"password" jsontext:"verbatim"`
	}
	if err := c.decodeLogin(&body); err != nil {
		return err
	}
	ticket, err := c.checkPassword(body.Username, body.Password)
	if err != nil {
		return err
	}
	login, err := c.Broker.RedeemTicket(ticket, c.remote())
	if err != nil {
		return err
	}
	operator, err := c.Broker.Operator(login)
	if err != nil {
		return err
	}
	user, err := operator.Whoami()
	if err != nil {
		return err
	}
	return c.send(identity{c.sessions.start(ticket, c.Clock.Now()), user.Name, user.Tags})
}

func endSession(c *call) error {
	if token, ok := c.bearerToken(); ok {
		c.sessions.end(token)
	}
	return c.sendDone(nil)
}
