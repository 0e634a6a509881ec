package wire091

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
)

// ErrUnknownMethod is wrapped by the error for a method that this package lacks.
var ErrUnknownMethod = errors.New("unknown method")

// A Codec reads and writes methods. Each method lists its fields once, and the
// codec walks that list in either direction. The zero value is ready.
type Codec struct {
	writing bool
	bytes   []byte // the output so far, or the input that is left
	err     error

	// The methods that come with every message are decoded in place.
	publish BasicPublish
	ack     BasicAck
	nack    BasicNack
	reject  BasicReject
}

// Decode reads the payload of a method frame. The method is valid until the next
// call, and its byte slices point into payload. The id is set even with an error.
func (c *Codec) Decode(payload []byte) (MethodID, Method, error) {
	if len(payload) < methodIDBytes {
		return 0, nil, fmt.Errorf("%w: a method frame of %d bytes names no method", ErrFraming, len(payload))
	}
	id := MethodID(binary.BigEndian.Uint32(payload))
	m := c.blank(id)
	if m == nil {
		return id, nil, fmt.Errorf("%w %v", ErrUnknownMethod, id)
	}
	c.writing, c.bytes, c.err = false, payload, nil
	m.fields(c)
	extra := len(c.bytes)
	c.bytes = nil
	switch {
	case c.err != nil:
		return id, nil, fmt.Errorf("%v: %w", id, c.err)
	case extra > 0:
		return id, nil, fmt.Errorf("%v: %w: %d bytes follow the last field", id, ErrFraming, extra)
	}
	return id, m, nil
}

// Forget drops the codec's references to the payloads that it has decoded.
func (c *Codec) Forget() { c.publish = BasicPublish{} }

func (c *Codec) blank(id MethodID) Method {
	switch id {
	case IDBasicPublish:
		return &c.publish
	case ClassBasic<<16 | 80:
		return &c.ack
	case ClassBasic<<16 | 90:
		return &c.reject
	case ClassBasic<<16 | 120:
		return &c.nack
	}
	if t, ok := methodTypes[id]; ok {
		return reflect.New(t).Interface().(Method)
	}
	return nil
}

// Append appends a method frame. Short strings are cut to their 255 bytes. It
// panics if a table holds a value that AppendTable refuses.
func (c *Codec) Append(dst []byte, channel uint16, m Method) []byte {
	c.writing, c.bytes = true, appendPrefix(dst, FrameMethod, channel, 0)
	start := len(c.bytes)
	m.fields(c)
	dst, c.bytes = c.bytes, nil
	binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	return append(dst, frameEnd)
}

var errCutShort = fmt.Errorf("%w: the fields are cut short", ErrFraming)

func (c *Codec) fail(err error) {
	if c.bytes = nil; c.err == nil {
		c.err = err
	}
}

func (c *Codec) take(n uint64) []byte {
	if n > uint64(len(c.bytes)) {
		c.fail(errCutShort)
		return nil
	}
	taken := c.bytes[:n:n]
	c.bytes = c.bytes[n:]
	return taken
}

// number writes v in size bytes and returns it, or returns the number it read.
func (c *Codec) number(size int, v uint64) uint64 {
	if c.writing {
		c.bytes = appendNumber(c.bytes, size, v)
		return v
	}
	v = 0
	for _, b := range c.take(uint64(size)) {
		v = v<<8 | uint64(b)
	}
	return v
}

// counted is like number, for bytes behind a length of the given size.
func counted[T string | []byte](c *Codec, size int, v *T) *Codec {
	if !c.writing {
		*v = T(c.take(c.number(size, 0)))
		return c
	}
	n := len(*v)
	if size == 1 {
		n = min(n, MaxShortBytes)
	}
	c.number(size, uint64(n))
	c.bytes = append(c.bytes, (*v)[:n]...)
	return c
}

// The methods below are the specification's field types.

func (c *Codec) id(class, method uint16) *Codec { return c.short(&class).short(&method) }

func (c *Codec) octet(v *uint8) *Codec     { *v = uint8(c.number(1, uint64(*v))); return c }
func (c *Codec) short(v *uint16) *Codec    { *v = uint16(c.number(2, uint64(*v))); return c }
func (c *Codec) long(v *uint32) *Codec     { *v = uint32(c.number(4, uint64(*v))); return c }
func (c *Codec) longlong(v *uint64) *Codec { *v = c.number(8, *v); return c }
func (c *Codec) shortstr(v *string) *Codec { return counted(c, 1, v) }
func (c *Codec) longstr(v *string) *Codec  { return counted(c, 4, v) }

// shortbytes is a short string that is not copied.
func (c *Codec) shortbytes(v *[]byte) *Codec { return counted(c, 1, v) }

// ticket is the reserved short that once held an access ticket.
func (c *Codec) ticket() *Codec { return c.short(new(uint16)) }

// bits packs up to eight flags into an octet, the first one lowest.
func (c *Codec) bits(flags ...*bool) *Codec {
	var packed uint8
	for i, flag := range flags {
		if *flag {
			packed |= 1 << i
		}
	}
	c.octet(&packed)
	for i, flag := range flags {
		*flag = packed&(1<<i) != 0
	}
	return c
}

func (c *Codec) table(v *map[string]any) *Codec {
	var err error
	if c.writing {
		if c.bytes, err = AppendTable(c.bytes, *v); err != nil {
			panic("wire091: " + err.Error())
		}
	} else if *v, c.bytes, err = ReadTable(c.bytes); err != nil {
		c.fail(err)
	}
	return c
}

// appendNumber takes a size of 1, 2, 4 or 8 bytes.
func appendNumber(dst []byte, size int, v uint64) []byte {
	switch size {
	case 1:
		return append(dst, byte(v))
	case 2:
		return binary.BigEndian.AppendUint16(dst, uint16(v))
	case 4:
		return binary.BigEndian.AppendUint32(dst, uint32(v))
	}
	return binary.BigEndian.AppendUint64(dst, v)
}
