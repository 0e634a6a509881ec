// Package server runs a complete CarbonMQ node: storage, the broker and its
// listeners. It is what the carbonmq command starts, and what Go programs and
// their tests embed.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/certificates"
	"github.com/carbonmq/carbonmq/internal/definitions"
	"github.com/carbonmq/carbonmq/internal/version"
	"github.com/carbonmq/carbonmq/storage"
)

// closeGrace is how long connections get to end in good order. It leaves time
// to close storage within the ten seconds that container runtimes allow.
const closeGrace = 5 * time.Second

// errStopping is the reason that clients are given.
var errStopping = errors.New("the broker is shutting down")

// A Server is a running node. Its methods are safe for concurrent use.
type Server struct {
	config Config
	broker *broker.Broker
	// definitions wait for a cluster to form.
	definitions *definitions.File

	amqp, amqps, http, https   port
	tls                        *tls.Config // nil if no port is secure
	amqpCapacity, httpCapacity *capacity

	stopping context.Context // done once connections should end
	stop     context.CancelCauseFunc
	overdue  context.Context // done once their sockets are closed for them
	cutOff   context.CancelFunc
	running  sync.WaitGroup // every goroutine that may use the broker

	closeOnce sync.Once
	closeErr  error
}

// Start recovers the data directory, loads the definitions and begins to serve.
// Clients can connect as soon as it returns; on a node of a cluster, once Ready has. The
// caller must call Close.
func Start(config Config) (*Server, error) {
	s := &Server{
		config: config.withDefaults(),
		amqp:   port{name: "amqp", protocol: "amqp"},
		amqps:  port{name: "amqps", protocol: "amqp/ssl", secure: true},
		http:   port{name: "http", protocol: "http"},
		https:  port{name: "https", protocol: "https", secure: true},
	}
	if err := s.open(); err != nil {
		for _, p := range s.ports() {
			p.close()
		}
		return nil, err
	}
	s.stopping, s.stop = context.WithCancelCause(context.Background())
	s.overdue, s.cutOff = context.WithCancel(context.Background())
	if s.definitions != nil {
		s.running.Go(s.loadDefinitionsWhenReady)
	}
	s.startAMQP()
	s.startHTTP()
	event := s.config.Log.Info()
	for _, p := range s.ports() {
		if address := p.address(); address != "" {
			event.Str(p.name, address)
		}
	}
	event.Int("max_connections", cap(s.amqpCapacity.slots)).
		Str("data_dir", s.config.DataDir).Str("version", version.String()).Msg("listening")
	return s, nil
}

// ports are in the order of Config.addresses.
func (s *Server) ports() [4]*port { return [...]*port{&s.amqp, &s.amqps, &s.http, &s.https} }

// open comes to the data directory last, so that a mistake elsewhere neither
// creates one nor waits for its recovery.
func (s *Server) open() (err error) {
	c := s.config
	if err := c.validate(); err != nil {
		return err
	}
	var file *definitions.File
	if c.DefinitionsFile != "" {
		if file, err = definitions.ReadFile(c.DefinitionsFile); err != nil {
			return fmt.Errorf("definitions file %s: %w", c.DefinitionsFile, err)
		}
	}
	if err := s.openPorts(); err != nil {
		return err
	}
	if s.broker, err = openBroker(c); err != nil || file == nil {
		return err
	}
	if c.isCluster() {
		s.definitions = file
		return nil
	}
	if err := file.Load(s.broker, c.Log); err != nil {
		return errors.Join(fmt.Errorf("definitions file %s: %w", c.DefinitionsFile, err), s.broker.Close())
	}
	return nil
}

func (s *Server) openPorts() error {
	c := s.config
	amqp, http, err := shareFiles(fileLimit(), c.MaxConnections)
	if err != nil {
		return err
	}
	s.amqpCapacity, s.httpCapacity = newCapacity("amqp", amqp, c.Log), newCapacity("http", http, c.Log)
	if c.TLSCertFile != "" {
		s.tls, err = certificates.Load(certificates.Options{
			CertFile: c.TLSCertFile, KeyFile: c.TLSKeyFile,
			ClientCAFile: c.TLSClientCAFile, RequireClientCert: c.TLSRequireClientCert,
			Log: c.Log,
		})
		if err != nil {
			return err
		}
	}
	for i, p := range s.ports() {
		if p.endpoint, err = listen(strings.ToUpper(p.name), c.addresses()[i].value); err != nil {
			return err
		}
	}
	return nil
}

func openBroker(c Config) (*broker.Broker, error) {
	node, err := c.openClusterPort()
	if err != nil {
		return nil, err
	}
	b, err := broker.Open(broker.Options{
		Cluster:         node,
		Storage:         storage.Options{Dir: c.DataDir, MinFreeBytes: c.MinFreeDiskBytes},
		MaxMemoryBytes:  c.MaxMemoryBytes,
		DefaultUser:     c.DefaultUser,
		DefaultPassword: c.DefaultPassword,
		MaxMessageBytes: c.MaxMessageBytes,
		ProductName:     c.ProductName,
		NodeName:        c.NodeName,
		Log:             c.Log,
	})
	if err != nil && node != nil {
		err = errors.Join(err, node.Listener.Close())
	}
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.ENOTDIR) {
		return nil, fmt.Errorf("%w; make %s a directory that this user can write to, or choose another data directory", err, c.DataDir)
	}
	return b, err
}

// AMQPAddr is the HOST:PORT on which AMQP is served. For "localhost" it is the
// IPv4 address, and for a port that is off it is empty.
func (s *Server) AMQPAddr() string { return s.amqp.address() }

// AMQPSAddr is the HOST:PORT on which AMQP is served over TLS.
func (s *Server) AMQPSAddr() string { return s.amqps.address() }

// HTTPAddr is the HOST:PORT on which HTTP is served.
func (s *Server) HTTPAddr() string { return s.http.address() }

// HTTPSAddr is the HOST:PORT on which HTTP is served over TLS.
func (s *Server) HTTPSAddr() string { return s.https.address() }

// Done is closed if the broker fails for good, as after a failed sync. It
// accepts no message from then on; Close returns the cause.
func (s *Server) Done() <-chan struct{} { return s.broker.Failed() }

// Close stops listening, lets connections settle what is in flight and tell
// their clients, cuts off those that take more than five seconds, and closes
// storage. When it returns, every goroutine of the server has ended. Further
// calls return the same result.
func (s *Server) Close() error {
	s.closeOnce.Do(func() {
		s.config.Log.Info().Msg("stopping")
		s.stop(errStopping)
		s.amqp.close()
		s.amqps.close()
		deadline := time.AfterFunc(closeGrace, s.cutOff)
		s.running.Wait()
		deadline.Stop()
		s.cutOff()
		s.closeErr = s.closeBroker()
		s.config.Log.Info().Msg("stopped")
	})
	return s.closeErr
}

func (s *Server) closeBroker() error {
	select {
	case <-s.Done():
		cause := s.broker.Health()
		_ = s.broker.Close() // whatever it reports follows from the cause
		return cause
	default:
		return s.broker.Close()
	}
}
