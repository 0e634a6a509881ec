package wire091

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

// Decimal is Value divided by ten to the power of Scale.
type Decimal struct {
	Scale uint8
	Value int32
}

// ReadTable reads a table behind its length, as ReadEntries does.
func ReadTable(b []byte) (t map[string]any, rest []byte, err error) {
	entries, rest, ok := cutTable(b)
	if !ok {
		return nil, nil, fmt.Errorf("%w: a table is longer than the %d bytes that are left", ErrMalformed, len(b))
	}
	if t, err = ReadEntries(entries); err != nil {
		return nil, nil, err
	}
	return t, rest, nil
}

func cutTable(b []byte) (entries, rest []byte, ok bool) {
	if len(b) < 4 || uint64(binary.BigEndian.Uint32(b)) > uint64(len(b)-4) {
		return nil, nil, false
	}
	end := 4 + int(binary.BigEndian.Uint32(b))
	return b[4:end:end], b[end:], true
}

// ReadEntries reads a table that has no length before it. The result is not
// nil and shares no memory with b. Of a repeated name the first value counts.
func ReadEntries(b []byte) (map[string]any, error) {
	if err := CheckEntries(b); err != nil {
		return nil, err
	}
	return tableValue(b), nil
}

func tableValue(entries []byte) map[string]any {
	t := map[string]any{}
	for name, f := range Entries(entries) {
		if _, repeated := t[string(name)]; !repeated {
			t[string(name)] = f.Value()
		}
	}
	return t
}

// Value decodes a field of a table that has passed CheckEntries. The result is
// nil, a bool, a sized integer or float, a Decimal, a time.Time in UTC, a
// string, a []byte, an []any or a map[string]any.
func (f Field) Value() any {
	switch f.Type {
	case FieldBool:
		return f.Bits() != 0
	case FieldInt8:
		return int8(f.Bits())
	case FieldUint8:
		return uint8(f.Bits())
	case FieldInt16:
		return int16(f.Bits())
	case FieldUint16:
		return uint16(f.Bits())
	case FieldInt32:
		return int32(f.Bits())
	case FieldUint32:
		return uint32(f.Bits())
	case FieldInt64:
		return int64(f.Bits())
	case FieldFloat32:
		return math.Float32frombits(uint32(f.Bits()))
	case FieldFloat64:
		return math.Float64frombits(f.Bits())
	case FieldDecimal:
		return Decimal{Scale: f.Data[0], Value: int32(f.Bits())}
	case FieldTimestamp:
		return time.Unix(int64(f.Bits()), 0).UTC()
	case FieldString:
		return string(f.Data)
	case FieldBytes:
		return bytes.Clone(f.Data)
	case FieldArray:
		array := []any{}
		for element := range Elements(f.Data) {
			array = append(array, element.Value())
		}
		return array
	case FieldTable:
		return tableValue(f.Data)
	}
	return nil
}

// AppendTable appends t behind its length, sorted by name. Besides what
// Field.Value returns it takes an int, and a uint64 that fits an int64. On
// error it returns dst as it was.
func AppendTable(dst []byte, t map[string]any) ([]byte, error) {
	out, err := appendTableEntries(append(dst, 0, 0, 0, 0), t, 1)
	if err != nil {
		return dst, err
	}
	return EndField(out, len(dst)), nil
}

func appendTableEntries(dst []byte, t map[string]any, depth int) (_ []byte, err error) {
	for _, name := range slices.Sorted(maps.Keys(t)) {
		if len(name) > MaxShortBytes {
			return nil, fmt.Errorf("a field name of %d bytes exceeds the limit of %d", len(name), MaxShortBytes)
		}
		if dst, err = appendFieldValue(AppendName(dst, name), t[name], depth); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

func appendFieldValue(dst []byte, v any, depth int) ([]byte, error) {
	switch v := v.(type) {
	case nil:
		return AppendBits(dst, FieldVoid, 0), nil
	case bool:
		if v {
			return AppendBits(dst, FieldBool, 1), nil
		}
		return AppendBits(dst, FieldBool, 0), nil
	case int8:
		return AppendBits(dst, FieldInt8, uint64(v)), nil
	case uint8:
		return AppendBits(dst, FieldUint8, uint64(v)), nil
	case int16:
		return AppendBits(dst, FieldInt16, uint64(v)), nil
	case uint16:
		return AppendBits(dst, FieldUint16, uint64(v)), nil
	case int32:
		return AppendBits(dst, FieldInt32, uint64(v)), nil
	case uint32:
		return AppendBits(dst, FieldUint32, uint64(v)), nil
	case int64:
		return AppendBits(dst, FieldInt64, uint64(v)), nil
	case int:
		return AppendBits(dst, FieldInt64, uint64(v)), nil
	case uint64:
		if v > math.MaxInt64 {
			return nil, fmt.Errorf("%d is too large for a field table", v)
		}
		return AppendBits(dst, FieldInt64, v), nil
	case float32:
		return AppendBits(dst, FieldFloat32, uint64(math.Float32bits(v))), nil
	case float64:
		return AppendBits(dst, FieldFloat64, math.Float64bits(v)), nil
	case Decimal:
		return AppendBits(dst, FieldDecimal, uint64(v.Scale)<<32|uint64(uint32(v.Value))), nil
	case time.Time:
		return AppendBits(dst, FieldTimestamp, uint64(v.Unix())), nil
	case string:
		return Field{FieldString, []byte(v)}.Append(dst), nil
	case []byte:
		return Field{FieldBytes, v}.Append(dst), nil
	case []any, map[string]any:
		return appendNestedValue(dst, v, depth+1)
	}
	return nil, fmt.Errorf("a field table cannot hold %T", v)
}

func appendNestedValue(dst []byte, v any, depth int) (_ []byte, err error) {
	if depth > MaxDepth {
		return nil, fmt.Errorf("values nest deeper than %d levels", MaxDepth)
	}
	var start int
	switch v := v.(type) {
	case map[string]any:
		dst, start = BeginField(dst, FieldTable)
		dst, err = appendTableEntries(dst, v, depth)
	case []any:
		dst, start = BeginField(dst, FieldArray)
		for i := 0; i < len(v) && err == nil; i++ {
			dst, err = appendFieldValue(dst, v[i], depth)
		}
	}
	if err != nil {
		return nil, err
	}
	return EndField(dst, start), nil
}
