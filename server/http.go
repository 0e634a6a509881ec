package server

import (
	"errors"
	"log"
	"net"
	"net/http"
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
		Handler:           admin.NewHandler(admin.Options{Broker: s.broker, Log: s.config.Log}),
		ReadHeaderTimeout: s.config.HandshakeTimeout,
		ReadTimeout:       httpTransferTimeout,
		WriteTimeout:      httpTransferTimeout,
		IdleTimeout:       httpIdleTimeout,
		MaxHeaderBytes:    httpMaxHeaderBytes,
		ErrorLog:          log.New(warningWriter{s.config.Log}, "", 0),
		ConnState:         s.trackHTTP,
	}
	for _, l := range s.http {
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
	w.log.Warn().Msg(strings.TrimSpace(string(line)))
	return len(line), nil
}
