package listener

import (
	"context"
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
)

// AuthenticatePlain checks the response of the SASL mechanism PLAIN:
// identity to act as | NUL | user | NUL | password.
func AuthenticatePlain(ctx context.Context, b *broker.Broker, response string, remote net.Addr) (broker.Login, error) {
	parts := strings.SplitN(response, "\x00", 3)
	if len(parts) != 3 || (parts[0] != "" && parts[0] != parts[1]) {
		return broker.Login{}, &broker.Error{Code: broker.LoginRefused, Text: "the PLAIN response is malformed or names two users"}
	}
	return b.AuthenticateContext(ctx, parts[1], parts[2], remote)
}

// Encrypted reports whether conn runs over TLS. It holds after the first read.
func Encrypted(conn net.Conn) bool { return tlsState(conn).HandshakeComplete }

// Certified returns the common name of the client's verified certificate, which
// is who the SASL mechanism EXTERNAL logs in. It holds after the first read.
func Certified(conn net.Conn) (user string, ok bool) {
	chains := tlsState(conn).VerifiedChains
	if len(chains) == 0 {
		return "", false
	}
	return chains[0][0].Subject.CommonName, true
}

// OffersExternal reports whether the mechanism EXTERNAL would log the client in. It must not
// be offered otherwise, because some clients prefer it to the password that they were given.
func OffersExternal(b *broker.Broker, conn net.Conn, log *zerolog.Logger) bool {
	user, certified := Certified(conn)
	if !certified {
		return false
	}
	_, err := b.AuthenticateExternal(user, conn.RemoteAddr())
	if err != nil {
		log.Debug().Err(err).Msg("not offering SASL EXTERNAL")
	}
	return err == nil
}

func tlsState(conn net.Conn) tls.ConnectionState {
	if secure, ok := conn.(interface{ ConnectionState() tls.ConnectionState }); ok {
		return secure.ConnectionState()
	}
	return tls.ConnectionState{}
}

// A Penalty holds back the answer to wrong credentials, to slow down guessing.
type Penalty struct {
	until time.Time
	timer *time.Timer
}

// Start calls wake once the delay is Over.
func (p *Penalty) Start(delay time.Duration, wake func()) {
	p.until = time.Now().Add(delay)
	p.timer = time.AfterFunc(delay, wake)
}

// Over reports whether the penalty has been started and its time has passed.
func (p *Penalty) Over() bool { return p.timer != nil && !time.Now().Before(p.until) }

// Stop releases the timer, if there is one.
func (p *Penalty) Stop() {
	if p.timer != nil {
		p.timer.Stop()
	}
}
