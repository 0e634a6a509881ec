package listener

import (
	"maps"
	"math"
	"net"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

// excerptEntries is several times what clients announce of themselves.
const excerptEntries = 48

// Describe fills in what the network knows of a connection. It holds after the
// first read.
func Describe(c *broker.Connection, conn net.Conn) {
	c.Local, c.Remote, c.TLS = conn.LocalAddr(), conn.RemoteAddr(), Encrypted(conn)
}

// Clip returns a copy of as much of a client's text as is worth showing.
func Clip(text string) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), math.MaxUint8)], "?"))
}

// Excerpt returns a small copy of a table that is kept only to be shown: its first
// entries by name, with text clipped and without lists. It is never nil.
func Excerpt(t message.Table) message.Table {
	room := excerptEntries
	return excerpt(t, &room)
}

func excerpt(t message.Table, room *int) message.Table {
	kept := message.Table{}
	for _, name := range slices.Sorted(maps.Keys(t)) {
		if *room == 0 {
			break
		}
		*room--
		switch value := t[name].(type) {
		case string:
			kept[Clip(name)] = Clip(value)
		case []byte:
			kept[Clip(name)] = Clip(string(value))
		case message.Table:
			kept[Clip(name)] = excerpt(value, room)
		case []any:
		default:
			kept[Clip(name)] = value
		}
	}
	return kept
}
