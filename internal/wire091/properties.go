package wire091

import (
	"encoding/binary"
	"fmt"
)

// The property flags of the basic class. The properties that are present
// follow the flags in this order.
const (
	flagContentType uint16 = 1 << (15 - iota)
	flagContentEncoding
	flagHeaders
	flagDeliveryMode
	flagPriority
	flagCorrelationID
	flagReplyTo
	flagExpiration
	flagMessageID
	flagTimestamp
	flagType
	flagUserID
	flagAppID
	flagClusterID

	unknownPropertyFlags = flagClusterID - 1
)

// Persistent is the delivery mode of a message that is to survive a restart.
const Persistent = 2

// Properties are those of a content header of the basic class. A nil slice is
// an absent property. All but Headers have at most MaxShortBytes.
type Properties struct {
	ContentType     []byte
	ContentEncoding []byte
	Headers         []byte // the table's entries, without its length
	CorrelationID   []byte
	ReplyTo         []byte
	Expiration      []byte
	MessageID       []byte
	Type            []byte
	UserID          []byte
	AppID           []byte
	ClusterID       []byte

	Timestamp              uint64 // Unix seconds
	DeliveryMode, Priority uint8

	HasTimestamp, HasDeliveryMode, HasPriority bool
}

// Decode sets all of p from the property flags and the properties, which must
// fill b. The slices point into b. It leaves Headers to CheckEntries.
func (p *Properties) Decode(b []byte) error {
	if len(b) < 2 {
		return fmt.Errorf("%w: a content header has no property flags", ErrMalformed)
	}
	r := propertyReader{flags: binary.BigEndian.Uint16(b), rest: b[2:]}
	p.ContentType = r.short(flagContentType)
	p.ContentEncoding = r.short(flagContentEncoding)
	p.Headers = r.table(flagHeaders)
	p.DeliveryMode, p.HasDeliveryMode = uint8(r.number(flagDeliveryMode, 1)), r.has(flagDeliveryMode)
	p.Priority, p.HasPriority = uint8(r.number(flagPriority, 1)), r.has(flagPriority)
	p.CorrelationID = r.short(flagCorrelationID)
	p.ReplyTo = r.short(flagReplyTo)
	p.Expiration = r.short(flagExpiration)
	p.MessageID = r.short(flagMessageID)
	p.Timestamp, p.HasTimestamp = r.number(flagTimestamp, 8), r.has(flagTimestamp)
	p.Type = r.short(flagType)
	p.UserID = r.short(flagUserID)
	p.AppID = r.short(flagAppID)
	p.ClusterID = r.short(flagClusterID)
	switch {
	case r.has(unknownPropertyFlags):
		return fmt.Errorf("%w: property flags %#04x name more than the basic class has", ErrMalformed, r.flags)
	case r.truncated:
		return fmt.Errorf("%w: a content header ends before the properties that its flags name", ErrMalformed)
	case len(r.rest) > 0:
		return fmt.Errorf("%w: %d bytes follow the last property", ErrMalformed, len(r.rest))
	}
	return nil
}

type propertyReader struct {
	rest      []byte
	flags     uint16
	truncated bool
}

func (r *propertyReader) has(flag uint16) bool { return r.flags&flag != 0 }

func (r *propertyReader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.truncated = true
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *propertyReader) number(flag uint16, width uint64) uint64 {
	if !r.has(flag) {
		return 0
	}
	return Field{Data: r.take(width)}.Bits()
}

func (r *propertyReader) short(flag uint16) []byte {
	if !r.has(flag) {
		return nil
	}
	return r.take(r.number(flag, 1))
}

func (r *propertyReader) table(flag uint16) []byte {
	if !r.has(flag) {
		return nil
	}
	return r.take(r.number(flag, 4))
}

// Append appends the property flags and the properties.
func (p *Properties) Append(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, 0, 0)
	var flags uint16
	short := func(flag uint16, v []byte) {
		if v != nil {
			flags |= flag
			dst = AppendName(dst, v)
		}
	}
	short(flagContentType, p.ContentType)
	short(flagContentEncoding, p.ContentEncoding)
	if p.Headers != nil {
		flags |= flagHeaders
		dst = append(binary.BigEndian.AppendUint32(dst, uint32(len(p.Headers))), p.Headers...)
	}
	if p.HasDeliveryMode {
		flags |= flagDeliveryMode
		dst = append(dst, p.DeliveryMode)
	}
	if p.HasPriority {
		flags |= flagPriority
		dst = append(dst, p.Priority)
	}
	short(flagCorrelationID, p.CorrelationID)
	short(flagReplyTo, p.ReplyTo)
	short(flagExpiration, p.Expiration)
	short(flagMessageID, p.MessageID)
	if p.HasTimestamp {
		flags |= flagTimestamp
		dst = binary.BigEndian.AppendUint64(dst, p.Timestamp)
	}
	short(flagType, p.Type)
	short(flagUserID, p.UserID)
	short(flagAppID, p.AppID)
	short(flagClusterID, p.ClusterID)
	binary.BigEndian.PutUint16(dst[start:], flags)
	return dst
}
