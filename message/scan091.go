package message

import (
	"fmt"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire091"
)

// The AMQP 0-9-1 headers that name further routing keys.
const (
	headerCC  = "CC"
	headerBCC = "BCC"
)

const maxTTL = 10 * 365 * 24 * time.Hour

// A Scanner091 reads AMQP 0-9-1 messages. It reuses its buffers, so a
// connection should keep one. The zero value is ready for use.
type Scanner091 struct {
	// ReplyTo is that property of the message last scanned, nil if absent.
	ReplyTo []byte

	cc, bcc       Keys
	keys          int // in cc and bcc
	headers, head []byte
}

// Scan validates properties, which are a content header's property flags and
// all that follows them, and sets all of m, leaving Exchange and Key empty for
// the caller to fill. The slices of m are valid until the next Scan, and for no
// longer than properties and body are.
//
// An error that wraps wire091.ErrMalformed means that the properties cannot be
// decoded. Any other means that expiration, CC or BCC has a bad value, and
// never quotes a key; ReplyTo is then set all the same.
func (s *Scanner091) Scan(m *Message, properties, body []byte) error {
	s.reset(len(properties))
	*m = Message{Format: AMQP091, Head: properties, Body: body, PayloadBytes: len(body)}
	var p wire091.Properties
	if err := p.Decode(properties); err != nil {
		return err
	}
	if err := wire091.CheckEntries(p.Headers); err != nil {
		return fmt.Errorf("headers: %w", err)
	}
	s.ReplyTo, m.UserID = p.ReplyTo, p.UserID
	m.Durable = p.DeliveryMode == wire091.Persistent
	m.HasPriority, m.Priority = p.HasPriority, p.Priority
	if p.Expiration != nil {
		if m.TTL, m.HasTTL = parseExpiration(p.Expiration); !m.HasTTL {
			return fmt.Errorf("invalid expiration %.32q: want a whole number of milliseconds from 0 to %d (10 years)",
				p.Expiration, maxTTL.Milliseconds())
		}
	}
	blind, err := s.scanHeaders(p.Headers)
	if err != nil {
		return err
	}
	if blind {
		m.Head = s.cutBCC(p)
	}
	if len(s.cc) > 0 {
		m.CC = s.cc
	}
	if len(s.bcc) > 0 {
		m.BCC = s.bcc
	}
	return nil
}

func (s *Scanner091) reset(propertyBytes int) {
	if cap(s.cc)+cap(s.bcc)+cap(s.headers)+cap(s.head) > 8*propertyBytes+keptBufferBytes {
		*s = Scanner091{}
	}
	s.ReplyTo, s.cc, s.bcc, s.keys = nil, s.cc[:0], s.bcc[:0], 0
}

func parseExpiration(digits []byte) (ttl time.Duration, ok bool) {
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0, false
		}
		if ttl = 10*ttl + time.Duration(c-'0')*time.Millisecond; ttl > maxTTL {
			return 0, false
		}
	}
	return ttl, len(digits) > 0
}

// scanHeaders collects the keys and reports whether there is a BCC header.
func (s *Scanner091) scanHeaders(headers []byte) (blind bool, err error) {
	for name, f := range wire091.Entries(headers) {
		switch string(name) {
		case headerCC:
			s.cc, err = s.scanKeys(s.cc, f, headerCC)
		case headerBCC:
			s.bcc, err = s.scanKeys(s.bcc, f, headerBCC)
			blind = true
		}
		if err != nil {
			return false, err
		}
	}
	return blind, nil
}

func (s *Scanner091) scanKeys(keys Keys, f wire091.Field, header string) (Keys, error) {
	if f.Type != wire091.FieldArray {
		return keys, fmt.Errorf("bad value for '%s' header: found %s, want an array of strings", header, TypeName(f.Value()))
	}
	for element := range wire091.Elements(f.Data) {
		if element.Type != wire091.FieldString {
			continue // as RabbitMQ does
		}
		s.keys++
		switch {
		case len(element.Data) > MaxKeyBytes:
			return keys, fmt.Errorf("bad value for '%s' header: a key of %d bytes exceeds the limit of %d",
				header, len(element.Data), MaxKeyBytes)
		case 1+s.keys > maxKeys:
			return keys, fmt.Errorf("bad value for '%s' header: the message exceeds the limit of %d routing keys, its own included",
				header, maxKeys)
		}
		keys = keys.Append(element.Data)
	}
	return keys, nil
}

// cutBCC encodes p without its BCC headers. A table should hold each name
// once, but a blind copy must stay blind even if it is sent twice.
func (s *Scanner091) cutBCC(p wire091.Properties) []byte {
	s.headers = s.headers[:0]
	for name, f := range wire091.Entries(p.Headers) {
		if string(name) != headerBCC {
			s.headers = f.Append(wire091.AppendName(s.headers, name))
		}
	}
	if p.Headers = p.Headers[:0]; len(s.headers) > 0 {
		p.Headers = s.headers
	}
	s.head = p.Append(s.head[:0])
	return s.head
}

// basicProperties returns the properties of an AMQP 0-9-1 message.
func (m *Message) basicProperties() (p wire091.Properties) {
	if p.Decode(m.Head) != nil {
		return wire091.Properties{} // only a Head that Scan has not seen
	}
	return p
}
