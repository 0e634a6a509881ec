// Package tunnel makes a WebSocket behave as the TCP connection that the
// listeners expect.
//
// websocket.NetConn alone does not: a read deadline ends it for good, where the
// listeners use deadlines as timers, and its Close waits for the peer. So what
// arrives passes through a net.Pipe, and Close goes straight to the socket.
package tunnel

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/coder/websocket"
)

// copyBytes is all that is held of a WebSocket message, so its size needs no limit.
const copyBytes = 16 << 10

// A Peer is what the HTTP request told of the client.
type Peer struct {
	Socket net.Conn // beneath the WebSocket, and beneath TLS
	Addr   net.Addr
	TLS    *tls.ConnectionState // nil without TLS
}

// Run calls serve with the stream of ws's binary messages. When it returns, the
// connection is closed and its goroutines have ended.
func Run(ws *websocket.Conn, peer Peer, serve func(net.Conn)) {
	received, arriving := net.Pipe()
	c := &conn{Conn: websocket.NetConn(context.Background(), ws, websocket.MessageBinary), ws: ws, peer: peer, received: received}
	c.running.Go(func() {
		_, _ = io.CopyBuffer(arriving, c.Conn, make([]byte, copyBytes)) // any end is an end of input
		_ = arriving.Close()
	})
	serve(c)
	_ = c.Close() // serve may have closed it already
	c.running.Wait()
	_ = c.Conn.Close() // only frees the library's buffers and timers by now
}

type conn struct {
	net.Conn // for writing
	ws       *websocket.Conn
	peer     Peer
	received net.Conn
	running  sync.WaitGroup
	layer    layer // of the next write; the listeners write one at a time
}

func (c *conn) Read(p []byte) (int, error)        { return c.received.Read(p) }
func (c *conn) SetReadDeadline(t time.Time) error { return c.received.SetReadDeadline(t) }
func (c *conn) RemoteAddr() net.Addr              { return c.peer.Addr }

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// ConnectionState is what listener.Certified and listener.Encrypted ask for.
func (c *conn) ConnectionState() tls.ConnectionState {
	if c.peer.TLS == nil {
		return tls.ConnectionState{}
	}
	return *c.peer.TLS
}

// CloseWrite begins the closing handshake. The peer's answer ends the input.
func (c *conn) CloseWrite() error {
	c.running.Go(func() { _ = c.ws.Close(websocket.StatusNormalClosure, "") }) // Close cuts it short
	return nil
}

func (c *conn) Close() error {
	_ = c.received.Close() // a pipe's Close cannot fail
	return c.peer.Socket.Close()
}
