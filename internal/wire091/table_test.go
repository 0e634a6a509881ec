package wire091

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func fieldValues(depth int) *rapid.Generator[any] {
	kinds := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(),
		rapid.Int8().AsAny(), rapid.Int16().AsAny(), rapid.Int32().AsAny(), rapid.Int64().AsAny(),
		rapid.Uint8().AsAny(), rapid.Uint16().AsAny(), rapid.Uint32().AsAny(),
		rapid.Float32().AsAny(), rapid.Float64().AsAny(), rapid.Make[Decimal]().AsAny(),
		rapid.String().AsAny(), rapid.SliceOf(rapid.Byte()).AsAny(),
		rapid.Map(rapid.Int64Range(0, 1<<40), func(s int64) any { return time.Unix(s, 0).UTC() }),
	}
	if depth > 0 {
		kinds = append(kinds, rapid.SliceOfN(fieldValues(depth-1), 0, 4).AsAny(), fieldTables(depth-1).AsAny())
	}
	return rapid.OneOf(kinds...)
}

func fieldTables(depth int) *rapid.Generator[map[string]any] {
	return rapid.MapOfN(rapid.StringN(0, -1, MaxShortBytes), fieldValues(depth), 0, 4)
}

func TestTablesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := fieldTables(3).Draw(t, "table")
		encoded, err := AppendTable([]byte("<"), want)
		if err != nil {
			t.Fatal(err)
		}
		got, rest, err := ReadTable(append(encoded[1:], '>'))
		if err != nil || string(rest) != ">" || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, rest %q, error %v", got, rest, err)
		}
	})
}

func TestFieldLettersAreRabbitMQs(t *testing.T) {
	for encoded, want := range map[string]any{
		"V": nil, "t\x01": true, "b\xff": int8(-1), "B\xff": uint8(255),
		"s\xff\xfe": int16(-2), "u\x01\x00": uint16(256),
		"I\xff\xff\xff\xfd": int32(-3), "i\x00\x00\x00\x04": uint32(4),
		"l\xff\xff\xff\xff\xff\xff\xff\xfb": int64(-5),
		"f\x3f\x80\x00\x00":                 float32(1),
		"d\x40\x00\x00\x00\x00\x00\x00\x00": 2.0,
		"D\x02\xff\xff\xff\xff":             Decimal{Scale: 2, Value: -1},
		"T\x00\x00\x00\x00\x00\x00\x00\x09": time.Unix(9, 0).UTC(),
		"S\x00\x00\x00\x01\xff":             "\xff",
		"x\x00\x00\x00\x01a":                []byte("a"),
		"A\x00\x00\x00\x01V":                []any{nil},
		"F\x00\x00\x00\x03\x01aV":           map[string]any{"a": nil},
	} {
		got, err := ReadEntries([]byte("\x01k" + encoded))
		if err != nil || !reflect.DeepEqual(got["k"], want) {
			t.Errorf("%q reads as %#v (%v), want %#v", encoded, got["k"], err, want)
		}
		if written, _ := AppendTable(nil, map[string]any{"k": want}); string(written[6:]) != encoded {
			t.Errorf("%#v is written as %q, want %q", want, written[6:], encoded)
		}
	}
	if got, _ := ReadEntries([]byte("\x01kL\x00\x00\x00\x00\x00\x00\x00\x07\x01kV")); got["k"] != int64(7) {
		t.Errorf("an L before a repeated name reads as %#v", got["k"])
	}
}

func nestedArrays(depth int) []byte {
	var data []byte
	for range depth - 1 {
		data = Field{FieldArray, data}.Append(nil)
	}
	return append([]byte("\x01k"), data...)
}

func TestDamagedTablesAreMalformed(t *testing.T) {
	for name, entries := range map[string]string{
		"name cut short":   "\x05ab",
		"no value":         "\x01k",
		"unknown letter":   "\x01kU\x00\x01",
		"number cut short": "\x01kI\x00",
		"length cut short": "\x01kS\x00\x00",
		"huge length":      "\x01kS\xff\xff\xff\xffa",
		"damage within":    "\x01kA\x00\x00\x00\x01?",
		"too deep":         string(nestedArrays(MaxDepth + 1)),
	} {
		if _, err := ReadEntries([]byte(entries)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	for _, table := range []string{"", "\x00\x00", "\x00\x00\x00\x04\x01kV"} {
		if _, _, err := ReadTable([]byte(table)); !errors.Is(err, ErrMalformed) {
			t.Errorf("table %q: got %v", table, err)
		}
	}
}

func TestAppendTableRefusesWhatCannotBeRead(t *testing.T) {
	deepest, err := ReadEntries(nestedArrays(MaxDepth))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := AppendTable(nil, deepest); err != nil {
		t.Fatal(err)
	}
	for _, table := range []map[string]any{
		{"k": deepest}, {"k": uint64(math.MaxUint64)}, {"k": []any{struct{}{}}}, {strings.Repeat("k", 256): nil},
	} {
		if dst, err := AppendTable([]byte("kept"), table); err == nil || string(dst) != "kept" {
			t.Errorf("%.40v gave %q and %v", table, dst, err)
		}
	}
}

func FuzzReadEntries(f *testing.F) {
	f.Add(nestedArrays(4))
	f.Add([]byte("\x01aF\x00\x00\x00\x04\x01bt\x01\x01cD\x02\x00\x00\x00\x01"))
	f.Fuzz(func(t *testing.T, entries []byte) {
		table, err := ReadEntries(entries)
		if err != nil {
			return
		}
		first, err := AppendTable(nil, table)
		if err != nil {
			t.Fatal(err)
		}
		table, _, err = ReadTable(first)
		if second, _ := AppendTable(nil, table); err != nil || !bytes.Equal(first, second) {
			t.Fatalf("%x became %x (%v)", first, second, err)
		}
	})
}
