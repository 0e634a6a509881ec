package server

import (
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/admin"
)

const (
	httpTransferTimeout = time.Minute // for one request, and for its response
	httpIdleTimeout     = 2 * time.Minute
	httpMaxHeaderBytes  = 64 * kib
)

func (s *Server) startHTTP() {
	web := &http.Server{
		Handler:           s.httpHandler(),
		ReadHeaderTimeout: s.config.HandshakeTimeout,
		ReadTimeout:       httpTransferTimeout,
		WriteTimeout:      httpTransferTimeout,
		IdleTimeout:       httpIdleTimeout,
		MaxHeaderBytes:    httpMaxHeaderBytes,
		ErrorLog:          log.New(warningWriter{s.config.Log}, "", 0),
		ConnState:         s.trackHTTP,
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, socketKey{}, socketOf(conn))
		},
	}
	for _, l := range slices.Concat(s.http.listeners(s.httpCapacity, s.tls), s.https.listeners(s.httpCapacity, s.tls)) {
		s.running.Go(func() {
			if err := web.Serve(l); !errors.Is(err, http.ErrServerClosed) {
				s.config.Log.Error().Err(err).Stringer("http", l.Addr()).Msg("stopped serving HTTP")
			}
		})
	}
	s.running.Go(func() {
		<-s.stopping.Done()
		if web.Shutdown(s.overdue) != nil {
			_ = web.Close() // reports only on the listeners, which are closed
		}
	})
}

func (s *Server) httpHandler() http.Handler {
	options := admin.Options{Broker: s.broker, Log: s.config.Log, MetricsWithNames: s.config.MetricsNames, Serving: s.stopping, TLS: s.tls}
	for _, p := range s.ports() {
		for _, l := range p.endpoint {
			options.Listeners = append(options.Listeners, admin.Listener{Protocol: p.protocol, Addr: l.Addr()})
		}
	}
	api := admin.NewHandler(options)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		remote := remoteOf(r)
		if r.URL.Path == webSocketPath {
			s.serveWebSocket(w, r, remote)
			return
		}
		vetted := *r
		vetted.RemoteAddr = remote.String()
		api.ServeHTTP(w, &vetted)
	})
}

// remoteOf is the address by which guest is let in or not. A request over
// loopback for a name that is not localhost may have come from afar: through a
// proxy, or from a web page whose site has pointed its name at 127.0.0.1.
func remoteOf(r *http.Request) net.Addr {
	peer := r.Context().Value(socketKey{}).(*countedConn).RemoteAddr().(*net.TCPAddr)
	host := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
	if _, err := netip.ParseAddr(host); err == nil || host == "localhost" || !peer.IP.IsLoopback() {
		return peer
	}
	return relayedAddr{peer}
}

// A relayedAddr is an unknown peer behind a loopback address. Neither its type
// nor its text passes for an IP address.
type relayedAddr struct{ net.Addr }

func (a relayedAddr) String() string { return "via-" + a.Addr.String() }

// trackHTTP makes Close wait for handlers, which http.Server.Close does not.
func (s *Server) trackHTTP(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.running.Add(1)
	case http.StateClosed, http.StateHijacked:
		s.running.Done()
	default:
	}
}

// warningWriter passes the lines of a standard logger on as warnings.
type warningWriter struct{ log zerolog.Logger }

func (w warningWriter) Write(line []byte) (int, error) {
	text, level := strings.TrimSpace(string(line)), zerolog.WarnLevel
	if strings.HasSuffix(text, ": EOF") { // a port probe that sent no TLS handshake
		level = zerolog.DebugLevel
	}
	w.log.WithLevel(level).Msg(text)
	return len(line), nil
}
