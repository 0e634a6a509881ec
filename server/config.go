package server

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
)

// Off as a listen address closes that port.
const Off = "off"

// Config describes a server. The zero value of each field stands for its
// default, so the zero Config is a broker on the loopback interface that keeps
// its data in ./carbonmq-data and logs nothing.
type Config struct {
	// DataDir holds messages and topology, and is created if it is missing.
	// Only one server at a time can use it. Default: ./carbonmq-data.
	DataDir string

	// AMQPListen and HTTPListen are HOST:PORT. The host "localhost" means both
	// IPv4 and IPv6 loopback, an empty host means every interface, and port 0
	// picks a free port; Off serves nothing. Defaults: localhost:5672 and
	// localhost:15672.
	AMQPListen string
	HTTPListen string
	// AMQPSListen and HTTPSListen serve the same over TLS. Default: Off.
	AMQPSListen string
	HTTPSListen string

	// TLSCertFile and TLSKeyFile name the PEM files of both TLS ports. A change to
	// them, or to TLSClientCAFile, holds from the next connection on.
	TLSCertFile string
	TLSKeyFile  string
	// TLSClientCAFile names the authorities whose client certificates can log in
	// by SASL EXTERNAL, as the user in their common name. Default: none.
	TLSClientCAFile string
	// TLSRequireClientCert shuts both TLS ports to clients without such a certificate.
	TLSRequireClientCert bool
	// TLSNoCertLogin turns SASL EXTERNAL off, so that a client with a certificate still
	// logs in by its password.
	TLSNoCertLogin bool

	// WebSocketOrigins are the other sites, such as https://app.example.com, whose
	// pages may connect to /ws.
	WebSocketOrigins []string

	// DefinitionsFile names a file in RabbitMQ's definitions format, which is
	// loaded before the first client is let in. Default: none.
	DefinitionsFile string

	// DefaultUser and DefaultPassword make the first user of a new data
	// directory. Default: guest and guest, who can log in only over loopback.
	// Any other user needs a password.
	DefaultUser     string
	DefaultPassword string

	// ProductName is what clients are told the broker is. Default: CarbonMQ.
	ProductName string
	// NodeName is how the node names itself. Default: carbonmq@ and the host's name.
	NodeName string

	// ClusterPeers makes the server a node of a cluster. It has the HOST:PORT of each node's
	// cluster port by name, this node's NodeName included. A new cluster forms once all of
	// them run; to join one that exists, this node and one member are enough.
	ClusterPeers map[string]string
	// ClusterListen is the cluster port. Default: this node's address in ClusterPeers.
	ClusterListen string
	// ClusterSecret is the same on every node, and has at least 16 characters.
	ClusterSecret string
	// ClusterGroups is how many groups the durable queues are spread over, from 1 to 64, and
	// ClusterReplicas how many nodes hold each, 3 or 5. Both are fixed when the cluster forms.
	// Defaults: 6 and 3.
	ClusterGroups, ClusterReplicas int

	// MetricsNames adds metrics for each queue and exchange to /metrics, which
	// shows their names to anyone who can reach it.
	MetricsNames bool

	// MaxConnections bounds AMQP connections, with TLS and WebSocket ones. Default:
	// what the process's file limit allows, up to 100,000. That assumes that nothing
	// else in the process opens many files.
	MaxConnections int
	// MaxMemoryBytes is the memory of the process above which publishers are held
	// back. Default: 60% of the machine's or the container's.
	MaxMemoryBytes int64
	// MinFreeDiskBytes is the free space below which they are. Default: 50 MiB.
	MinFreeDiskBytes int64

	// MaxMessageBytes is at most 512 MiB. Default: 16 MiB.
	MaxMessageBytes int
	// MaxFrameBytes is from 4 KiB to 16 MiB. Default: 128 KiB.
	MaxFrameBytes int

	// HandshakeTimeout is how long a new connection may take to log in and
	// open. Default: 10 seconds.
	HandshakeTimeout time.Duration
	// IdleTimeout is the interval at which clients are asked to show that they
	// are alive. Default: 30 seconds.
	IdleTimeout time.Duration

	// Log receives the server's events.
	Log zerolog.Logger
}

const (
	kib = 1 << 10
	mib = 1 << 20

	lowestFrameBytes   = 4 * kib
	highestFrameBytes  = 16 * mib
	highestIdleTimeout = 24 * time.Hour
)

func (c Config) withDefaults() Config {
	c.DataDir = cmp.Or(c.DataDir, "./carbonmq-data")
	c.AMQPListen = cmp.Or(c.AMQPListen, "localhost:5672")
	c.HTTPListen = cmp.Or(c.HTTPListen, "localhost:15672")
	c.AMQPSListen = cmp.Or(c.AMQPSListen, Off)
	c.HTTPSListen = cmp.Or(c.HTTPSListen, Off)
	c.DefaultUser = cmp.Or(c.DefaultUser, "guest")
	if c.DefaultUser == "guest" {
		// Only guest is kept to loopback, so only guest may have a known password.
		c.DefaultPassword = cmp.Or(c.DefaultPassword, "guest")
	}
	c.MaxMessageBytes = cmp.Or(c.MaxMessageBytes, broker.DefaultMaxMessageBytes)
	c.MaxFrameBytes = cmp.Or(c.MaxFrameBytes, 128*kib)
	c.HandshakeTimeout = cmp.Or(c.HandshakeTimeout, 10*time.Second)
	c.IdleTimeout = cmp.Or(c.IdleTimeout, 30*time.Second)
	return c
}

// validate checks a Config that has its defaults filled in.
func (c Config) validate() error {
	switch {
	case c.DefaultPassword == "":
		return fmt.Errorf("default user %q has no password: set the default password too", c.DefaultUser)
	case c.MaxMessageBytes < 0 || c.MaxMessageBytes > broker.LargestMaxMessageBytes:
		return fmt.Errorf("message size limit is %d bytes: choose from 1 to %d (512 MiB)", c.MaxMessageBytes, broker.LargestMaxMessageBytes)
	case c.MaxFrameBytes < lowestFrameBytes || c.MaxFrameBytes > highestFrameBytes:
		return fmt.Errorf("frame size limit is %d bytes: choose from %d to %d (16 MiB)", c.MaxFrameBytes, lowestFrameBytes, highestFrameBytes)
	case c.MaxConnections < 0 || c.MaxMemoryBytes < 0 || c.MinFreeDiskBytes < 0:
		return errors.New("the limit on connections, memory or free disk space is negative: choose 0 for the default")
	case c.HandshakeTimeout < time.Millisecond:
		return fmt.Errorf("handshake timeout is %s: choose 1ms or more, such as 10s", c.HandshakeTimeout)
	case c.IdleTimeout < time.Millisecond || c.IdleTimeout > highestIdleTimeout:
		return fmt.Errorf("idle timeout is %s: choose from 1ms to 24h, such as 30s", c.IdleTimeout)
	}
	return cmp.Or(c.validateAddresses(), c.validateTLS(), c.validateOrigins(), c.validateCluster())
}

type listenAddress struct{ protocol, value, example string }

func (c Config) addresses() [4]listenAddress {
	return [...]listenAddress{
		{"AMQP", c.AMQPListen, "localhost:5672"}, {"AMQPS", c.AMQPSListen, ":5671"},
		{"HTTP", c.HTTPListen, "localhost:15672"}, {"HTTPS", c.HTTPSListen, ":15671"},
	}
}

func (c Config) validateAddresses() error {
	open := false
	for _, a := range c.addresses() {
		if a.value == Off {
			continue
		}
		open = true
		if err := checkAddress(a.value); err != nil {
			return fmt.Errorf("%s listen address %q: %w, such as %s", a.protocol, a.value, err, a.example)
		}
	}
	if !open {
		return errors.New("every port is off: give at least one listen address")
	}
	return nil
}

func (c Config) validateTLS() error {
	secure := c.AMQPSListen != Off || c.HTTPSListen != Off
	switch {
	case secure && (c.TLSCertFile == "" || c.TLSKeyFile == ""):
		return errors.New("a TLS port needs a certificate and its key: set both tls-cert and tls-key")
	case !secure && (c.TLSCertFile+c.TLSKeyFile+c.TLSClientCAFile != "" || c.TLSRequireClientCert):
		return errors.New("TLS is set up but no port uses it: set amqps-listen or https-listen")
	case c.TLSRequireClientCert && c.TLSClientCAFile == "":
		return errors.New("client certificates are required but cannot be verified: set tls-client-ca")
	case c.TLSNoCertLogin && c.TLSClientCAFile == "":
		return errors.New("tls-no-cert-login has no effect without client certificates: set tls-client-ca, or leave it out")
	}
	return nil
}

// validateOrigins refuses what no browser would send, and so could never match.
func (c Config) validateOrigins() error {
	for _, origin := range c.WebSocketOrigins {
		u, err := url.Parse(origin)
		if err != nil || u.Host == "" || !strings.EqualFold(origin, u.Scheme+"://"+u.Host) || strings.Contains(origin, "*") ||
			u.Scheme == "http" && u.Port() == "80" || u.Scheme == "https" && u.Port() == "443" {
			return fmt.Errorf("WebSocket origin %q: write it as https://app.example.com, with no path, wildcard or default port", origin)
		}
	}
	return nil
}

func checkAddress(address string) error {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return errors.New("write it as HOST:PORT")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return errors.New("write it as HOST:PORT with a port from 0 to 65535")
	}
	return nil
}
