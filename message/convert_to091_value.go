package message

import (
	"encoding/hex"
	"math"
	"strconv"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// appendField reads an AMQP 1.0 value and appends it as an AMQP 0-9-1 field.
// For a value without a counterpart it appends nothing.
func appendField(dst []byte, d *wire10.Decoder) []byte {
	switch d.Type() {
	case wire10.TypeNull:
		d.Skip()
		return wire091.AppendBits(dst, wire091.FieldVoid, 0)
	case wire10.TypeBool:
		if d.Bool() {
			return wire091.AppendBits(dst, wire091.FieldBool, 1)
		}
		return wire091.AppendBits(dst, wire091.FieldBool, 0)
	case wire10.TypeByte:
		return wire091.AppendBits(dst, wire091.FieldInt8, uint64(d.Byte()))
	case wire10.TypeUbyte:
		return wire091.AppendBits(dst, wire091.FieldUint8, uint64(d.Ubyte()))
	case wire10.TypeShort:
		return wire091.AppendBits(dst, wire091.FieldInt16, uint64(d.Short()))
	case wire10.TypeUshort:
		return wire091.AppendBits(dst, wire091.FieldUint16, uint64(d.Ushort()))
	case wire10.TypeInt:
		return wire091.AppendBits(dst, wire091.FieldInt32, uint64(d.Int()))
	case wire10.TypeUint:
		return wire091.AppendBits(dst, wire091.FieldUint32, uint64(d.Uint()))
	case wire10.TypeLong:
		return wire091.AppendBits(dst, wire091.FieldInt64, uint64(d.Long()))
	case wire10.TypeUlong:
		n := d.Ulong()
		if n > math.MaxInt64 {
			return appendStringField(dst, strconv.AppendUint(nil, n, 10))
		}
		return wire091.AppendBits(dst, wire091.FieldInt64, n)
	case wire10.TypeFloat:
		if f := d.Float(); isFinite(float64(f)) {
			return wire091.AppendBits(dst, wire091.FieldFloat32, uint64(math.Float32bits(f)))
		}
	case wire10.TypeDouble:
		if f := d.Double(); isFinite(f) {
			return wire091.AppendBits(dst, wire091.FieldFloat64, math.Float64bits(f))
		}
	case wire10.TypeTimestamp:
		if seconds, ok := unixSeconds(d.Timestamp()); ok {
			return wire091.AppendBits(dst, wire091.FieldTimestamp, seconds)
		}
	case wire10.TypeString, wire10.TypeSymbol:
		return appendStringField(dst, d.Text())
	case wire10.TypeBinary:
		return appendStringField(dst, d.Binary())
	case wire10.TypeUUID:
		return appendStringField(dst, appendUUIDText(nil, d.UUID()))
	case wire10.TypeChar:
		char, _ := d.Value().(wire10.Char)
		return appendStringField(dst, []byte(string(rune(char))))
	case wire10.TypeList, wire10.TypeArray:
		return appendArrayField(dst, d, appendField)
	case wire10.TypeMap:
		return appendTableField(dst, d, appendEntry)
	case wire10.TypeDescribed:
		d.Descriptor()
		return appendField(dst, d)
	default:
		d.Skip()
	}
	return dst
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

func appendStringField(dst, text []byte) []byte {
	return wire091.Field{Type: wire091.FieldString, Data: text}.Append(dst)
}

func appendUUIDText(dst []byte, id wire10.UUID) []byte {
	dst = hex.AppendEncode(dst, id[:4])
	for _, group := range [...][]byte{id[4:6], id[6:8], id[8:10], id[10:]} {
		dst = hex.AppendEncode(append(dst, '-'), group)
	}
	return dst
}

// enterSequence steps into a list or array. Unless ok, the caller must leave
// the elements unread: they share a descriptor, which may be so long that
// reading it again for each would stall the broker.
func enterSequence(d *wire10.Decoder) (outer wire10.Scope, ok bool) {
	if d.Type() == wire10.TypeList {
		return d.List(), true
	}
	outer = d.Array()
	return outer, d.Type() != wire10.TypeDescribed
}

func appendArrayField(dst []byte, d *wire10.Decoder, appendElement func([]byte, *wire10.Decoder) []byte) []byte {
	outer, ok := enterSequence(d)
	if ok {
		var start int
		dst, start = wire091.BeginField(dst, wire091.FieldArray)
		for d.More() {
			dst = appendElement(dst, d)
		}
		dst = wire091.EndField(dst, start)
	}
	d.Leave(outer)
	return dst
}

// appendTableField leaves out the pairs whose key is no short text.
func appendTableField(dst []byte, d *wire10.Decoder, appendPair func(dst, name []byte, d *wire10.Decoder) []byte) []byte {
	dst, start := wire091.BeginField(dst, wire091.FieldTable)
	outer := d.Map()
	for d.More() {
		if t := d.Type(); t != wire10.TypeString && t != wire10.TypeSymbol {
			d.Skip()
		} else if name := short(d.Text()); name != nil {
			dst = appendPair(dst, name, d)
			continue
		}
		d.Skip()
	}
	d.Leave(outer)
	return wire091.EndField(dst, start)
}

func appendEntry(dst, name []byte, d *wire10.Decoder) []byte {
	named := wire091.AppendName(dst, name)
	if whole := appendField(named, d); len(whole) > len(named) {
		return whole
	}
	return named[:len(dst)]
}

// appendDeaths is appendField for a dead-letter history, in which the two
// protocols name some fields differently.
func appendDeaths(dst []byte, d *wire10.Decoder) []byte {
	if t := d.Type(); t != wire10.TypeArray && t != wire10.TypeList {
		d.Skip()
		return dst
	}
	return appendArrayField(dst, d, func(dst []byte, d *wire10.Decoder) []byte {
		if d.Type() != wire10.TypeMap {
			d.Skip()
			return dst
		}
		return appendTableField(dst, d, appendDeathEntry)
	})
}

func appendDeathEntry(dst, name []byte, d *wire10.Decoder) []byte {
	switch {
	case string(name) == "first-time":
		name = []byte("time")
	case string(name) == "last-time":
		d.Skip()
		return dst
	case string(name) == "ttl" && d.Type() == wire10.TypeUint:
		return appendStringField(wire091.AppendName(dst, "original-expiration"), strconv.AppendUint(nil, uint64(d.Uint()), 10))
	}
	return appendEntry(dst, name, d)
}
