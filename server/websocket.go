package server

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/coder/websocket"

	"github.com/carbonmq/carbonmq/internal/tunnel"
)

const (
	webSocketPath = "/ws"
	subprotocol   = "amqp"
)

// socketKey finds a request's *countedConn in its context.
type socketKey struct{}

func (s *Server) serveWebSocket(w http.ResponseWriter, r *http.Request, remote net.Addr) {
	if !offersSubprotocol(r) {
		http.Error(w, `this is AMQP over WebSocket: connect with the subprotocol "`+subprotocol+`"`, http.StatusBadRequest)
		return
	}
	// A browser lets any page open a WebSocket, with the user's certificate and
	// from the user's address.
	if !s.allowsOrigin(r) {
		s.config.Log.Warn().Stringer("remote", remote).Str("origin", fmt.Sprintf("%.255s", r.Header.Get("Origin"))).
			Msg("refused a WebSocket from a page of another site; websocket-origins lists those allowed")
		http.Error(w, "a page from another site may not connect here", http.StatusForbidden)
		return
	}
	// From here on the socket counts as AMQP's, so it must serve no further request.
	w.Header().Set("Connection", "close")
	socket := r.Context().Value(socketKey{}).(*countedConn)
	if !socket.moveTo(s.amqpCapacity) {
		http.Error(w, fmt.Sprintf("the limit of %d connections is reached", cap(s.amqpCapacity.slots)), http.StatusServiceUnavailable)
		return
	}
	s.running.Add(1) // trackHTTP lets go of a hijacked connection
	defer s.running.Done()
	ws, err := websocket.Accept(w, r, &websocket.AcceptOptions{
		Subprotocols:       []string{subprotocol},
		InsecureSkipVerify: true, // of the origin, which allowsOrigin has checked
	})
	if err != nil {
		return // Accept has told the client why
	}
	tunnel.Run(ws, tunnel.Peer{Socket: socket, Addr: remote, TLS: r.TLS}, s.serveAMQP)
}

func offersSubprotocol(r *http.Request) bool {
	offers := strings.Split(strings.Join(r.Header.Values("Sec-WebSocket-Protocol"), ","), ",")
	return slices.ContainsFunc(offers, func(offer string) bool { return strings.TrimSpace(offer) == subprotocol })
}

func (s *Server) allowsOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	is := func(allowed string) bool { return strings.EqualFold(origin, allowed) }
	return origin == "" || // not a browser
		is("https://"+r.Host) || is("http://"+r.Host) && r.TLS == nil ||
		slices.ContainsFunc(s.config.WebSocketOrigins, is)
}

// socketOf looks beneath TLS, whose Close may wait for the peer.
func socketOf(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}
