package wire10

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// MaxDepth is how deeply lists, maps, arrays and descriptors may nest.
const MaxDepth = 64

// maxEmptyElements bounds the array elements of one input that take no bytes,
// such as nulls. All other counts are bounded by the bytes present.
const maxEmptyElements = 4096

// ErrMalformed is wrapped by every error of a Decoder.
var ErrMalformed = errors.New("malformed AMQP value")

// A Decoder reads encoded values one after the other. Slices that it returns
// point into its input.
//
// The first error sticks: later reads yield zero values and More reports
// false, so one check of Err at the end is enough. Null reads as the zero
// value of any type, and so do the fields omitted from the end of a list:
//
//	d := NewDecoder(body)
//	if d.Descriptor() == DescDetach {
//		outer := d.List()
//		handle, closed = d.Uint(), d.Bool()
//		d.Leave(outer)
//	}
//	return d.Err()
//
// Copying a Decoder saves its position.
type Decoder struct {
	buf           []byte
	pos           int
	in            Scope
	code          int // in an array, offset of the constructor's unread part
	emptyElements int
	err           error
}

// A Scope is a Decoder's place in a list, map or array.
type Scope struct {
	// With a fifth field the compiler no longer keeps a Scope in registers,
	// which shows in every benchmark.

	end         int // offset behind the last element
	left        int // unread elements; negative at the top level, which has no count
	depth       int
	constructor int // in an array, offset of what the elements share; else zero
}

// NewDecoder returns a Decoder for the values in buf.
func NewDecoder(buf []byte) (d Decoder) {
	d.Begin(buf)
	return d
}

// Begin is NewDecoder for a zero Decoder. It saves a copy, which counts once per message.
func (d *Decoder) Begin(buf []byte) { d.buf, d.in.end, d.in.left = buf, len(buf), -1 }

// Err returns the first error met.
func (d *Decoder) Err() error { return d.err }

// Failf stops the Decoder with an error, unless it already has one.
func (d *Decoder) Failf(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
	}
	d.in = Scope{end: d.pos}
}

func (d *Decoder) mismatch(found Type, wanted string) {
	d.Failf("found %s where %s is wanted", found, wanted)
}

// Offset returns how many bytes of the input have been read.
func (d *Decoder) Offset() int { return d.pos }

// Rest returns the input that has not been read.
func (d *Decoder) Rest() []byte { return d.buf[d.pos:] }

// More reports whether the current list, map or array, or else the input, has
// another value.
func (d *Decoder) More() bool {
	return d.in.left > 0 || d.in.left < 0 && d.pos < d.in.end
}

// Len returns the number of unread elements in the current list, map or array.
// A map's keys and values count separately.
func (d *Decoder) Len() int { return max(d.in.left, 0) }

// Type returns the type of the next value without reading it.
func (d *Decoder) Type() Type { return typeOfCode[d.peek()] }

// peek returns the next format code. It is null past the last element, and
// invalid where the bytes end too early.
func (d *Decoder) peek() byte {
	switch {
	case d.in.left == 0:
		return codeNull
	case d.in.constructor != 0:
		return d.buf[d.code]
	case d.pos < d.in.end:
		return d.buf[d.pos]
	}
	return 0xff
}

// take reads the next value, whose code peek has returned and is not
// codeDescribed. It returns the bytes behind the code and the size.
func (d *Decoder) take(code byte) []byte {
	if d.in.left == 0 {
		return nil
	}
	if typeOfCode[code] == TypeInvalid {
		d.failCode(code)
		return nil
	}
	start := d.pos
	if d.in.constructor == 0 {
		start++
	}
	rest := d.buf[start:d.in.end]
	width := widthOf(code)
	size := uint64(width)
	if code >= codeBinary8 && width <= len(rest) {
		size = uint64(readSize(rest, width))
		rest, start = rest[width:], start+width
	}
	if size > uint64(len(rest)) {
		d.Failf("%s needs %d bytes but %d are left", typeOfCode[code], size, len(rest))
		return nil
	}
	d.pos = start + int(size)
	d.code = d.in.constructor
	if d.in.left > 0 {
		d.in.left--
	}
	return rest[:size:size]
}

func (d *Decoder) failCode(code byte) {
	if d.in.constructor == 0 && d.pos == d.in.end {
		d.Failf("a value is missing at offset %d", d.pos)
		return
	}
	d.Failf("unknown format code 0x%02x", code)
}

func readSize(b []byte, width int) uint32 {
	if width == 1 {
		return uint32(b[0])
	}
	return binary.BigEndian.Uint32(b)
}

// expect reads a value of the wanted type. For null, and after an error, the
// code is codeNull.
func (d *Decoder) expect(wanted Type) (code byte, data []byte) {
	code = d.peek()
	if t := typeOfCode[code]; t != wanted && t != TypeNull && t != TypeInvalid {
		d.mismatch(t, wanted.String())
		return codeNull, nil
	}
	data = d.take(code)
	if code == codeNull || d.err != nil {
		return codeNull, nil
	}
	return code, data
}

// Skip validates the next value, with all that it contains, and passes over it.
func (d *Decoder) Skip() {
	code := d.peek()
	if code == codeDescribed {
		d.skipDescribed()
		return
	}
	switch t := typeOfCode[code]; t {
	case TypeList, TypeMap, TypeArray:
		d.Leave(d.enter(t))
	case TypeBool:
		d.Bool()
	default:
		d.take(code)
	}
}

func (d *Decoder) skipDescribed() {
	d.Descriptor()
	depth := d.in.depth
	if d.deepen() {
		d.Skip()
		d.in.depth = depth
	}
}

// Raw is Skip, but returns the value's encoding, or nil past the last element.
// The elements of an array come without their shared constructor.
func (d *Decoder) Raw() []byte {
	start := d.pos
	d.Skip()
	if d.err != nil || d.pos == start {
		return nil
	}
	return d.buf[start:d.pos:d.pos]
}
