package server

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
)

// A port that is free on IPv4 may be taken on IPv6; then we pick another.
const freePortAttempts = 16

// An endpoint is the sockets behind one configured address.
type endpoint []*net.TCPListener

// A port is one of the four ways in.
type port struct {
	name     string // as in the settings and the log
	protocol string // as in RabbitMQ's HTTP API
	secure   bool
	endpoint // empty if the port is off
}

// listeners accept within the capacity. A TLS handshake waits for the first read.
func (p *port) listeners(c *capacity, secure *tls.Config) []net.Listener {
	listeners := make([]net.Listener, len(p.endpoint))
	for i, l := range p.endpoint {
		listeners[i] = boundedListener{l, c}
		if p.secure {
			listeners[i] = tls.NewListener(listeners[i], secure)
		}
	}
	return listeners
}

// listen binds address. protocol only names the endpoint in errors.
func listen(protocol, address string) (endpoint, error) {
	if address == Off {
		return nil, nil
	}
	e, err := bind(address)
	if err == nil {
		return e, nil
	}
	advice := "choose another address"
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		advice = "stop the program that has the port, or choose another"
	case errors.Is(err, syscall.EACCES):
		advice = "choose a port above 1023"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		advice = "choose an address of this machine, or 0.0.0.0 for all of them"
	}
	if opErr, ok := errors.AsType[*net.OpError](err); ok {
		err = opErr.Err // the rest would repeat the address
	}
	return nil, fmt.Errorf("listen for %s on %s: %w; %s", protocol, address, err, advice)
}

func bind(address string) (endpoint, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if !strings.EqualFold(host, "localhost") {
		l, err := listenTCP("tcp", address)
		if err != nil {
			return nil, err
		}
		return endpoint{l}, nil
	}
	for attempt := 1; ; attempt++ {
		e, err := bindLoopback(port)
		if port != "0" || attempt == freePortAttempts || !errors.Is(err, syscall.EADDRINUSE) {
			return e, err
		}
	}
}

// bindLoopback binds both address families, since clients differ in which of
// them they take "localhost" to mean.
func bindLoopback(port string) (endpoint, error) {
	v4, err := listenTCP("tcp4", net.JoinHostPort("127.0.0.1", port))
	if err != nil {
		return nil, err
	}
	port = strconv.Itoa(v4.Addr().(*net.TCPAddr).Port)
	v6, err := listenTCP("tcp6", net.JoinHostPort("::1", port))
	switch {
	case err == nil:
		return endpoint{v4, v6}, nil
	case errors.Is(err, syscall.EADDRINUSE):
		// Some clients of "localhost" would reach the other program.
		endpoint{v4}.close()
		return nil, err
	default:
		return endpoint{v4}, nil // this machine has no IPv6 loopback
	}
}

func listenTCP(network, address string) (*net.TCPListener, error) {
	l, err := net.Listen(network, address)
	if err != nil {
		return nil, err
	}
	return l.(*net.TCPListener), nil
}

func (e endpoint) address() string {
	if len(e) == 0 {
		return ""
	}
	return e[0].Addr().String()
}

func (e endpoint) close() {
	for _, l := range e {
		_ = l.Close() // a listener has nothing to flush
	}
}
