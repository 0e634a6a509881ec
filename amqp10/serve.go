// Package amqp10 serves AMQP 1.0 connections. It translates frames into calls
// on the broker and the results into frames, and decides nothing about routing,
// permissions or queues.
//
// All state of a connection is guarded by the lock of its socket, which is taken
// before the broker's locks. The broker reaches back only through Wake.
package amqp10

import (
	"cmp"
	"context"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// Options configure Serve. Zero stands for a field's default.
type Options struct {
	// Broker is required.
	Broker *broker.Broker
	Log    zerolog.Logger
	// MaxFrameBytes is the largest frame that a client may send. The default is
	// 128 KiB, the minimum 512 bytes.
	MaxFrameBytes uint32
	// HandshakeTimeout is the time that a client has to log in and open the
	// connection. The default is 10 s.
	HandshakeTimeout time.Duration
	// IdleTimeout is announced to clients; one that is silent for twice as long
	// is disconnected. The default is 30 s.
	IdleTimeout time.Duration
	// NoCertLogin withholds the mechanism EXTERNAL, whatever the client's certificate.
	NoCertLogin bool
	// loginFailureDelay holds back the answer to wrong credentials, to slow down
	// guessing. The default is 3 s.
	loginFailureDelay time.Duration

	// firstSerial is where our transfer ids, delivery ids and delivery counts
	// start. Tests put it just below the wrap.
	firstSerial uint32
}

// Serve runs a connection whose protocol header the caller has read. It returns
// when conn is closed and all that the client held is given back.
//
// The end of ctx stops the connection gracefully: publishes that the broker has
// taken get their outcomes, and the client is told the context's cause.
func Serve(ctx context.Context, conn net.Conn, header [8]byte, o Options) {
	o.MaxFrameBytes = max(cmp.Or(o.MaxFrameBytes, listener.DefaultFrameBytes), wire10.MinMaxFrameBytes)
	o.HandshakeTimeout = cmp.Or(o.HandshakeTimeout, listener.DefaultHandshakeTimeout)
	o.IdleTimeout = cmp.Or(o.IdleTimeout, 30*time.Second)
	o.loginFailureDelay = cmp.Or(o.loginFailureDelay, listener.DefaultLoginFailureDelay)
	o.Log = o.Log.With().Stringer("remote", conn.RemoteAddr()).Logger()

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c := &connection{
		options:        o,
		stop:           stop,
		network:        conn,
		socket:         socket.New(conn, o.Log, o.HandshakeTimeout),
		peerFrameBytes: wire10.MinMaxFrameBytes,
	}
	c.share = o.Broker.Memory().Intake.NewShare(c.socket, stop)
	defer c.share.Shrink(0)
	c.serving = ctx
	c.socket.Run(ctx, c, header[:])
}
