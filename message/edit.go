package message

import (
	"slices"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// These give a message a new Head. The bytes that it pointed to may be shared, and
// the bare message of AMQP 1.0 is never touched.

// SetReplyTo replaces that property of an AMQP 0-9-1 message with a short string.
func (m *Message) SetReplyTo(name string) {
	p := m.basicProperties()
	p.ReplyTo = []byte(name)
	m.Head = p.Append(nil)
}

func (m *Message) dropTTL() {
	if m.Format == AMQP091 && m.HasTTL {
		p := m.basicProperties()
		p.Expiration = nil
		m.Head = p.Append(nil)
	}
	m.HasTTL, m.TTL = false, 0
}

func (m *Message) dropCC() {
	if m.Format == AMQP091 {
		m.cut(headerCC)
	} else {
		m.cut(annotationCC)
	}
}

// cut removes AMQP 0-9-1 headers or AMQP 1.0 message annotations.
func (m *Message) cut(names ...string) {
	isCut := func(name []byte) bool { return slices.Contains(names, string(name)) }
	if m.Format == AMQP091 {
		p := m.basicProperties()
		headers := p.Headers
		p.Headers = headers[:0:0]
		for name, f := range wire091.Entries(headers) {
			if !isCut(name) {
				p.Headers = f.Append(wire091.AppendName(p.Headers, name))
			}
		}
		m.Head = p.Append(nil)
	} else if len(m.Head) > 0 {
		head, start := wire10.BeginMap(wire10.AppendDescriptor(nil, wire10.DescMessageAnnotations))
		head, pairs := m.appendAnnotationsExcept(head, isCut)
		m.Head = wire10.EndMap(head, start, pairs)
	}
}

func (m *Message) appendAnnotationsExcept(dst []byte, omit func(name []byte) bool) (_ []byte, pairs int) {
	for d := m.annotations(); d.More(); {
		start := d.Offset()
		name := annotationName(&d)
		if d.Skip(); !omit(name) {
			dst = append(dst, m.Head[start:d.Offset()]...)
			pairs++
		}
	}
	return dst, pairs
}
