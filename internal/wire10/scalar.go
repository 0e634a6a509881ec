package wire10

import (
	"encoding/binary"
	"math"
	"time"
)

// Null reads the next value only if it is null or omitted, and reports whether
// it was. It tells an absent field from one that holds zero.
func (d *Decoder) Null() bool {
	if d.peek() != codeNull {
		return false
	}
	d.take(codeNull)
	return true
}

// Bool reads a boolean.
func (d *Decoder) Bool() bool {
	code, data := d.expect(TypeBool)
	if code != codeBool {
		return code == codeTrue
	}
	if data[0] > 1 {
		d.Failf("boolean has the value %d", data[0])
	}
	return data[0] == 1
}

// Ubyte reads a ubyte.
func (d *Decoder) Ubyte() uint8 { return uint8(d.unsigned(TypeUbyte)) }

// Ushort reads a ushort.
func (d *Decoder) Ushort() uint16 { return uint16(d.unsigned(TypeUshort)) }

// Uint reads a uint.
func (d *Decoder) Uint() uint32 { return uint32(d.unsigned(TypeUint)) }

// Ulong reads a ulong.
func (d *Decoder) Ulong() uint64 { return d.unsigned(TypeUlong) }

// Byte reads a byte, which AMQP defines as signed.
func (d *Decoder) Byte() int8 { return int8(d.signed(TypeByte)) }

// Short reads a short.
func (d *Decoder) Short() int16 { return int16(d.signed(TypeShort)) }

// Int reads an int.
func (d *Decoder) Int() int32 { return int32(d.signed(TypeInt)) }

// Long reads a long.
func (d *Decoder) Long() int64 { return d.signed(TypeLong) }

// Float reads a float.
func (d *Decoder) Float() float32 { return math.Float32frombits(uint32(d.unsigned(TypeFloat))) }

// Double reads a double.
func (d *Decoder) Double() float64 { return math.Float64frombits(d.unsigned(TypeDouble)) }

// Timestamp reads a timestamp, in UTC.
func (d *Decoder) Timestamp() time.Time {
	if d.Null() {
		return time.Time{}
	}
	return time.UnixMilli(d.signed(TypeTimestamp)).UTC()
}

// UUID reads a uuid.
func (d *Decoder) UUID() (id UUID) {
	copy(id[:], d.bytes(TypeUUID))
	return id
}

// Binary reads a binary. The result is nil only for null.
func (d *Decoder) Binary() []byte { return d.bytes(TypeBinary) }

// String reads a string, without checking that it is UTF-8. The result is nil
// only for null.
func (d *Decoder) String() []byte { return d.bytes(TypeString) }

// Symbol reads a symbol. The result is nil only for null.
func (d *Decoder) Symbol() []byte { return d.bytes(TypeSymbol) }

// Text reads a string or a symbol. The result is nil only for null.
func (d *Decoder) Text() []byte {
	if d.Type() == TypeSymbol {
		return d.Symbol()
	}
	return d.String()
}

// Symbols reads a field that may hold several symbols: null, one symbol, or an
// array of them. It also takes a list and strings, which some clients send.
func (d *Decoder) Symbols() []Symbol {
	var outer Scope
	switch d.Type() {
	case TypeArray:
		outer = d.Array()
	case TypeList:
		outer = d.List()
	default:
		if text := d.Text(); text != nil {
			return []Symbol{Symbol(text)}
		}
		return nil
	}
	var symbols []Symbol
	for d.More() {
		symbols = append(symbols, Symbol(d.Text()))
	}
	d.Leave(outer)
	return symbols
}

func (d *Decoder) bytes(t Type) []byte {
	_, data := d.expect(t)
	return data
}

func (d *Decoder) unsigned(t Type) uint64 {
	_, data := d.expect(t)
	return bigEndian(data)
}

func (d *Decoder) signed(t Type) int64 {
	_, data := d.expect(t)
	unused := 64 - 8*len(data)
	return int64(bigEndian(data)<<unused) >> unused
}

func bigEndian(b []byte) uint64 {
	switch len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(binary.BigEndian.Uint16(b))
	case 4:
		return uint64(binary.BigEndian.Uint32(b))
	case 8:
		return binary.BigEndian.Uint64(b)
	}
	return 0
}
