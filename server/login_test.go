package server

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

// A watchedConn tells when its client has sent a password.
type watchedConn struct {
	net.Conn
	sent func()
}

func (c watchedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if strings.Contains(string(p), "\x00fleet\x00") {
		c.sent()
	}
	return n, err
}

func TestWrongPasswordsHoldUpNeitherALoginNorAStop(t *testing.T) {
	const clients = 200
	first := newSite(t)
	must(t, first.Close())
	s := newSite(t, func(c *Config) { c.DataDir = first.config.DataDir }) // It has yet to see ada's password.

	var sent, ended sync.WaitGroup
	for i := range clients {
		sent.Add(1)
		conn, wrong := watchedConn{dial(t, s.AMQPAddr()), sync.OnceFunc(sent.Done)}, fmt.Sprint(t.TempDir(), i)
		ended.Go(func() {
			defer conn.sent()
			if i%2 == 0 {
				_, _ = s.open10(conn, amqp.SASLTypePlain("fleet", wrong))
			} else {
				_ = s.open091(conn, &amqp091.PlainAuth{Username: "fleet", Password: wrong})
			}
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		})
	}
	sent.Wait()
	s.roundTrip(s.logIn(dial(t, s.AMQPAddr())), "served")
	must(t, s.Close())
	ended.Wait()
	if checked := strings.Count(s.log.String(), "wrong user name or password"); checked == clients {
		t.Errorf("the login or the stop waited for all %d wrong passwords", checked)
	}
}
