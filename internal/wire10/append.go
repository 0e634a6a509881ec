package wire10

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Append appends any value that [Decoder.Value] can return. It also takes an
// int as a long, []string and []Symbol as arrays, and map[string]any as a map
// with sorted string keys. On error it returns dst as it was.
func Append(dst []byte, v any) ([]byte, error) {
	var w valueWriter
	out := w.value(dst, v, 0)
	if w.err != nil {
		return dst, w.err
	}
	return out, nil
}

// valueWriter keeps the first error of a recursive encoding.
type valueWriter struct{ err error }

func (w *valueWriter) failf(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf(format, args...)
	}
}

// deeper returns the depth of what a value at depth contains.
func (w *valueWriter) deeper(depth int) int {
	if depth >= MaxDepth {
		w.failf("values nest deeper than %d levels", MaxDepth)
	}
	return depth + 1
}

func (w *valueWriter) value(dst []byte, v any, depth int) []byte {
	if w.err != nil {
		return dst
	}
	switch v := v.(type) {
	case []any:
		depth = w.deeper(depth)
		dst, start := BeginList(dst)
		for _, element := range v {
			dst = w.value(dst, element, depth)
		}
		return EndList(dst, start, len(v))
	case Map:
		depth = w.deeper(depth)
		dst, start := BeginMap(dst)
		for _, pair := range v {
			dst = w.value(w.value(dst, pair.Key, depth), pair.Value, depth)
		}
		return EndMap(dst, start, len(v))
	case map[string]any:
		depth = w.deeper(depth)
		dst, start := BeginMap(dst)
		for _, key := range slices.Sorted(maps.Keys(v)) {
			dst = w.value(AppendString(dst, key), v[key], depth)
		}
		return EndMap(dst, start, len(v))
	case Array:
		return w.array(dst, v, w.deeper(depth))
	case []string:
		w.deeper(depth)
		return AppendStringArray(dst, v)
	case []Symbol:
		w.deeper(depth)
		return AppendSymbolArray(dst, v)
	case Described:
		depth = w.deeper(depth)
		return w.value(w.value(append(dst, codeDescribed), v.Descriptor, depth), v.Value, depth)
	default:
		return w.scalar(dst, v)
	}
}

func (w *valueWriter) scalar(dst []byte, v any) []byte {
	switch v := v.(type) {
	case nil:
		return AppendNull(dst)
	case bool:
		return AppendBool(dst, v)
	case uint8:
		return AppendUbyte(dst, v)
	case uint16:
		return AppendUshort(dst, v)
	case uint32:
		return AppendUint(dst, v)
	case uint64:
		return AppendUlong(dst, v)
	case int8:
		return AppendByte(dst, v)
	case int16:
		return AppendShort(dst, v)
	case int32:
		return AppendInt(dst, v)
	case int64:
		return AppendLong(dst, v)
	case int:
		return AppendLong(dst, int64(v))
	case float32:
		return AppendFloat(dst, v)
	case float64:
		return AppendDouble(dst, v)
	case Decimal32:
		return append(append(dst, codeDecimal32), v[:]...)
	case Decimal64:
		return append(append(dst, codeDecimal64), v[:]...)
	case Decimal128:
		return append(append(dst, codeDecimal128), v[:]...)
	case Char:
		return binary.BigEndian.AppendUint32(append(dst, codeChar), uint32(v))
	case time.Time:
		return AppendTimestamp(dst, v)
	case UUID:
		return AppendUUID(dst, v)
	case []byte:
		return AppendBinary(dst, v)
	case string:
		return AppendString(dst, v)
	case Symbol:
		return AppendSymbol(dst, v)
	}
	w.failf("no AMQP type for Go's %T", v)
	return dst
}

// array gives the elements their type's widest encoding, since they all have
// to share one.
func (w *valueWriter) array(dst []byte, a Array, depth int) []byte {
	if a.Type == TypeInvalid || a.Type >= TypeDescribed {
		w.failf("no array can have elements of %s", a.Type)
		return dst
	}
	dst, start := beginCompound(dst, codeArray32)
	for _, descriptor := range a.Descriptors {
		depth = w.deeper(depth)
		dst = w.value(append(dst, codeDescribed), descriptor, depth)
	}
	dst = append(dst, types[a.Type].widest)
	var element []byte
	for _, v := range a.Elements {
		if element = w.value(element[:0], v, depth); w.err != nil {
			break
		}
		if t := typeOfCode[element[0]]; t != a.Type {
			w.failf("array of %s holds %s", a.Type, t)
			break
		}
		dst = appendWidened(dst, element)
	}
	return endCompound(dst, start, len(a.Elements))
}

// appendWidened appends an encoded value in the widest encoding of its type,
// without the format code.
func appendWidened(dst, encoded []byte) []byte {
	be := binary.BigEndian
	code, data := encoded[0], encoded[1:]
	switch code {
	case codeTrue:
		return append(dst, 1)
	case codeFalse:
		return append(dst, 0)
	case codeUint0, codeSmallUint:
		return be.AppendUint32(dst, uint32(bigEndian(data)))
	case codeUlong0, codeSmallUlong:
		return be.AppendUint64(dst, bigEndian(data))
	case codeSmallInt:
		return be.AppendUint32(dst, uint32(int8(data[0])))
	case codeSmallLong:
		return be.AppendUint64(dst, uint64(int8(data[0])))
	case codeBinary8, codeString8, codeSymbol8:
		return append(be.AppendUint32(dst, uint32(data[0])), data[1:]...)
	case codeList0:
		return be.AppendUint32(be.AppendUint32(dst, 4), 0)
	case codeList8, codeMap8, codeArray8:
		dst = be.AppendUint32(dst, uint32(data[0])+3)
		return append(be.AppendUint32(dst, uint32(data[1])), data[2:]...)
	}
	return append(dst, data...)
}
