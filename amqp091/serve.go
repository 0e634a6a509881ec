// Package amqp091 serves AMQP 0-9-1 connections, with RabbitMQ's extensions. It
// translates frames into calls on the broker and the results into frames, and
// decides nothing about routing, permissions or queues.
//
// All state of a connection is guarded by the lock of its socket, which is taken
// before the broker's locks. The broker reaches back only through Wake.
package amqp091

import (
	"cmp"
	"context"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// Options configure Serve. Zero stands for a field's default.
type Options struct {
	// Broker is required.
	Broker *broker.Broker
	Log    zerolog.Logger
	// MaxFrameBytes is the frame-max that clients are offered. The default is
	// 128 KiB, the minimum 4 KiB.
	MaxFrameBytes uint32
	// HandshakeTimeout is the time that a client has to log in and open the
	// connection. The default is 10 s.
	HandshakeTimeout time.Duration
	// Heartbeat is the interval that clients are offered, in whole seconds; their
	// own choice holds. The default is 60 s.
	Heartbeat time.Duration
	// NoCertLogin withholds the mechanism EXTERNAL, whatever the client's certificate.
	NoCertLogin bool

	// loginFailureDelay holds back the answer to wrong credentials, to slow down
	// guessing. Tests lower it.
	loginFailureDelay time.Duration
	// maxUnackedGets bounds the messages that a connection has fetched with
	// basic.get and not settled, to which no prefetch applies. Tests lower it.
	maxUnackedGets int
}

// Speaks reports whether a client's first bytes ask for AMQP 0-9-1.
func Speaks(header [8]byte) bool {
	const ofVersion09 = "AMQP\x01\x01\x00\x09" // some 0-9-1 clients still send it
	return string(header[:]) == wire091.ProtocolHeader || string(header[:]) == ofVersion09
}

// Serve runs a connection whose protocol header the caller has read and Speaks
// has accepted. It returns when conn is closed and all that the client held is
// given back.
//
// The end of ctx stops the connection gracefully: publishes and transactions
// that the broker has taken are confirmed, and the client is told the context's
// cause.
func Serve(ctx context.Context, conn net.Conn, o Options) {
	o.MaxFrameBytes = max(cmp.Or(o.MaxFrameBytes, listener.DefaultFrameBytes), wire091.MinFrameMax)
	o.HandshakeTimeout = cmp.Or(o.HandshakeTimeout, listener.DefaultHandshakeTimeout)
	o.Heartbeat = cmp.Or(o.Heartbeat, time.Minute)
	o.loginFailureDelay = cmp.Or(o.loginFailureDelay, listener.DefaultLoginFailureDelay)
	o.maxUnackedGets = cmp.Or(o.maxUnackedGets, 100_000)
	o.Log = o.Log.With().Stringer("remote", conn.RemoteAddr()).Logger()

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c := &connection{
		options: o,
		stop:    stop,
		network: conn,
		socket:  socket.New(conn, o.Log, o.HandshakeTimeout),
	}
	c.share = o.Broker.Memory().Intake.NewShare(c.socket, stop)
	defer c.share.Shrink(0)
	c.serving = ctx
	c.socket.Run(ctx, c, nil)
}
