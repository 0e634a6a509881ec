package routing

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"time"
)

// The first byte of a canonical value. Consistent hashing places messages by
// these bytes, so the form must never change.
const (
	tagNull     = '0'
	tagFalse    = 'f'
	tagTrue     = 't'
	tagNatural  = '+'
	tagNegative = '-'
	tagFloat    = '.'
	tagText     = 's'
	tagTime     = '@'
	tagList     = '['
	tagMap      = '{'
	tagRecord   = '('
)

// appendCanonical appends bytes that are the same for two values exactly when
// routing takes them as equal. Widths do not matter and text equals binary, as
// both depend on the client library; an integer, a float and a text all differ.
func appendCanonical(dst []byte, value any) []byte {
	switch v := value.(type) {
	case nil:
		return append(dst, tagNull)
	case string:
		return append(appendTagged(dst, tagText, uint64(len(v))), v...)
	case []byte:
		return append(appendTagged(dst, tagText, uint64(len(v))), v...)
	case time.Time:
		return binary.BigEndian.AppendUint32(appendTagged(dst, tagTime, uint64(v.Unix())), uint32(v.Nanosecond()))
	case []any:
		dst = appendTagged(dst, tagList, uint64(len(v)))
		for _, element := range v {
			dst = appendCanonical(dst, element)
		}
		return dst
	case map[string]any:
		dst = appendTagged(dst, tagMap, uint64(len(v)))
		for _, name := range slices.Sorted(maps.Keys(v)) {
			dst = appendCanonical(appendCanonical(dst, name), v[name])
		}
		return dst
	default:
		return appendByKind(dst, reflect.ValueOf(value))
	}
}

// appendByKind covers the numbers and the codecs' own types, such as UUIDs and
// decimals. It goes by content alone, so renaming a Go type moves no message.
func appendByKind(dst []byte, v reflect.Value) []byte {
	switch kind := v.Kind(); {
	case v.CanInt() && v.Int() < 0:
		return appendTagged(dst, tagNegative, uint64(v.Int()))
	case v.CanInt():
		return appendTagged(dst, tagNatural, uint64(v.Int()))
	case v.CanUint():
		return appendTagged(dst, tagNatural, v.Uint())
	case v.CanFloat():
		return appendTagged(dst, tagFloat, floatBits(v.Float()))
	case kind == reflect.Bool && v.Bool():
		return append(dst, tagTrue)
	case kind == reflect.Bool:
		return append(dst, tagFalse)
	case kind == reflect.String:
		return append(appendTagged(dst, tagText, uint64(v.Len())), v.String()...)
	case kind == reflect.Array || kind == reflect.Slice:
		dst = appendTagged(dst, tagList, uint64(v.Len()))
		for i := range v.Len() {
			dst = appendByKind(dst, v.Index(i))
		}
		return dst
	case kind == reflect.Struct:
		dst = appendTagged(dst, tagRecord, uint64(v.NumField()))
		for i := range v.NumField() {
			dst = appendByKind(dst, v.Field(i))
		}
		return dst
	case kind == reflect.Interface && v.CanInterface():
		return appendCanonical(dst, v.Interface())
	default:
		return append(dst, tagNull)
	}
}

func appendTagged(dst []byte, tag byte, n uint64) []byte {
	return binary.BigEndian.AppendUint64(append(dst, tag), n)
}

// floatBits gives both zeros one form, and all NaNs another.
func floatBits(f float64) uint64 {
	switch {
	case f == 0:
		return 0
	case math.IsNaN(f):
		return math.MaxUint64
	default:
		return math.Float64bits(f)
	}
}

// text reads a value that clients send as a string or as bytes.
func text(value any) (string, bool) {
	switch v := value.(type) {
	case string:
		return v, true
	case []byte:
		return string(v), true
	default:
		return "", false
	}
}

// describe shows a client's value in an error, at bounded length.
func describe(value any) string {
	if s, ok := text(value); ok {
		return fmt.Sprintf("%.64q", s)
	}
	switch value.(type) {
	case nil:
		return "null"
	case []any:
		return "a list"
	case map[string]any:
		return "a map"
	default:
		return fmt.Sprintf("%.64s (not a string)", fmt.Sprint(value))
	}
}
