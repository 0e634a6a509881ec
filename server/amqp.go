package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/carbonmq/carbonmq/amqp091"
	"github.com/carbonmq/carbonmq/amqp10"
	"github.com/carbonmq/carbonmq/internal/socket"
)

// Bounds on the pause after a failed accept.
const (
	firstAcceptPause = 5 * time.Millisecond
	lastAcceptPause  = time.Second
)

// tlsHandshakeRecord is the first byte that a TLS client sends.
const tlsHandshakeRecord = 0x16

func (s *Server) startAMQP() {
	for _, p := range []*port{&s.amqp, &s.amqps} {
		for _, l := range p.listeners(s.amqpCapacity, s.tls) {
			s.running.Go(func() { s.acceptLoop(l) })
		}
	}
}

// acceptLoop ends only with its listener. Other errors, such as running out of
// descriptors, pass when connections close.
func (s *Server) acceptLoop(l net.Listener) {
	var pause time.Duration
	for {
		conn, err := l.Accept()
		if err == nil {
			pause = 0
			s.running.Go(func() { s.serveAMQP(conn) })
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if pause == 0 {
			s.config.Log.Warn().Err(err).Msg("cannot accept connections for now; if files have run out, raise ulimit -n")
		}
		pause = min(max(2*pause, firstAcceptPause), lastAcceptPause)
		select {
		case <-time.After(pause):
		case <-s.stopping.Done():
			return
		}
	}
}

func (s *Server) serveAMQP(conn net.Conn) {
	hangUp := func() { _ = socketOf(conn).Close() } // the listener may have closed it already
	defer hangUp()
	defer context.AfterFunc(s.overdue, hangUp)()

	deadline := time.Now().Add(s.config.HandshakeTimeout)
	header, err := s.readProtocolHeader(conn, deadline)
	if err != nil {
		s.logFailedStart(conn, err)
		return
	}
	if header[0] == tlsHandshakeRecord {
		s.config.Log.Warn().Stringer("remote", conn.RemoteAddr()).Msg("a client began TLS on a port without it")
	}
	timeLeft := time.Until(deadline) // one limit covers TLS, the header and the login
	if timeLeft <= 0 {               // The header came in overtime.
		timeLeft = socket.Overtime(-timeLeft, s.config.HandshakeTimeout)
	}
	if amqp091.Speaks(header) {
		amqp091.Serve(s.stopping, conn, amqp091.Options{
			Broker:           s.broker,
			Log:              s.config.Log,
			MaxFrameBytes:    uint32(s.config.MaxFrameBytes),
			HandshakeTimeout: timeLeft,
			Heartbeat:        2 * s.config.IdleTimeout, // clients beat at half of it
			NoCertLogin:      s.config.TLSNoCertLogin,
		})
		return
	}
	// It answers any other header with one that it supports.
	amqp10.Serve(s.stopping, conn, header, amqp10.Options{
		Broker:           s.broker,
		Log:              s.config.Log,
		MaxFrameBytes:    uint32(s.config.MaxFrameBytes),
		HandshakeTimeout: timeLeft,
		IdleTimeout:      s.config.IdleTimeout,
		NoCertLogin:      s.config.TLSNoCertLogin,
	})
}

// readProtocolHeader reads the bytes by which a client names its protocol.
func (s *Server) readProtocolHeader(conn net.Conn, deadline time.Time) (header [8]byte, err error) {
	// Such a client has nothing in flight, so it need not delay a stop.
	defer context.AfterFunc(s.stopping, func() { _ = socketOf(conn).Close() })()
	if err := conn.SetDeadline(deadline); err != nil {
		return header, err
	}
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return header, err
	}
	return header, conn.SetDeadline(time.Time{})
}

func (s *Server) logFailedStart(conn net.Conn, err error) {
	log := s.config.Log.With().Stringer("remote", conn.RemoteAddr()).Logger()
	secure, ok := conn.(*tls.Conn)
	switch {
	case !ok || secure.ConnectionState().HandshakeComplete || isSilence(err):
		log.Debug().Err(err).Msg("connection sent no protocol header")
	case errors.As(err, new(tls.RecordHeaderError)):
		log.Warn().Msg("a client spoke without TLS on the TLS port; it needs an amqps:// URL")
	default:
		log.Warn().Err(err).Msg("TLS handshake failed")
	}
}

// isSilence is how port probes end, which are no cause for a warning.
func isSilence(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, os.ErrDeadlineExceeded) ||
		errors.Is(err, net.ErrClosed) || errors.Is(err, syscall.ECONNRESET)
}
