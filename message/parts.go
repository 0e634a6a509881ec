package message

import (
	"encoding/binary"
	"sync"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// The encodings in this file are for large messages. They leave all that can be large
// where it is, so that many deliveries can share it.

// bulkyMetadataBytes is the size of the properties and annotations above which
// converting them takes memory worth bounding.
const bulkyMetadataBytes = 256 << 10

// bulkyConversion lets one such conversion run at a time. Its result fits a frame.
var bulkyConversion sync.Mutex

// SplitAMQP10 is AppendAMQP10 in parts, each of which is either new or part of m.
func (m *Message) SplitAMQP10(attempts Attempts) (parts [][]byte) {
	head := m.appendHeader(nil, attempts)
	if m.Format == AMQP091 {
		head, footer := m.appendConvertedHead10(head, &attempts)
		return [][]byte{head, m.Body, footer}
	}
	stamps := m.stampsDecoder(&attempts)
	published, pairs := m.unstampedRuns(stamps)

	// The map is closed by hand, because its end is not in head.
	head, start := wire10.BeginMap(wire10.AppendDescriptor(head, wire10.DescMessageAnnotations))
	head = append(m.appendAddress(head), stamps.Rest()...)
	const sizeAt, countAt = 1, 5
	size := len(head) - start - countAt
	for _, run := range published {
		size += len(run)
	}
	binary.BigEndian.PutUint32(head[start+sizeAt:], uint32(size))
	binary.BigEndian.PutUint32(head[start+countAt:], uint32(2*(addressPairs+pairs)+stamps.Len()))

	parts = append([][]byte{head}, published...)
	return append(parts, m.Body)
}

// unstampedRuns is appendUnstamped without the copying.
func (m *Message) unstampedRuns(stamps wire10.Decoder) (runs [][]byte, pairs int) {
	replaced := stampNames(stamps)
	d := m.annotations()
	from := d.Offset()
	for d.More() {
		start := d.Offset()
		name := annotationName(&d)
		d.Skip()
		if !replaced[string(name)] {
			pairs++
			continue
		}
		if start > from {
			runs = append(runs, m.Head[from:start])
		}
		from = d.Offset()
	}
	return append(runs, m.Head[from:d.Offset()]), pairs
}

// SplitAMQP091 is AppendAMQP091, except that body is always part of m. If inSections is
// true, body begins with several AMQP 1.0 data sections, and the payload is their
// contents, which have m.PayloadBytes together.
func (m *Message) SplitAMQP091(dst []byte, attempts Attempts, maxBytes int) (properties, body []byte, inSections bool) {
	if len(m.Head)+len(m.Body)-m.PayloadBytes > bulkyMetadataBytes {
		bulkyConversion.Lock()
		defer bulkyConversion.Unlock()
	}
	return m.appendUnjoined091(dst, &attempts, maxBytes)
}
