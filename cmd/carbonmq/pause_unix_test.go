//go:build unix

package main

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

func TestAPausedBrokerClosesNoClientThatKeptTalking(t *testing.T) {
	t.Parallel()
	const timeout = 2 * time.Second // Of silence in either protocol, and of a handshake.
	b := newShell(t).serve("--idle-timeout", "1s", "--handshake-timeout", timeout.String())
	dial := func(address string) net.Conn {
		conn, err := net.Dial("tcp", address)
		check(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	var probes []func() error
	for range 10 {
		conn10, err := amqp.NewConn(b.ctx, dial(b.amqpAddr), nil)
		check(t, err)
		conn091, err := amqp091.Open(withoutDeadlines{dial(b.amqpAddr)}, amqp091.Config{
			SASL: []amqp091.Authentication{&amqp091.PlainAuth{Username: "guest", Password: "guest"}}, Vhost: "/", Heartbeat: time.Second,
		})
		check(t, err)
		probes = append(probes,
			func() error { _, err := conn10.NewSession(b.ctx, nil); return err },
			func() error { _, err := conn091.Channel(); return err },
		)
	}
	web, newcomer := dial(b.httpAddr), dial(b.amqpAddr)
	// Once later connections are served, those two have been accepted.
	b.dial()
	later := dial(b.httpAddr)
	askHealth(later)
	awaitHealth(t, later)

	check(t, b.process.Process.Signal(syscall.SIGSTOP))
	resume := time.AfterFunc(timeout+time.Second/2, func() { _ = b.process.Process.Signal(syscall.SIGCONT) })
	defer resume.Stop()
	time.Sleep(timeout / 4) // A signal takes a moment, and nothing tells when it has arrived.
	askHealth(web)
	_, err := amqp.NewConn(b.ctx, newcomer, &amqp.ConnOptions{SASLType: amqp.SASLTypePlain("guest", "guest")})
	check(t, err)
	awaitHealth(t, web)
	for _, probe := range probes {
		check(t, probe())
	}
}

// withoutDeadlines keeps a client from giving up on the silent broker.
type withoutDeadlines struct{ net.Conn }

func (withoutDeadlines) SetReadDeadline(time.Time) error { return nil }

func askHealth(conn net.Conn) { fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n") }

func awaitHealth(t *testing.T, conn net.Conn) {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	check(t, err)
	check(t, response.Body.Close())
}
