package message

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// The stored form of a message is, with unsigned varints for numbers and a
// length before each run of bytes but the last:
//
//	format | flags | [priority] | [ttl in ms] | [deaths | failures | annotations] |
//	payload bytes | exchange | key | CC | BCC | head | body
const (
	storedDurable = 1 << iota
	storedPriority
	storedTTL
	storedDeaths
	storedKnownFlags = 1<<iota - 1
)

// AppendStored appends the form in which the journal keeps the message.
func (m *Message) AppendStored(dst []byte) []byte {
	flags := len(dst) + 1
	dst = append(dst, byte(m.Format), 0)
	if m.Durable {
		dst[flags] |= storedDurable
	}
	if m.HasPriority {
		dst[flags] |= storedPriority
		dst = binary.AppendUvarint(dst, uint64(m.Priority))
	}
	if m.HasTTL {
		dst[flags] |= storedTTL
		dst = binary.AppendUvarint(dst, uint64(m.TTL.Milliseconds()))
	}
	if len(m.deaths) > 0 {
		dst[flags] |= storedDeaths
		dst = binary.AppendUvarint(varint.AppendBytes(dst, m.deaths), uint64(m.failures))
		dst = varint.AppendBytes(dst, m.added)
	}
	dst = binary.AppendUvarint(dst, uint64(m.PayloadBytes))
	dst = varint.AppendBytes(dst, m.Exchange)
	dst = varint.AppendBytes(dst, m.Key)
	dst = varint.AppendBytes(dst, m.CC)
	dst = varint.AppendBytes(dst, m.BCC)
	dst = varint.AppendBytes(dst, m.Head)
	return append(dst, m.Body...)
}

// DecodeStored is the inverse of AppendStored. The message points into stored.
func (m *Message) DecodeStored(stored []byte) error {
	r := varint.Reader{Rest: stored}
	*m = Message{Format: Format(r.Uint())}
	flags := r.Uint()
	if flags&^storedKnownFlags != 0 || m.Format != AMQP10 && m.Format != AMQP091 {
		return fmt.Errorf("stored message of unknown format %d or flags %#x", m.Format, flags)
	}
	m.Durable = flags&storedDurable != 0
	if m.HasPriority = flags&storedPriority != 0; m.HasPriority {
		m.Priority = uint8(r.Uint())
	}
	if m.HasTTL = flags&storedTTL != 0; m.HasTTL {
		m.TTL = time.Duration(r.Uint()) * time.Millisecond
	}
	if flags&storedDeaths != 0 {
		m.deaths, m.failures, m.added = r.Bytes(), uint32(r.Uint()), Annotations(r.Bytes())
	}
	m.PayloadBytes = int(r.Uint())
	m.Exchange, m.Key = r.Bytes(), r.Bytes()
	m.CC, m.BCC = r.Bytes(), r.Bytes()
	m.Head = r.Bytes()
	m.Body = r.Rest
	return r.Err()
}
