package wire10

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"pgregory.net/rapid"
)

// drawValue draws a value of the type that nests at most depth levels deep.
func drawValue(t *rapid.T, typ Type, depth int) any {
	// Lengths on both sides of what one size byte can hold.
	text := func() string {
		return rapid.StringN(0, 8, -1).Draw(t, "text") +
			strings.Repeat("x", rapid.SampledFrom([]int{0, 0, 0, 245, 250, 255, 256}).Draw(t, "padding"))
	}
	raw := func(n int) []byte { return rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, "bytes") }
	switch typ {
	case TypeNull:
		return nil
	case TypeBool:
		return rapid.Bool().Draw(t, "bool")
	case TypeUbyte:
		return rapid.Uint8().Draw(t, "ubyte")
	case TypeUshort:
		return rapid.Uint16().Draw(t, "ushort")
	case TypeUint:
		return rapid.Uint32().Draw(t, "uint")
	case TypeUlong:
		return rapid.Uint64().Draw(t, "ulong")
	case TypeByte:
		return rapid.Int8().Draw(t, "byte")
	case TypeShort:
		return rapid.Int16().Draw(t, "short")
	case TypeInt:
		return rapid.Int32().Draw(t, "int")
	case TypeLong:
		return rapid.Int64().Draw(t, "long")
	case TypeFloat:
		return rapid.Float32().Draw(t, "float")
	case TypeDouble:
		return rapid.Float64().Draw(t, "double")
	case TypeDecimal32:
		return Decimal32(raw(4))
	case TypeDecimal64:
		return Decimal64(raw(8))
	case TypeDecimal128:
		return Decimal128(raw(16))
	case TypeChar:
		return Char(rapid.Rune().Draw(t, "char"))
	case TypeTimestamp:
		return time.UnixMilli(rapid.Int64().Draw(t, "ms")).UTC()
	case TypeUUID:
		return UUID(raw(16))
	case TypeBinary:
		return []byte(text())
	case TypeString:
		return text()
	case TypeSymbol:
		return Symbol(text())
	default:
		return drawCompound(t, typ, depth-1)
	}
}

func drawType(t *rapid.T, depth int, last Type) Type {
	if depth <= 0 {
		last = TypeSymbol
	}
	// Counting down favours the compound types.
	return last - Type(rapid.IntRange(0, int(last-TypeNull)).Draw(t, "type"))
}

func drawAny(t *rapid.T, depth int) any {
	return drawValue(t, drawType(t, depth, TypeDescribed), depth)
}

func drawCompound(t *rapid.T, typ Type, depth int) any {
	count := rapid.IntRange(0, 4).Draw(t, "count")
	switch typ {
	case TypeList:
		list := []any{}
		for range count {
			list = append(list, drawAny(t, depth))
		}
		return list
	case TypeMap:
		m := Map{}
		for range count {
			m = append(m, Pair{drawAny(t, depth), drawAny(t, depth)})
		}
		return m
	case TypeArray:
		a := Array{Type: drawType(t, depth, TypeArray), Elements: []any{}}
		for range rapid.IntRange(0, 2).Draw(t, "descriptors") {
			a.Descriptors = append(a.Descriptors, drawAny(t, depth))
		}
		for range count {
			a.Elements = append(a.Elements, drawValue(t, a.Type, depth))
		}
		return a
	default:
		return Described{drawAny(t, depth), drawAny(t, depth)}
	}
}

func TestEveryValueSurvivesEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawAny(t, 3)
		encoded, err := Append([]byte("kept"), want)
		if err != nil {
			t.Fatal(err)
		}
		encoded, kept := bytes.CutPrefix(encoded, []byte("kept"))
		got, err := Decode(encoded)
		if !kept || err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("decoded %#v, %v; want %#v", got, err, want)
		}
		d := NewDecoder(encoded)
		if raw := d.Raw(); !bytes.Equal(raw, encoded) {
			t.Fatalf("Raw = %x, %v; want %x", raw, d.Err(), encoded)
		}
		cut := rapid.IntRange(0, len(encoded)-1).Draw(t, "cut")
		if v, err := Decode(encoded[:cut]); err == nil {
			t.Fatalf("the first %d bytes of %x decoded as %#v", cut, encoded, v)
		}
	})
}

func TestValuesAgreeWithGoAMQP(t *testing.T) {
	long := strings.Repeat("y", 300)
	when := time.UnixMilli(1_700_000_000_123).UTC()
	type both struct{ ours, theirs any }
	cases := []both{
		{when, when.Local()},
		{UUID{1, 15: 2}, amqp.UUID{1, 15: 2}},
		{Map{{"k", int32(-200)}}, map[string]any{"k": int32(-200)}},
		{Array{Type: TypeString, Elements: []any{"a", long}}, []string{"a", long}},
		{Array{Type: TypeInt, Elements: []any{int32(-1), int32(7)}}, []int32{-1, 7}},
		{Array{Type: TypeUlong, Elements: []any{uint64(0), uint64(1) << 40}}, []uint64{0, 1 << 40}},
		{Array{Type: TypeBool, Elements: []any{true, false}}, []bool{true, false}},
		{Array{Type: TypeBinary, Elements: []any{[]byte{1}, []byte{2, 3}}}, [][]byte{{1}, {2, 3}}},
		{Array{Type: TypeTimestamp, Elements: []any{when}}, []time.Time{when}},
	}
	for _, v := range []any{
		true, false, uint8(200), uint16(60000), uint32(0), uint32(255), uint32(256), uint64(0), uint64(9), uint64(1) << 63,
		int8(-8), int16(-300), int32(-128), int32(128), int64(-1), int64(-1) << 40, float32(1.5), -2.25,
		"", "héllo", long, []byte{0, 1}, []byte(long), []any{"a", nil, []any{int64(1), long}},
	} {
		cases = append(cases, both{v, v})
	}
	section := AppendDescriptor(nil, DescValue)
	for _, c := range cases {
		encoded, err := (&amqp.Message{Value: c.theirs}).MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := Decode(bytes.TrimPrefix(encoded, section)); err != nil || !reflect.DeepEqual(got, c.ours) {
			t.Errorf("we read go-amqp's %#v as %#v, %v", c.theirs, got, err)
		}
		if encoded, err = Append(section, c.ours); err != nil {
			t.Fatal(err)
		}
		var m amqp.Message
		if err := m.UnmarshalBinary(encoded); err != nil || !reflect.DeepEqual(m.Value, c.theirs) {
			t.Errorf("go-amqp reads our %#v as %#v, %v", c.ours, m.Value, err)
		}
	}
}

func TestTheSmallestEncodingIsWritten(t *testing.T) {
	for _, c := range []struct {
		value any
		want  string
	}{
		{true, "41"}, {uint32(0), "43"}, {uint32(255), "52ff"}, {uint32(256), "7000000100"},
		{uint64(0), "44"}, {uint64(255), "53ff"}, {int32(-128), "5480"}, {int32(128), "7100000080"},
		{127, "557f"}, {[]any{}, "45"}, {[]any{nil}, "c0020140"}, {Map{}, "c10100"},
		{map[string]any{"b": nil, "a": nil}, "c10904 a10161 40 a10162 40"},
		{[]Symbol{"a", "bc"}, "e00702a3 0161 026263"}, {[]string{}, "e00200a1"},
	} {
		if got, err := Append(nil, c.value); err != nil || !bytes.Equal(got, fromHex(t, c.want)) {
			t.Errorf("Append(%#v) = %x, %v; want %s", c.value, got, err, c.want)
		}
	}
	for size, code := range map[int]byte{252: codeList8, 253: codeList32} {
		if got, _ := Append(nil, []any{make([]byte, size)}); got[0] != code {
			t.Errorf("a list of a %d-byte binary has code %x, want %x", size, got[0], code)
		}
	}
}

func TestAppendRefusesWhatHasNoEncoding(t *testing.T) {
	cycle := []any{nil}
	cycle[0] = cycle
	for want, v := range map[string]any{
		"no AMQP type":          Map{{"k", struct{}{}}},
		"array of int holds":    Array{Type: TypeInt, Elements: []any{"text"}},
		"no array can have":     Array{},
		"deeper than 64 levels": cycle,
	} {
		if got, err := Append([]byte{1}, v); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(got, []byte{1}) {
			t.Errorf("got %x, %v; want the input back and an error with %q", got, err, want)
		}
	}
}

func TestPlainLeavesOutAMQPsOwnTypes(t *testing.T) {
	got, ok := Plain(Map{
		{Symbol("array"), Array{Type: TypeSymbol, Elements: []any{Symbol("s")}}},
		{"list", []any{Char('é'), Described{uint64(1), int16(2)}, UUID{0xab, 15: 1}}},
	})
	want := map[string]any{"array": []any{"s"}, "list": []any{"é", int16(2), "ab000000-0000-0000-0000-000000000001"}}
	if !ok || !reflect.DeepEqual(got, want) {
		t.Errorf("Plain = %#v, %t", got, ok)
	}
	for _, v := range []any{Decimal32{}, []any{Decimal64{}}, Map{{"k", Decimal128{}}}, Map{{uint64(1), nil}}} {
		if got, ok := Plain(v); ok {
			t.Errorf("Plain(%#v) = %#v", v, got)
		}
	}
}

func TestGetFindsStringAndSymbolKeys(t *testing.T) {
	m := Map{{[]byte("a"), 0}, {[]any{}, 0}, {Symbol("a"), 1}, {"b", 2}}
	for name, want := range map[string]any{"a": 1, "b": 2, "c": nil} {
		if got, ok := m.Get(name); got != want || ok != (want != nil) {
			t.Errorf("Get(%q) = %v, %t", name, got, ok)
		}
	}
}
