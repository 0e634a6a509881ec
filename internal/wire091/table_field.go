package wire091

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// ErrMalformed is wrapped by every error about bytes that cannot be decoded.
var ErrMalformed = errors.New("malformed AMQP 0-9-1 data")

const (
	// MaxDepth is how deeply tables and arrays may nest. The outermost counts.
	MaxDepth = 64
	// MaxShortBytes is the length of the longest short string.
	MaxShortBytes = 255
)

var errFieldDepth = fmt.Errorf("%w: values nest deeper than %d levels", ErrMalformed, MaxDepth)

// FieldType is the letter before a value in a table or array.
type FieldType byte

// The letters are RabbitMQ's, which clients follow, not the specification's.
const (
	FieldVoid      FieldType = 'V'
	FieldBool      FieldType = 't'
	FieldInt8      FieldType = 'b'
	FieldUint8     FieldType = 'B'
	FieldInt16     FieldType = 's'
	FieldUint16    FieldType = 'u'
	FieldInt32     FieldType = 'I'
	FieldUint32    FieldType = 'i'
	FieldInt64     FieldType = 'l'
	FieldFloat32   FieldType = 'f'
	FieldFloat64   FieldType = 'd'
	FieldDecimal   FieldType = 'D'
	FieldTimestamp FieldType = 'T'
	FieldString    FieldType = 'S'
	FieldBytes     FieldType = 'x'
	FieldArray     FieldType = 'A'
	FieldTable     FieldType = 'F'

	fieldInt64Alias FieldType = 'L' // read as FieldInt64
)

// width returns the size of a type's values or, if they vary, of their length.
// It is negative for an unknown letter.
func (t FieldType) width() (bytes int, counted bool) {
	switch t {
	case FieldVoid:
		return 0, false
	case FieldBool, FieldInt8, FieldUint8:
		return 1, false
	case FieldInt16, FieldUint16:
		return 2, false
	case FieldInt32, FieldUint32, FieldFloat32:
		return 4, false
	case FieldDecimal:
		return 5, false
	case FieldInt64, FieldFloat64, FieldTimestamp:
		return 8, false
	case FieldString, FieldBytes, FieldArray, FieldTable:
		return 4, true
	}
	return -1, false
}

// A Field is a value that is still encoded.
type Field struct {
	Type FieldType
	Data []byte // without letter or length; points into the input
}

// Bits returns the bytes of a number, boolean or timestamp as one integer.
// Converting it to a signed type of the field's width restores the sign.
func (f Field) Bits() (bits uint64) {
	for _, b := range f.Data {
		bits = bits<<8 | uint64(b)
	}
	return bits
}

// Append appends the field with its letter.
func (f Field) Append(dst []byte) []byte {
	dst = append(dst, byte(f.Type))
	if _, counted := f.Type.width(); counted {
		dst = binary.BigEndian.AppendUint32(dst, uint32(len(f.Data)))
	}
	return append(dst, f.Data...)
}

// AppendBits appends a field of fixed width. It is the inverse of Field.Bits.
func AppendBits(dst []byte, t FieldType, bits uint64) []byte {
	dst = append(dst, byte(t))
	for n, _ := t.width(); n > 0; n-- {
		dst = append(dst, byte(bits>>(8*(n-1))))
	}
	return dst
}

// BeginField starts a string, bytes, array or table. Append its content, then
// call EndField with start.
func BeginField(dst []byte, t FieldType) (_ []byte, start int) {
	return append(dst, byte(t), 0, 0, 0, 0), len(dst) + 1
}

// EndField completes the field that began at start.
func EndField(dst []byte, start int) []byte {
	binary.BigEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

// AppendName appends the name of an entry, which has at most MaxShortBytes.
func AppendName[T string | []byte](dst []byte, name T) []byte {
	if len(name) > MaxShortBytes {
		panic("wire091: short string longer than MaxShortBytes")
	}
	return append(append(dst, byte(len(name))), name...)
}

// Entries yields the names and values of a table's content without allocating.
// It ends early on damage, which CheckEntries reports.
func Entries(b []byte) iter.Seq2[[]byte, Field] {
	return func(yield func([]byte, Field) bool) {
		for len(b) > 0 {
			name, f, rest, err := nextEntry(b)
			if err != nil || !yield(name, f) {
				return
			}
			b = rest
		}
	}
}

// Elements is Entries for an array's content.
func Elements(b []byte) iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for len(b) > 0 {
			f, rest, err := nextField(b)
			if err != nil || !yield(f) {
				return
			}
			b = rest
		}
	}
}

// CheckEntries validates a table's content and all that is nested in it.
func CheckEntries(b []byte) error { return checkNested(Field{FieldTable, b}, 1) }

func checkNested(outer Field, depth int) (err error) {
	if depth > MaxDepth {
		return errFieldDepth
	}
	for b := outer.Data; len(b) > 0 && err == nil; {
		var f Field
		if outer.Type == FieldTable {
			_, f, b, err = nextEntry(b)
		} else {
			f, b, err = nextField(b)
		}
		if f.Type == FieldTable || f.Type == FieldArray {
			err = checkNested(f, depth+1)
		}
	}
	return err
}

func nextEntry(b []byte) (name []byte, f Field, rest []byte, err error) {
	end := 1 + int(b[0])
	if end >= len(b) {
		return nil, Field{}, nil, fmt.Errorf("%w: a table ends before an entry's value", ErrMalformed)
	}
	f, rest, err = nextField(b[end:])
	return b[1:end:end], f, rest, err
}

func nextField(b []byte) (f Field, rest []byte, err error) {
	t, b := FieldType(b[0]), b[1:]
	if t == fieldInt64Alias {
		t = FieldInt64
	}
	width, counted := t.width()
	if width < 0 {
		return Field{}, nil, fmt.Errorf("%w: unknown field type %q", ErrMalformed, byte(t))
	}
	size := uint64(width)
	if counted && len(b) >= width {
		size, b = uint64(binary.BigEndian.Uint32(b)), b[width:]
	}
	if size > uint64(len(b)) {
		return Field{}, nil, fmt.Errorf("%w: field of type %q needs %d bytes but %d are left", ErrMalformed, byte(t), size, len(b))
	}
	return Field{t, b[:size:size]}, b[size:], nil
}
