package message

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// maxStringBytes is the size beyond which RabbitMQ takes a long string for a
// binary without looking at it.
const maxStringBytes = 4096

// appendValue10 appends an AMQP 0-9-1 field as an AMQP 1.0 value. For a field
// without a counterpart it appends nothing.
func appendValue10(dst []byte, f wire091.Field) []byte {
	switch f.Type {
	case wire091.FieldVoid:
		return wire10.AppendNull(dst)
	case wire091.FieldBool:
		return wire10.AppendBool(dst, f.Bits() != 0)
	case wire091.FieldInt8:
		return wire10.AppendByte(dst, int8(f.Bits()))
	case wire091.FieldUint8:
		return wire10.AppendUbyte(dst, uint8(f.Bits()))
	case wire091.FieldInt16:
		return wire10.AppendShort(dst, int16(f.Bits()))
	case wire091.FieldUint16:
		return wire10.AppendUshort(dst, uint16(f.Bits()))
	case wire091.FieldInt32:
		return wire10.AppendInt(dst, int32(f.Bits()))
	case wire091.FieldUint32:
		return wire10.AppendUint(dst, uint32(f.Bits()))
	case wire091.FieldInt64:
		return wire10.AppendLong(dst, int64(f.Bits()))
	case wire091.FieldFloat32:
		return wire10.AppendFloat(dst, math.Float32frombits(uint32(f.Bits())))
	case wire091.FieldFloat64:
		return wire10.AppendDouble(dst, math.Float64frombits(f.Bits()))
	case wire091.FieldDecimal:
		return wire10.AppendString(dst, decimalText(f.Value().(Decimal)))
	case wire091.FieldTimestamp:
		if t, ok := timeOf(f.Bits()); ok {
			return wire10.AppendTimestamp(dst, t)
		}
	case wire091.FieldString:
		if len(f.Data) <= maxStringBytes && isText(f.Data) {
			return wire10.AppendString(dst, f.Data)
		}
		return wire10.AppendBinary(dst, f.Data)
	case wire091.FieldBytes:
		return wire10.AppendBinary(dst, f.Data)
	case wire091.FieldArray:
		return appendList10(dst, f.Data)
	case wire091.FieldTable:
		return appendMap10(dst, f.Data)
	}
	return dst
}

func appendList10(dst, array []byte) []byte {
	dst, start := wire10.BeginList(dst)
	count := 0
	for f := range wire091.Elements(array) {
		before := len(dst)
		if dst = appendValue10(dst, f); len(dst) > before {
			count++
		}
	}
	return wire10.EndList(dst, start, count)
}

// appendMap10 goes through entries because a table may repeat a name and a map
// must not.
func appendMap10(dst, table []byte) []byte {
	e := newEntries()
	defer e.release()
	for name, f := range wire091.Entries(table) {
		if utf8.Valid(name) {
			e.add(name, appendValue10(e.data, f))
		}
	}
	return e.appendMap(dst, func(dst, name []byte) []byte {
		if isASCII(name) {
			return wire10.AppendSymbol(dst, name)
		}
		return wire10.AppendString(dst, name)
	})
}

// appendName10 appends a string, or a binary if name is not UTF-8: AMQP 0-9-1
// lets any bytes through, and AMQP 1.0 clients fail on a bad string.
func appendName10(dst, name []byte) []byte {
	if utf8.Valid(name) {
		return wire10.AppendString(dst, name)
	}
	return wire10.AppendBinary(dst, name)
}

func isText(b []byte) bool { return utf8.Valid(b) && bytes.IndexByte(b, 0) < 0 }

func isASCII(b []byte) bool {
	for _, c := range b {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// timeOf fails for a time that AMQP 1.0's milliseconds cannot express.
func timeOf(unixSeconds uint64) (_ time.Time, ok bool) {
	return time.Unix(int64(unixSeconds), 0), unixSeconds <= math.MaxInt64/1000
}

func decimalText(d Decimal) string {
	digits, negative := strings.CutPrefix(strconv.Itoa(int(d.Value)), "-")
	if scale := int(d.Scale); scale > 0 {
		digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
		digits = digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}
