package amqp091

import (
	"encoding/binary"
	"errors"

	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

var errNoDataSection = errors.New("a large message has fewer data sections than its size requires")

// joinedSections is the payload of a large AMQP 1.0 message that has several data
// sections. It joins them as they are written, so that no delivery needs a copy.
type joinedSections struct {
	*budget.Stream
	left   int    // of the present section's content
	prefix []byte // scratch space
}

// Append implements socket.Source.
func (j *joinedSections) Append(dst []byte, n int) (_ []byte, err error) {
	for n > 0 && err == nil {
		if j.left == 0 {
			err = j.enterSection()
			continue
		}
		count := min(n, j.left)
		dst, err = j.Stream.Append(dst, count)
		j.left -= count
		n -= count
	}
	return dst, err
}

// enterSection passes over a section's descriptor and the size of its content.
func (j *joinedSections) enterSection() (err error) {
	// longestPrefix has room for the descriptor as a symbol.
	const longestPrefix, null, vbin8, vbin32 = 32, 0x40, 0xa0, 0xb0
	j.prefix, err = j.Peek(j.prefix[:0], min(longestPrefix, j.Len()))
	if err != nil {
		return err
	}
	d := wire10.NewDecoder(j.prefix)
	if d.Descriptor() != wire10.DescData {
		return errNoDataSection
	}
	switch value := d.Rest(); {
	case len(value) >= 1 && value[0] == null:
		j.Skip(d.Offset() + 1)
	case len(value) >= 2 && value[0] == vbin8:
		j.left = int(value[1])
		j.Skip(d.Offset() + 2)
	case len(value) >= 5 && value[0] == vbin32:
		j.left = int(binary.BigEndian.Uint32(value[1:]))
		j.Skip(d.Offset() + 5)
	default:
		return errNoDataSection
	}
	return nil
}
