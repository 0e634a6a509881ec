package server

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/rs/zerolog"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience bounds waits that end at once unless the test is about to fail.
const patience = 30 * time.Second

func testConfig(t *testing.T) Config {
	return Config{DataDir: filepath.Join(t.TempDir(), "data"), AMQPListen: "localhost:0", HTTPListen: "localhost:0"}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, config Config) *Server {
	t.Helper()
	s, err := Start(config)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func wantRefusal(t *testing.T, config Config, want string) {
	t.Helper()
	s, err := Start(config)
	if err == nil {
		must(t, s.Close())
	}
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func wantHangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the connection is still open")
	}
}

func connect(t *testing.T, address string) (*amqp.Conn, *amqp.Session) {
	t.Helper()
	conn, err := amqp.NewConn(t.Context(), dial(t, address), &amqp.ConnOptions{SASLType: amqp.SASLTypePlain("guest", "guest")})
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	session, err := conn.NewSession(t.Context(), nil)
	must(t, err)
	return conn, session
}

func TestMessageToADefinedQueueOutlivesTheServer(t *testing.T) {
	config := testConfig(t)
	config.DefinitionsFile = writeFile(t, `{"queues": [{"name": "packing"}]}`)
	first := start(t, config)
	_, session := connect(t, first.AMQPAddr())
	sender, err := session.NewSender(t.Context(), "/queues/packing", nil)
	must(t, err)
	must(t, sender.Send(t.Context(), &amqp.Message{Header: &amqp.MessageHeader{Durable: true}, Value: "one box"}, nil))
	must(t, first.Close())

	_, session = connect(t, start(t, config).AMQPAddr())
	receiver, err := session.NewReceiver(t.Context(), "/queues/packing", nil)
	must(t, err)
	m, err := receiver.Receive(t.Context(), nil)
	must(t, err)
	if m.Value != "one box" {
		t.Errorf("got %v", m.Value)
	}
}

func TestLogNamesTheChosenAddresses(t *testing.T) {
	var log bytes.Buffer
	config := testConfig(t)
	config.Log = zerolog.New(zerolog.SyncWriter(&log))
	s := start(t, config)
	must(t, s.Close())
	for _, want := range []string{`"amqp":"` + s.AMQPAddr(), `"http":"` + s.HTTPAddr(), `"message":"listening"`} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("no %s in %s", want, &log)
		}
	}
}

func TestLocalhostIsEveryLoopback(t *testing.T) {
	hosts := []string{"127.0.0.1"}
	if l, err := net.Listen("tcp6", "[::1]:0"); err == nil {
		must(t, l.Close())
		hosts = append(hosts, "::1")
	}
	s := start(t, testConfig(t))
	_, amqpPort, _ := net.SplitHostPort(s.AMQPAddr())
	_, httpPort, _ := net.SplitHostPort(s.HTTPAddr())
	for _, host := range hosts {
		connect(t, net.JoinHostPort(host, amqpPort))
		response, err := http.Get("http://" + net.JoinHostPort(host, httpPort) + "/healthz")
		must(t, err)
		must(t, response.Body.Close())
		if response.StatusCode != http.StatusOK {
			t.Errorf("%s: health is %s", host, response.Status)
		}
	}
}

func TestSilentClientsAreDropped(t *testing.T) {
	config := testConfig(t)
	config.HandshakeTimeout = 50 * time.Millisecond
	s := start(t, config)
	for _, sent := range []string{"", "AMQ", "AMQP\x03\x01\x00\x00"} {
		conn := dial(t, s.AMQPAddr())
		_, err := io.WriteString(conn, sent)
		must(t, err)
		wantHangUp(t, conn)
	}
	wantHangUp(t, dial(t, s.HTTPAddr()))
}

func TestCloseTellsClientsAndWaitsForNoSilentOne(t *testing.T) {
	config := testConfig(t)
	config.HandshakeTimeout = time.Hour
	s := start(t, config)
	silent := dial(t, s.AMQPAddr())
	conn, _ := connect(t, s.AMQPAddr())
	must(t, s.Close())
	wantHangUp(t, silent)
	<-conn.Done()
	if told, ok := errors.AsType[*amqp.ConnError](conn.Err()); !ok || told.RemoteErr == nil ||
		!strings.Contains(told.RemoteErr.Description, "shutting down") {
		t.Errorf("the client was given no reason: %v", conn.Err())
	}
	select {
	case <-s.Done():
		t.Error("an orderly stop counts as a failure")
	default:
	}
}

// exhaustedListener has no descriptors for its first few accepts.
type exhaustedListener struct {
	net.Listener
	failures int
}

func (l *exhaustedListener) Accept() (net.Conn, error) {
	if l.failures > 0 {
		l.failures--
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func TestAcceptingResumesAfterDescriptorsRanOut(t *testing.T) {
	s := start(t, testConfig(t))
	e, err := listen("AMQP", "127.0.0.1:0")
	must(t, err)
	defer e.close()
	s.running.Go(func() { s.acceptLoop(&exhaustedListener{e[0], 3}) })
	conn, _ := connect(t, e.address())
	must(t, conn.Close())
}

func TestTakenPortLeavesNothingBehind(t *testing.T) {
	config := testConfig(t)
	config.HTTPListen = start(t, testConfig(t)).HTTPAddr()
	wantRefusal(t, config, "HTTP on "+config.HTTPListen)
	if _, err := os.Stat(config.DataDir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the data directory was touched: %v", err)
	}
}

func TestUnusableDataDirectoryIsNamed(t *testing.T) {
	config := testConfig(t)
	start(t, config)
	wantRefusal(t, config, config.DataDir)
	config.DataDir = filepath.Join(writeFile(t, ""), "data")
	wantRefusal(t, config, "choose another data directory")
}

func TestRefusedDefinitionsReleaseTheDataDirectory(t *testing.T) {
	config := testConfig(t)
	config.DefinitionsFile = writeFile(t, `{"exchanges": [{"name": "orders", "type": "sideways"}]}`)
	wantRefusal(t, config, config.DefinitionsFile)
	config.DefinitionsFile = ""
	start(t, config)
}

func TestBadSettingsAreExplained(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"AMQP listen address":     func(c *Config) { c.AMQPListen = "5672" },
		"port from 0 to 65535":    func(c *Config) { c.HTTPListen = "localhost:70000" },
		`"ada" has no password`:   func(c *Config) { c.DefaultUser = "ada" },
		"message size limit":      func(c *Config) { c.MaxMessageBytes = 513 * mib },
		"frame size limit is 100": func(c *Config) { c.MaxFrameBytes = 100 },
		"handshake timeout":       func(c *Config) { c.HandshakeTimeout = -time.Second },
		"idle timeout is 30ns":    func(c *Config) { c.IdleTimeout = 30 },
		"every port is off":       func(c *Config) { c.AMQPListen, c.HTTPListen = Off, Off },
		"is negative":             func(c *Config) { c.MaxConnections = -1 },
		"raise ulimit -n":         func(c *Config) { c.MaxConnections = fileLimit() },
		"with no path":            func(c *Config) { c.WebSocketOrigins = []string{"https://app.example/"} },
	} {
		config := testConfig(t)
		spoil(&config)
		wantRefusal(t, config, want)
	}
}
