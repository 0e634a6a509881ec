package wire10

import (
	"encoding/binary"
	"math"
	"time"
)

// Bytes is what a string, symbol or binary can be written from.
type Bytes interface{ ~string | ~[]byte }

// AppendNull appends null.
func AppendNull(dst []byte) []byte { return append(dst, codeNull) }

// AppendBool appends a boolean.
func AppendBool(dst []byte, v bool) []byte {
	if v {
		return append(dst, codeTrue)
	}
	return append(dst, codeFalse)
}

// AppendUbyte appends a ubyte.
func AppendUbyte(dst []byte, v uint8) []byte { return append(dst, codeUbyte, v) }

// AppendUshort appends a ushort.
func AppendUshort(dst []byte, v uint16) []byte {
	return binary.BigEndian.AppendUint16(append(dst, codeUshort), v)
}

// AppendUint appends a uint.
func AppendUint(dst []byte, v uint32) []byte {
	switch {
	case v == 0:
		return append(dst, codeUint0)
	case v <= math.MaxUint8:
		return append(dst, codeSmallUint, byte(v))
	}
	return binary.BigEndian.AppendUint32(append(dst, codeUint), v)
}

// AppendUlong appends a ulong.
func AppendUlong(dst []byte, v uint64) []byte {
	switch {
	case v == 0:
		return append(dst, codeUlong0)
	case v <= math.MaxUint8:
		return append(dst, codeSmallUlong, byte(v))
	}
	return binary.BigEndian.AppendUint64(append(dst, codeUlong), v)
}

// AppendByte appends a byte, which AMQP defines as signed.
func AppendByte(dst []byte, v int8) []byte { return append(dst, codeByte, byte(v)) }

// AppendShort appends a short.
func AppendShort(dst []byte, v int16) []byte {
	return binary.BigEndian.AppendUint16(append(dst, codeShort), uint16(v))
}

// AppendInt appends an int.
func AppendInt(dst []byte, v int32) []byte {
	if v == int32(int8(v)) {
		return append(dst, codeSmallInt, byte(v))
	}
	return binary.BigEndian.AppendUint32(append(dst, codeInt), uint32(v))
}

// AppendLong appends a long.
func AppendLong(dst []byte, v int64) []byte {
	if v == int64(int8(v)) {
		return append(dst, codeSmallLong, byte(v))
	}
	return binary.BigEndian.AppendUint64(append(dst, codeLong), uint64(v))
}

// AppendFloat appends a float.
func AppendFloat(dst []byte, v float32) []byte {
	return binary.BigEndian.AppendUint32(append(dst, codeFloat), math.Float32bits(v))
}

// AppendDouble appends a double.
func AppendDouble(dst []byte, v float64) []byte {
	return binary.BigEndian.AppendUint64(append(dst, codeDouble), math.Float64bits(v))
}

// AppendTimestamp appends a timestamp, which keeps whole milliseconds.
func AppendTimestamp(dst []byte, v time.Time) []byte {
	return binary.BigEndian.AppendUint64(append(dst, codeTimestamp), uint64(v.UnixMilli()))
}

// AppendUUID appends a uuid.
func AppendUUID(dst []byte, v UUID) []byte { return append(append(dst, codeUUID), v[:]...) }

// AppendBinary appends a binary.
func AppendBinary[T Bytes](dst []byte, v T) []byte {
	return append(appendSize(dst, codeBinary8, len(v)), v...)
}

// AppendString appends a string.
func AppendString[T Bytes](dst []byte, v T) []byte {
	return append(appendSize(dst, codeString8, len(v)), v...)
}

// AppendSymbol appends a symbol.
func AppendSymbol[T Bytes](dst []byte, v T) []byte {
	return append(appendSize(dst, codeSymbol8, len(v)), v...)
}

// wide turns a code with one-byte sizes into its twin with four-byte sizes.
const wide = 0x10

func appendSize(dst []byte, narrow byte, size int) []byte {
	if size <= math.MaxUint8 {
		return append(dst, narrow, byte(size))
	}
	return binary.BigEndian.AppendUint32(append(dst, narrow|wide), uint32(size))
}

// AppendDescriptor appends a numeric descriptor. The value that it describes
// must follow; the two count as one element.
func AppendDescriptor(dst []byte, code uint64) []byte {
	return AppendUlong(append(dst, codeDescribed), code)
}

// wideHeaderBytes is a format code, a four-byte size and a four-byte count.
const wideHeaderBytes = 9

// BeginList starts a list. Append its elements, then call EndList with start.
func BeginList(dst []byte) (_ []byte, start int) { return beginCompound(dst, codeList32) }

// EndList completes a list of count elements. It may move the list's bytes.
func EndList(dst []byte, start, count int) []byte {
	if count == 0 {
		return append(dst[:start], codeList0)
	}
	return endCompound(dst, start, count)
}

// BeginMap starts a map. Append keys and values in turn, then call EndMap with
// start.
func BeginMap(dst []byte) (_ []byte, start int) { return beginCompound(dst, codeMap32) }

// EndMap completes a map of so many pairs. It may move the map's bytes.
func EndMap(dst []byte, start, pairs int) []byte { return endCompound(dst, start, 2*pairs) }

func beginCompound(dst []byte, code byte) (_ []byte, start int) {
	return append(dst, code, 0, 0, 0, 0, 0, 0, 0, 0), len(dst)
}

func endCompound(dst []byte, start, count int) []byte {
	elements := dst[start+wideHeaderBytes:]
	if len(elements) >= math.MaxUint8 || count > math.MaxUint8 {
		return endWide(dst, start, count)
	}
	dst = append(dst[:start], dst[start]&^wide, byte(len(elements)+1), byte(count))
	return append(dst, elements...)
}

func endWide(dst []byte, start, count int) []byte {
	binary.BigEndian.PutUint32(dst[start+1:], uint32(len(dst)-start-5))
	binary.BigEndian.PutUint32(dst[start+5:], uint32(count))
	return dst
}

// AppendSymbolArray appends an array of symbols.
func AppendSymbolArray[T Bytes](dst []byte, v []T) []byte {
	return appendTextArray(dst, codeSymbol8, v)
}

// AppendStringArray appends an array of strings.
func AppendStringArray[T Bytes](dst []byte, v []T) []byte {
	return appendTextArray(dst, codeString8, v)
}

func appendTextArray[T Bytes](dst []byte, code byte, texts []T) []byte {
	for _, text := range texts {
		if len(text) > math.MaxUint8 {
			code |= wide
		}
	}
	dst, start := beginCompound(dst, codeArray32)
	dst = append(dst, code)
	for _, text := range texts {
		if code&wide != 0 {
			dst = binary.BigEndian.AppendUint32(dst, uint32(len(text)))
		} else {
			dst = append(dst, byte(len(text)))
		}
		dst = append(dst, text...)
	}
	return endCompound(dst, start, len(texts))
}
