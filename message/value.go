package message

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire091"
)

// Table holds the arguments of a queue, exchange or binding, or the headers of
// a message, in a form that belongs to neither protocol. A value is nil, a
// bool, an int8 to int64, a uint8 to uint64, a float32 or float64, a string, a
// []byte, a time.Time, a Decimal, an []any of these, or a Table.
type Table = map[string]any

// Decimal is Value divided by ten to the power of Scale.
type Decimal = wire091.Decimal

// Integer returns v if it is an integer, of any width, that fits an int64.
func Integer(v any) (int64, bool) {
	switch v := v.(type) {
	case int8:
		return int64(v), true
	case int16:
		return int64(v), true
	case int32:
		return int64(v), true
	case int64:
		return v, true
	case int:
		return int64(v), true
	case uint8:
		return int64(v), true
	case uint16:
		return int64(v), true
	case uint32:
		return int64(v), true
	case uint64:
		if v <= math.MaxInt64 {
			return int64(v), true
		}
	}
	return 0, false
}

// EqualValues reports whether two Table values mean the same. Clients choose
// widths freely, so those of integers and of floats do not count, and a string
// equals a []byte with the same bytes. NaN equals itself, or a declaration
// with one could not be repeated.
func EqualValues(a, b any) bool {
	if x, ok := Integer(a); ok {
		y, ok := Integer(b)
		return ok && x == y
	}
	switch a := a.(type) {
	case string:
		return equalText(a, b)
	case []byte:
		return equalText(a, b)
	case float32:
		return equalFloat(float64(a), b)
	case float64:
		return equalFloat(a, b)
	case time.Time:
		b, ok := b.(time.Time)
		return ok && a.Equal(b)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, EqualValues)
	case Table:
		b, ok := b.(Table)
		return ok && maps.EqualFunc(a, b, EqualValues)
	case nil, bool, uint64, Decimal:
		return a == b
	}
	return false
}

func equalText[T string | []byte](a T, b any) bool {
	switch b := b.(type) {
	case string:
		return string(a) == b
	case []byte:
		return string(a) == string(b)
	}
	return false
}

func equalFloat(a float64, b any) bool {
	switch b := b.(type) {
	case float32:
		return equalFloat(a, float64(b))
	case float64:
		return a == b || math.IsNaN(a) && math.IsNaN(b)
	}
	return false
}

// TypeName names the type of a Table value for an error text.
func TypeName(v any) string {
	switch v.(type) {
	case nil:
		return "null"
	case bool:
		return "boolean"
	case int8, int16, int32, int64, int, uint8, uint16, uint32, uint64:
		return "integer"
	case float32, float64:
		return "float"
	case Decimal:
		return "decimal"
	case string:
		return "string"
	case []byte:
		return "binary"
	case time.Time:
		return "timestamp"
	case []any:
		return "list"
	case Table:
		return "table"
	}
	return fmt.Sprintf("%T", v)
}
