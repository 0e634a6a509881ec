package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/Azure/go-amqp"
	"github.com/coder/websocket"
	amqp091 "github.com/rabbitmq/amqp091-go"
	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/certificates/certtest"
)

const password = "s3cret-of-ada"

// A logBook can be read while the server writes to it.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// A site is a server with all four ports, the queue "q", and ada as its user.
type site struct {
	*Server
	t   *testing.T
	ca  *certtest.Pair
	log *logBook
}

func newSite(t *testing.T, changes ...func(*Config)) *site {
	t.Helper()
	s := &site{t: t, ca: certtest.NewAuthority(t), log: new(logBook)}
	pair := s.ca.Issue("first")
	config := testConfig(t)
	config.AMQPSListen, config.HTTPSListen = "localhost:0", "localhost:0"
	config.TLSCertFile, config.TLSKeyFile = writeFile(t, pair.CertPEM), writeFile(t, pair.KeyPEM)
	config.TLSClientCAFile = writeFile(t, s.ca.CertPEM)
	config.DefaultUser, config.DefaultPassword = "ada", password
	config.DefinitionsFile = writeFile(t, `{"queues": [{"name": "q"}]}`)
	config.Log = zerolog.New(s.log).Level(zerolog.TraceLevel)
	for _, change := range changes {
		change(&config)
	}
	s.Server = start(t, config)
	return s
}

func withGuest(c *Config) { c.DefaultUser, c.DefaultPassword = "", "" }

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in: %s", part, text)
		}
	}
}

func (s *site) dialTLS(address string, identity *certtest.Pair) *tls.Conn {
	return tls.Client(dial(s.t, address), s.ca.Client(identity))
}

func (s *site) webClient(identity *certtest.Pair) *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: s.ca.Client(identity), DisableKeepAlives: true}}
}

// upgrade returns a nil connection with any status but 101.
func (s *site) upgrade(url string, options websocket.DialOptions) (net.Conn, int) {
	s.t.Helper()
	if options.HTTPClient == nil {
		options.HTTPClient = s.webClient(nil)
	}
	if options.Subprotocols == nil {
		options.Subprotocols = []string{"binary", "amqp"}
	}
	ws, response, err := websocket.Dial(s.t.Context(), url+"/ws", &options) //nolint:bodyclose // Dial owns the body
	if response == nil {
		s.t.Fatal(err)
	}
	if err != nil {
		return nil, response.StatusCode
	}
	s.t.Cleanup(func() { _ = ws.CloseNow() })
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	s.t.Cleanup(cancel)
	return clientStream{websocket.NetConn(ctx, ws, websocket.MessageBinary)}, response.StatusCode
}

// A clientStream reports its own Close as a socket does, which go-amqp relies on.
type clientStream struct{ net.Conn }

func (c clientStream) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if errors.Is(err, context.Canceled) {
		err = net.ErrClosed
	}
	return n, err
}

func (s *site) dialWebSocket(url string, identity *certtest.Pair) net.Conn {
	s.t.Helper()
	conn, status := s.upgrade(url, websocket.DialOptions{HTTPClient: s.webClient(identity)})
	if conn == nil {
		s.t.Fatalf("%s answered %d", url, status)
	}
	return conn
}

// ways dials each kind of stream that carries AMQP.
func (s *site) ways(identity *certtest.Pair) map[string]func() net.Conn {
	return map[string]func() net.Conn{
		"amqp":  func() net.Conn { return dial(s.t, s.AMQPAddr()) },
		"amqps": func() net.Conn { return s.dialTLS(s.AMQPSAddr(), identity) },
		"ws":    func() net.Conn { return s.dialWebSocket("ws://"+s.HTTPAddr(), nil) },
		"wss":   func() net.Conn { return s.dialWebSocket("wss://"+s.HTTPSAddr(), identity) },
	}
}

func (s *site) open10(stream net.Conn, sasl amqp.SASLType) (*amqp.Conn, error) {
	conn, err := amqp.NewConn(s.t.Context(), stream, &amqp.ConnOptions{SASLType: sasl})
	if err == nil {
		s.t.Cleanup(func() { _ = conn.Close() })
	}
	return conn, err
}

func (s *site) open091(stream net.Conn, sasl amqp091.Authentication) error {
	conn, err := amqp091.Open(stream, amqp091.Config{SASL: []amqp091.Authentication{sasl}, Vhost: "/", Locale: "en_US"})
	if err != nil {
		_ = stream.Close()
		return err
	}
	s.t.Cleanup(func() { _ = conn.Close() })
	return nil
}

func (s *site) logIn(stream net.Conn) *amqp.Conn {
	s.t.Helper()
	conn, err := s.open10(stream, amqp.SASLTypePlain("ada", password))
	must(s.t, err)
	return conn
}

// roundTrip sends body to "q" and takes it out again.
func (s *site) roundTrip(conn *amqp.Conn, body string) {
	s.t.Helper()
	ctx := s.t.Context()
	session, err := conn.NewSession(ctx, nil)
	must(s.t, err)
	sender, err := session.NewSender(ctx, "/queues/q", nil)
	must(s.t, err)
	must(s.t, sender.Send(ctx, amqp.NewMessage([]byte(body)), nil))
	receiver, err := session.NewReceiver(ctx, "/queues/q", nil)
	must(s.t, err)
	m, err := receiver.Receive(ctx, nil)
	must(s.t, err)
	must(s.t, receiver.AcceptMessage(ctx, m))
	must(s.t, session.Close(ctx))
	if string(m.GetData()) != body {
		s.t.Errorf("sent %d bytes and got %d others", len(body), len(m.GetData()))
	}
}

// request is by ada, unless a change says otherwise.
func (s *site) request(method, url, body string, changes ...func(*http.Request)) (int, string) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body))
	must(s.t, err)
	request.SetBasicAuth("ada", password)
	request.Header.Set("Content-Type", "application/json")
	for _, change := range changes {
		change(request)
	}
	response, err := s.webClient(nil).Do(request)
	must(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(s.t, err)
	return response.StatusCode, string(text)
}
