package server

import (
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/coder/websocket"
)

func TestConnectionLimitCoversEveryPort(t *testing.T) {
	s := newSite(t, func(c *Config) { c.MaxConnections, c.HandshakeTimeout = 4, time.Hour })
	var conns []*amqp.Conn
	for _, connect := range s.ways(nil) {
		conns = append(conns, s.logIn(connect()))
	}
	wantHangUp(t, dial(t, s.AMQPAddr()))
	wantHangUp(t, dial(t, s.AMQPSAddr()))
	if _, status := s.upgrade("ws://"+s.HTTPAddr(), websocket.DialOptions{}); status != http.StatusServiceUnavailable {
		t.Errorf("a WebSocket beyond the limit gets status %d", status)
	}
	wantText(t, s.log.String(), "connection limit is reached")
	if status, _ := s.request(http.MethodGet, "http://"+s.HTTPAddr()+"/healthz", ""); status != http.StatusOK {
		t.Errorf("health is %d while AMQP is full", status)
	}

	for _, conn := range conns {
		s.roundTrip(conn, "unaffected")
		must(t, conn.Close())
	}
	s.awaitEmpty(s.amqpCapacity)
	for _, connect := range s.ways(nil) {
		s.logIn(connect())
	}
}

// fill takes every slot, waiting for those in use, and returns what frees them.
func (s *site) fill(c *capacity) (free func()) {
	s.t.Helper()
	timeout := time.After(patience)
	for range cap(c.slots) {
		select {
		case c.slots <- struct{}{}:
		case <-timeout:
			s.t.Fatal("a closed connection has kept its slot")
		}
	}
	return func() {
		for range cap(c.slots) {
			c.release()
		}
	}
}

func (s *site) awaitEmpty(c *capacity) { s.fill(c)() }

func TestHTTPConnectionsAreBounded(t *testing.T) {
	s := newSite(t, func(c *Config) { c.HandshakeTimeout = time.Hour })
	conn := s.logIn(s.dialWebSocket("ws://"+s.HTTPAddr(), nil)) // holds none of HTTP's slots
	free := s.fill(s.httpCapacity)
	wantHangUp(t, dial(t, s.HTTPAddr()))
	wantHangUp(t, dial(t, s.HTTPSAddr()))
	s.roundTrip(conn, "unaffected")
	free()
	if status, _ := s.request(http.MethodGet, "https://"+s.HTTPSAddr()+"/healthz", ""); status != http.StatusOK {
		t.Errorf("health is %d", status)
	}
	s.awaitEmpty(s.httpCapacity)
}

func TestClientsLeaveFilesForStorage(t *testing.T) {
	for _, limit := range []int{104, 256, 1024, 65536, math.MaxInt32} {
		amqp, http, err := shareFiles(limit, 0)
		if err != nil || amqp < 1 || http < 1 || amqp+http > limit-leastReservedFiles {
			t.Errorf("%d files: %d for AMQP, %d for HTTP, %v", limit, amqp, http, err)
		}
	}
	if _, _, err := shareFiles(64, 0); err == nil {
		t.Error("64 files are taken to be enough")
	}
}
