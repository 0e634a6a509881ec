package server

import (
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/coder/websocket"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestLargeMessageOverWebSocket(t *testing.T) {
	s := newSite(t)
	for _, url := range []string{"ws://" + s.HTTPAddr(), "wss://" + s.HTTPSAddr()} {
		conn := s.logIn(s.dialWebSocket(url, nil))
		s.roundTrip(conn, strings.Repeat("0123456", mib/2))
		must(t, conn.Close())
	}
}

// heartbeatCounter tells of each empty frame that arrives.
type heartbeatCounter struct {
	net.Conn
	beats chan struct{}
}

func (c heartbeatCounter) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if string(p[:n]) == "\x00\x00\x00\x08\x02\x00\x00\x00" {
		select {
		case c.beats <- struct{}{}:
		default:
		}
	}
	return n, err
}

// SetReadDeadline keeps a slow machine from failing the client's idle timeout.
func (heartbeatCounter) SetReadDeadline(time.Time) error { return nil }

// A grown read buffer sets a deadline of one second, which the heartbeats outlast.
func TestIdleWebSocketOutlivesReadDeadlines(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	stream := heartbeatCounter{s.dialWebSocket("ws://"+s.HTTPAddr(), nil), make(chan struct{})}
	conn, err := amqp.NewConn(t.Context(), stream, &amqp.ConnOptions{SASLType: amqp.SASLTypePlain("ada", password), IdleTimeout: 2 * time.Second})
	must(t, err)
	defer conn.Close()
	s.roundTrip(conn, strings.Repeat("x", mib))
	for range 4 {
		select {
		case <-stream.beats:
		case <-conn.Done():
			t.Fatal(conn.Err())
		}
	}
	s.roundTrip(conn, "awake")
}

func TestWebSocketOrigins(t *testing.T) {
	s := newSite(t, func(c *Config) { c.WebSocketOrigins = []string{"https://App.example"} })
	for origin, want := range map[string]int{
		"http://" + s.HTTPAddr():    http.StatusSwitchingProtocols,
		"https://app.example":       http.StatusSwitchingProtocols,
		"http://app.example":        http.StatusForbidden,
		"https://app.example.other": http.StatusForbidden,
		"http://127.0.0.1:1":        http.StatusForbidden,
		"null":                      http.StatusForbidden,
	} {
		if _, status := s.upgrade("ws://"+s.HTTPAddr(), websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}}); status != want {
			t.Errorf("%s: status %d, want %d", origin, status, want)
		}
	}
	if _, status := s.upgrade("ws://"+s.HTTPAddr(), websocket.DialOptions{Subprotocols: []string{"mqtt"}}); status != http.StatusBadRequest {
		t.Errorf("another subprotocol gets status %d", status)
	}
}

func TestGuestNeedsALoopbackName(t *testing.T) {
	t.Parallel()
	s := newSite(t, withGuest)
	for host, want := range map[string]bool{"localhost:1": true, "127.0.0.1": true, "[::1]:1": true, "rebound.example:1": false} {
		stream, _ := s.upgrade("ws://"+s.HTTPAddr(), websocket.DialOptions{Host: host, HTTPHeader: http.Header{"Origin": {"http://" + host}}})
		if _, err := s.open10(stream, amqp.SASLTypeAnonymous()); (err == nil) != want {
			t.Errorf("WebSocket to %s: %v", host, err)
		}
		status, _ := s.request(http.MethodGet, "http://"+s.HTTPAddr()+"/api/whoami", "", func(r *http.Request) {
			r.Host = host
			r.SetBasicAuth("guest", "guest")
		})
		if (status == http.StatusOK) != want {
			t.Errorf("request to %s: status %d", host, status)
		}
	}
}

func TestOtherUsersMayComeThroughAProxy(t *testing.T) {
	s := newSite(t)
	stream, _ := s.upgrade("ws://"+s.HTTPAddr(), websocket.DialOptions{Host: "broker.example"})
	s.roundTrip(s.logIn(stream), "relayed")
	proxied := func(r *http.Request) { r.Host = "broker.example" }
	_, answer := s.request(http.MethodPost, "http://"+s.HTTPAddr()+"/api/exchanges/%2F/amq.default/publish",
		`{"routing_key": "q", "payload": "x", "payload_encoding": "string", "properties": {}}`, proxied)
	wantText(t, answer, `"routed":true`)
	_, answer = s.request(http.MethodGet, "http://"+s.HTTPAddr()+"/api/connections", "", proxied)
	wantText(t, answer, "via-127.0.0.1")
}

func TestCloseTellsClientsOnEveryPort(t *testing.T) {
	s := newSite(t, func(c *Config) { c.HandshakeTimeout = time.Hour })
	conns := map[string]*amqp.Conn{}
	var silent []net.Conn
	for way, connect := range s.ways(nil) {
		silent = append(silent, connect())
		conns[way] = s.logIn(connect())
	}
	must(t, s.Close())
	if open := len(s.amqpCapacity.slots); open != 0 {
		t.Errorf("Close left %d connections open", open)
	}
	for way, conn := range conns {
		<-conn.Done()
		if told, ok := errors.AsType[*amqp.ConnError](conn.Err()); !ok || told.RemoteErr == nil {
			t.Errorf("%s: the client was given no reason: %v", way, conn.Err())
		}
	}
	for _, conn := range silent {
		wantHangUp(t, conn)
	}
}

func TestProtocolHeadersAreWebSocketMessagesOfTheirOwn(t *testing.T) {
	s := newSite(t)
	stream := s.dialWebSocket("ws://"+s.HTTPAddr(), nil)
	login := &wire10.SASLInit{Mechanism: "PLAIN", InitialResponse: []byte("\x00ada\x00" + password)}
	pipelined := append(wire10.AppendFrame([]byte(wire10.HeaderSASL), wire10.FrameSASL, 0, login, nil), wire10.HeaderAMQP...)
	_, err := stream.Write(wire10.AppendFrame(pipelined, wire10.FrameAMQP, 0, &wire10.Open{MaxFrameSize: 512}, nil))
	must(t, err)
	var messages [5]string // a header, the mechanisms, the outcome, a header, the open
	for i := range messages {
		buf := make([]byte, 4096)
		n, err := stream.Read(buf) // which never joins two messages
		must(t, err)
		messages[i] = string(buf[:n])
	}
	if messages[0] != wire10.HeaderSASL || messages[3] != wire10.HeaderAMQP {
		t.Errorf("got the messages %q", messages)
	}
}

func TestWebSocketEndsWithACloseFrame(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const close091, closeOk091 = "\x00\x0a\x00\x32\x00\xc8\x00\x00\x00\x00\x00", "\x00\x0a\x00\x33"
	for sent, want := range map[string]string{
		"not AMQP": "AMQP",
		string(wire091.AppendFrame([]byte(wire091.ProtocolHeader), wire091.FrameMethod, 0, []byte(close091))): closeOk091,
	} {
		stream := s.dialWebSocket("ws://"+s.HTTPAddr(), nil)
		_, err := io.WriteString(stream, sent)
		must(t, err)
		answer, err := io.ReadAll(stream)
		must(t, err) // only a close frame reads as an ordinary end
		wantText(t, string(answer), want)
	}
}
