package message

import (
	"fmt"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A Scanner reads encoded AMQP 1.0 messages. It reuses its buffers, so a
// connection should keep one. The zero value is ready for use.
type Scanner struct {
	// The properties of the message last scanned, nil where absent.
	To, Subject []byte

	cc, bcc Keys
	keys    int // in cc and bcc
	keysErr *KeysError
	head    []byte
}

// Scan validates encoded and sets all of m from it, leaving Exchange and Key
// empty for the caller to fill. The slices of m are valid until the next Scan,
// and for no longer than encoded is.
//
// The standard demands a body, but clients leave it out when it is empty, so any section
// may be missing.
//
// A *KeysError means that the message is well formed but its x-cc or x-bcc is
// not; To and Subject are then set all the same. Any other error means
// that the message cannot be decoded.
func (s *Scanner) Scan(m *Message, encoded []byte) error {
	s.reset(len(encoded))
	*m = Message{Format: AMQP10, lacksExpiry: true}
	var d wire10.Decoder
	d.Begin(encoded)
	var previous uint64
	for d.More() {
		start := d.Offset()
		section := d.Descriptor()
		if !mayFollow(section, previous) {
			failSection(&d, section, previous)
			break
		}
		if section >= wire10.DescProperties && m.Body == nil {
			m.Body = encoded[start:]
		}
		switch section {
		case wire10.DescHeader:
			scanHeader(&d, m)
		case wire10.DescMessageAnnotations:
			m.Head = s.scanAnnotations(&d, encoded, start)
		case wire10.DescProperties:
			s.scanProperties(&d, m)
		case wire10.DescApplicationProperties:
			scanApplicationProperties(&d)
		case wire10.DescData, wire10.DescSequence, wire10.DescValue:
			m.PayloadBytes += scanBody(&d, section)
		default:
			checkAnnotations(&d)
		}
		if err := d.Err(); err != nil {
			return fmt.Errorf("%s section: %w", sectionName(section), err)
		}
		previous = section
	}
	if err := d.Err(); err != nil {
		return err
	}
	if s.keysErr != nil {
		return s.keysErr
	}
	if len(s.cc) > 0 {
		m.CC = s.cc
	}
	if len(s.bcc) > 0 {
		m.BCC = s.bcc
	}
	return nil
}

// keptBufferBytes is how much a Scanner keeps beyond what the present message
// can need, so that one huge message does not cost its memory for good.
const keptBufferBytes = 64 << 10

func (s *Scanner) reset(messageBytes int) {
	if cap(s.cc)+cap(s.bcc)+cap(s.head) > 4*messageBytes+keptBufferBytes {
		*s = Scanner{}
	}
	s.To, s.Subject = nil, nil
	s.cc, s.bcc, s.keys, s.keysErr = s.cc[:0], s.bcc[:0], 0, nil
}

// mayFollow relies on the sections being numbered in their required order.
func mayFollow(section, previous uint64) bool {
	switch {
	case section < wire10.DescHeader || section > wire10.DescFooter:
		return false
	case section == previous:
		return section == wire10.DescData || section == wire10.DescSequence
	case previous >= wire10.DescData:
		return section == wire10.DescFooter
	}
	return section > previous
}

func failSection(d *wire10.Decoder, section, previous uint64) {
	if section < wire10.DescHeader || section > wire10.DescFooter {
		d.Failf("message has a section with an unknown descriptor")
		return
	}
	d.Failf("%s section cannot follow %s section", sectionName(section), sectionName(previous))
}

func sectionName(section uint64) string {
	return [...]string{
		"header", "delivery-annotations", "message-annotations", "properties",
		"application-properties", "data", "amqp-sequence", "amqp-value", "footer",
	}[section-wire10.DescHeader]
}

func scanHeader(d *wire10.Decoder, m *Message) {
	outer := d.List()
	m.Durable = d.Bool()
	if m.HasPriority = !d.Null(); m.HasPriority {
		m.Priority = d.Ubyte()
	}
	if m.HasTTL = !d.Null(); m.HasTTL {
		m.TTL = time.Duration(d.Uint()) * time.Millisecond
	}
	d.Leave(outer)
}

// scanProperties checks the fields that the broker has no use for as well: a
// consumer that cannot decode one would fail on the message again and again.
func (s *Scanner) scanProperties(d *wire10.Decoder, m *Message) {
	if d.Type() == wire10.TypeNull {
		d.Failf("found null where list is wanted")
	}
	outer := d.List()
	d.Skip() // message-id
	if id := d.Binary(); len(id) > 0 {
		m.UserID = id
	}
	s.To, s.Subject = d.Text(), d.Text()
	if d.More() {
		d.Text() // reply-to
		d.Skip() // correlation-id
		d.Text() // content-type
		d.Text() // content-encoding
		m.lacksExpiry = readExpiry(d) == 0
		d.Timestamp() // creation-time
		d.Text()      // group-id
		d.Uint()      // group-sequence
		d.Text()      // reply-to-group-id
	}
	if d.More() {
		d.Failf("the list has more than 13 fields")
	}
	d.Leave(outer)
}

func scanApplicationProperties(d *wire10.Decoder) {
	outer := d.Map()
	for d.More() {
		if d.Text() == nil {
			d.Failf("a key is null")
		}
		d.Skip()
	}
	d.Leave(outer)
}

// scanBody returns the number of payload bytes in a body section.
func scanBody(d *wire10.Decoder, section uint64) int {
	if section == wire10.DescData {
		return len(d.Binary())
	}
	start := d.Offset()
	switch t := d.Type(); {
	case section == wire10.DescSequence:
		d.Leave(d.List())
	case t == wire10.TypeBinary || t == wire10.TypeNull:
		return len(d.Binary())
	case t == wire10.TypeString || t == wire10.TypeSymbol:
		return len(d.Text())
	default:
		d.Skip()
	}
	return d.Offset() - start
}
