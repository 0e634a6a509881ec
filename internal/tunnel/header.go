package tunnel

import (
	"bytes"
	"encoding/binary"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A layer is how far the outgoing stream has come.
type layer uint8

const (
	starting layer = iota
	inSASL
	pastHeaders
)

// Write gives each protocol header a message of its own, as AMQP's WebSocket
// binding has it. The listeners write only whole headers and frames.
func (c *conn) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = c.Conn.Write(c.nextMessage(p[written:]))
		written += n
	}
	return written, err
}

func (c *conn) nextMessage(p []byte) []byte {
	switch {
	case c.layer == pastHeaders:
		return p
	case bytes.HasPrefix(p, []byte(wire10.HeaderSASL)):
		c.layer = inSASL
		return p[:len(wire10.HeaderSASL)]
	case bytes.HasPrefix(p, []byte(wire10.HeaderAMQP)):
		c.layer = pastHeaders
		return p[:len(wire10.HeaderAMQP)]
	case c.layer == inSASL:
		return p[:binary.BigEndian.Uint32(p)] // one frame, since a header may follow it
	}
	c.layer = pastHeaders // AMQP 0-9-1 has none
	return p
}
