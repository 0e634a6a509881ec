package message

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

// A stored table is: count | (key | value)..., sorted by key. A value is a tag
// and what the tag calls for. Counts, lengths and numbers are varints; keys,
// strings and binaries stand behind their length.
//
// The tags are part of the storage format.
const (
	tagNull byte = iota
	tagFalse
	tagTrue
	tagInt8
	tagInt16
	tagInt32
	tagInt64
	tagUint8
	tagUint16
	tagUint32
	tagUint64
	tagFloat32 // its bits
	tagFloat64 // its bits
	tagDecimal // scale | value
	tagString
	tagBinary
	tagTime // Unix seconds | nanoseconds
	tagList // count | value...
	tagTable
)

const maxTableDepth = 64

var (
	errTableDepth   = fmt.Errorf("values nest deeper than %d levels", maxTableDepth)
	errTableDamaged = errors.New("stored table is damaged")
)

// AppendTable appends t in its stored form, which keeps every value's width
// and is the same for identical tables. An int is stored as an int64. On error
// it returns dst as it was.
func AppendTable(dst []byte, t Table) ([]byte, error) {
	out, err := appendTable(dst, t, 1)
	if err != nil {
		return dst, err
	}
	return out, nil
}

func appendTable(dst []byte, t Table, depth int) (_ []byte, err error) {
	if depth > maxTableDepth {
		return nil, errTableDepth
	}
	dst = binary.AppendUvarint(dst, uint64(len(t)))
	for _, key := range slices.Sorted(maps.Keys(t)) {
		if dst, err = appendTableValue(appendCounted(dst, key), t[key], depth); err != nil {
			if depth == 1 {
				err = fmt.Errorf("value of %.255q: %w", key, err)
			}
			return nil, err
		}
	}
	return dst, nil
}

func appendTableList(dst []byte, list []any, depth int) (_ []byte, err error) {
	if depth > maxTableDepth {
		return nil, errTableDepth
	}
	dst = binary.AppendUvarint(dst, uint64(len(list)))
	for _, v := range list {
		if dst, err = appendTableValue(dst, v, depth); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

func appendTableValue(dst []byte, v any, depth int) ([]byte, error) {
	signed := func(tag byte, n int64) []byte { return binary.AppendVarint(append(dst, tag), n) }
	unsigned := func(tag byte, n uint64) []byte { return binary.AppendUvarint(append(dst, tag), n) }
	switch v := v.(type) {
	case nil:
		return append(dst, tagNull), nil
	case bool:
		if v {
			return append(dst, tagTrue), nil
		}
		return append(dst, tagFalse), nil
	case int8:
		return signed(tagInt8, int64(v)), nil
	case int16:
		return signed(tagInt16, int64(v)), nil
	case int32:
		return signed(tagInt32, int64(v)), nil
	case int64:
		return signed(tagInt64, v), nil
	case int:
		return signed(tagInt64, int64(v)), nil
	case uint8:
		return unsigned(tagUint8, uint64(v)), nil
	case uint16:
		return unsigned(tagUint16, uint64(v)), nil
	case uint32:
		return unsigned(tagUint32, uint64(v)), nil
	case uint64:
		return unsigned(tagUint64, v), nil
	case float32:
		return unsigned(tagFloat32, uint64(math.Float32bits(v))), nil
	case float64:
		return unsigned(tagFloat64, math.Float64bits(v)), nil
	case Decimal:
		return binary.AppendVarint(unsigned(tagDecimal, uint64(v.Scale)), int64(v.Value)), nil
	case string:
		return appendCounted(append(dst, tagString), v), nil
	case []byte:
		return appendCounted(append(dst, tagBinary), v), nil
	case time.Time:
		return binary.AppendVarint(signed(tagTime, v.Unix()), int64(v.Nanosecond())), nil
	case []any:
		return appendTableList(append(dst, tagList), v, depth+1)
	case Table:
		return appendTable(append(dst, tagTable), v, depth+1)
	}
	return nil, fmt.Errorf("a table cannot hold %T", v)
}

func appendCounted[T string | []byte](dst []byte, v T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(v))), v...)
}

// DecodeTable reads what AppendTable wrote. The result is never nil, shares no
// memory with stored, and has its times in UTC. No bytes are an empty table.
func DecodeTable(stored []byte) (Table, error) {
	if len(stored) == 0 {
		return Table{}, nil
	}
	r := tableReader{rest: stored}
	t := r.table(1)
	if r.damaged || len(r.rest) > 0 {
		return nil, errTableDamaged
	}
	return t, nil
}

type tableReader struct {
	rest    []byte
	damaged bool
}

func (r *tableReader) fail() { r.rest, r.damaged = nil, true }

func (r *tableReader) unsigned(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > limit {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *tableReader) signed(limit int64) int64 {
	v, n := binary.Varint(r.rest)
	if n <= 0 || v > limit || v < -limit-1 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// count reads a number of bytes, or of things that take at least a byte each.
func (r *tableReader) count() int {
	n := r.unsigned(math.MaxUint64)
	if n > uint64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(n)
}

func (r *tableReader) counted() []byte {
	n := r.count()
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *tableReader) table(depth int) Table {
	if depth > maxTableDepth {
		r.fail()
	}
	t := Table{}
	for n := r.count(); n > 0 && !r.damaged; n-- {
		key := string(r.counted())
		t[key] = r.value(depth)
	}
	return t
}

func (r *tableReader) list(depth int) []any {
	if depth > maxTableDepth {
		r.fail()
	}
	list := []any{}
	for n := r.count(); n > 0 && !r.damaged; n-- {
		list = append(list, r.value(depth))
	}
	return list
}

func (r *tableReader) value(depth int) any {
	switch tag := byte(r.unsigned(math.MaxUint8)); tag {
	case tagNull:
		return nil
	case tagFalse, tagTrue:
		return tag == tagTrue
	case tagInt8:
		return int8(r.signed(math.MaxInt8))
	case tagInt16:
		return int16(r.signed(math.MaxInt16))
	case tagInt32:
		return int32(r.signed(math.MaxInt32))
	case tagInt64:
		return r.signed(math.MaxInt64)
	case tagUint8:
		return uint8(r.unsigned(math.MaxUint8))
	case tagUint16:
		return uint16(r.unsigned(math.MaxUint16))
	case tagUint32:
		return uint32(r.unsigned(math.MaxUint32))
	case tagUint64:
		return r.unsigned(math.MaxUint64)
	case tagFloat32:
		return math.Float32frombits(uint32(r.unsigned(math.MaxUint32)))
	case tagFloat64:
		return math.Float64frombits(r.unsigned(math.MaxUint64))
	case tagDecimal:
		return Decimal{Scale: uint8(r.unsigned(math.MaxUint8)), Value: int32(r.signed(math.MaxInt32))}
	case tagString:
		return string(r.counted())
	case tagBinary:
		return bytes.Clone(r.counted())
	case tagTime:
		return time.Unix(r.signed(math.MaxInt64), r.signed(math.MaxInt32)).UTC()
	case tagList:
		return r.list(depth + 1)
	case tagTable:
		return r.table(depth + 1)
	}
	r.fail()
	return nil
}
