package wire10

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// unusualEncodings are valid, though our encoder would not choose them.
var unusualEncodings = map[string]any{
	"5601":                                true,
	"5600":                                false,
	"7000000000":                          uint32(0),
	"800000000000000001":                  uint64(1),
	"71ffffffff":                          int32(-1),
	"81fffffffffffffffe":                  int64(-2),
	"b10000000161":                        "a",
	"b300000000":                          Symbol(""),
	"b000000000":                          []byte{},
	"c00100":                              []any{},
	"d0 00000005 00000001 40":             []any{nil},
	"d1 00000006 00000002 4142":           Map{{true, false}},
	"e0020341":                            Array{Type: TypeBool, Elements: []any{true, true, true}},
	"e0020245":                            Array{Type: TypeList, Elements: []any{[]any{}, []any{}}},
	"e0040254 ff01":                       Array{Type: TypeInt, Elements: []any{int32(-1), int32(1)}},
	"e00100":                              Array{Type: TypeNull, Elements: []any{}},
	"f0 0000000a 00000002 005309 50 0102": Array{Descriptors: []any{uint64(9)}, Type: TypeUbyte, Elements: []any{uint8(1), uint8(2)}},
}

func TestEveryEncodingOfATypeIsRead(t *testing.T) {
	for encoded, want := range unusualEncodings {
		if got, err := Decode(fromHex(t, encoded)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("Decode(%s) = %#v, %v; want %#v", encoded, got, err, want)
		}
	}
}

var malformedValues = map[string]string{
	"":                           "a value is missing",
	"ff":                         "unknown format code 0xff",
	"57 00":                      "unknown format code 0x57",
	"5602":                       "boolean has the value 2",
	"700001":                     "uint needs 4 bytes but 2 are left",
	"b1 ffffffff 61":             "string needs 4294967295 bytes",
	"b1 0000":                    "string needs 4 bytes",
	"c000":                       "list has no count",
	"d0 00000005 ffffffff 40":    "list claims 4294967295 elements in 1 bytes",
	"c003 01 4040":               "1 bytes follow the last element",
	"c003 02 5001":               "a value is missing",
	"c003 01 a105 6162636465":    "string needs 5 bytes but 0 are left",
	"c102 01 40":                 "map has a key without a value",
	"e001 01":                    "a value is missing",
	"e002 00 ff":                 "unknown format code 0xff",
	"e003 01 56 07":              "boolean has the value 7",
	"e003 01 41 00":              "1 bytes follow the last element",
	"f0 00000006 ffffffff 50 00": "array claims 4294967295 elements",
	"f0 00000005 ffffffff 40":    "elements that take no bytes",
	"e014 02 f0 00000005 00001000 40 00000005 00001000 40": "elements that take no bytes",
	"00":             "a value is missing",
	"005301":         "descriptor without a value",
	"e004 00 005301": "descriptor without a value",
}

func TestMalformedValuesAreRefusedWithTheirCause(t *testing.T) {
	for encoded, want := range malformedValues {
		d := NewDecoder(fromHex(t, encoded))
		d.Skip()
		_, decodeErr := Decode(fromHex(t, encoded))
		for _, err := range []error{d.Err(), decodeErr} {
			if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", encoded, err, want)
			}
		}
	}
}

func TestNestingStopsAtTheLimit(t *testing.T) {
	compound := func(code byte, count int, parts ...[]byte) []byte {
		dst, start := beginCompound(nil, code)
		return endWide(append(dst, slices.Concat(parts...)...), start, count)
	}
	null := []byte{codeNull}
	for name, wrap := range map[string]func([]byte) []byte{
		"list":       func(v []byte) []byte { return compound(codeList32, 1, v) },
		"map":        func(v []byte) []byte { return compound(codeMap32, 2, null, v) },
		"array":      func(v []byte) []byte { return compound(codeArray32, 1, v) },
		"described":  func(v []byte) []byte { return append(AppendDescriptor(nil, 1), v...) },
		"descriptor": func(v []byte) []byte { return slices.Concat([]byte{codeDescribed}, v, null) },
	} {
		encoded := null
		for level := 1; level <= MaxDepth+1; level++ {
			encoded = wrap(encoded)
			d := NewDecoder(encoded)
			d.Skip()
			_, err := Decode(encoded)
			if allowed := level <= MaxDepth; (d.Err() == nil) != allowed || (err == nil) != allowed {
				t.Fatalf("%d levels of %s: Skip says %v, Decode says %v", level, name, d.Err(), err)
			}
		}
	}
}

// Both inputs would take minutes if a descriptor were read more than once.
func TestArrayDescriptorsAreSkippedOnce(t *testing.T) {
	var nested any
	for range MaxDepth / 2 {
		nested = Array{Descriptors: []any{nested}, Type: TypeNull, Elements: []any{nil}}
	}
	many := slices.Repeat([]any{true}, 200_000)
	for _, v := range []any{nested, Array{Descriptors: []any{many}, Type: TypeBool, Elements: many}} {
		encoded, err := Append(nil, v)
		if err != nil {
			t.Fatal(err)
		}
		d := NewDecoder(encoded)
		d.Leave(d.Array())
		if _, err := Decode(encoded); err != nil || d.Err() != nil {
			t.Errorf("Decode says %v, Leave says %v", err, d.Err())
		}
	}
}

func TestOmittedFieldsReadAsNull(t *testing.T) {
	d := NewDecoder(fromHex(t, "c005 03 43 40 a100 41"))
	outer := d.List()
	if d.Len() != 3 || d.Null() || d.Uint() != 0 || d.String() != nil || d.String() == nil {
		t.Error("zero, null and the empty string were not told apart")
	}
	if d.More() || !d.Null() || d.Bool() || d.Binary() != nil || d.Raw() != nil || !d.Timestamp().IsZero() {
		t.Error("a read went past the end of the list")
	}
	d.Leave(d.Map())
	d.Leave(outer)
	if !d.Bool() || d.More() || d.Err() != nil {
		t.Errorf("the value behind the list was lost: %v", d.Err())
	}
}

func TestTheFirstErrorSticks(t *testing.T) {
	d := NewDecoder(fromHex(t, "c004 02 a100 41 41"))
	outer := d.List()
	d.Uint()
	d.Leave(outer)
	d.Failf("a later fault")
	if d.More() || d.Bool() || d.Err() == nil || !strings.HasSuffix(d.Err().Error(), "found string where uint is wanted") {
		t.Errorf("More = %t, Err = %v", d.More(), d.Err())
	}
}

func TestDescriptorsAreNumbersOrNames(t *testing.T) {
	name := hex.EncodeToString(AppendSymbol(nil, "amqp:data:binary"))
	for descriptor, want := range map[string]uint64{
		"5375": DescData, "800000000000000075": DescData, name: DescData, "44": 0, "a30178": DescUnknown, "45": DescUnknown,
	} {
		d := NewDecoder(fromHex(t, "00"+descriptor+"41"))
		if got := d.Descriptor(); got != want || !d.Bool() {
			t.Errorf("descriptor %s = %#x, %v; want %#x", descriptor, got, d.Err(), want)
		}
	}
}

func TestEachElementOfAnArrayHasTheSharedDescriptor(t *testing.T) {
	d := NewDecoder(fromHex(t, "e008 03 005309 50 010203"))
	outer := d.Array()
	for want := uint8(1); want <= 2; want++ {
		if code, got := d.Descriptor(), d.Ubyte(); code != 9 || got != want {
			t.Errorf("element %d is %d described by %d", want, got, code)
		}
	}
	if d.Leave(outer); d.More() || d.Err() != nil {
		t.Errorf("More = %t, Err = %v", d.More(), d.Err())
	}
}

func TestSymbolsTakesOneOrSeveral(t *testing.T) {
	for encoded, want := range map[string][]Symbol{
		"40": nil, "a30161": {"a"}, "e00602a3 0161 0162": {"a", "b"}, "c00401 a10161": {"a"},
	} {
		d := NewDecoder(fromHex(t, encoded))
		if got := d.Symbols(); !slices.Equal(got, want) || d.Err() != nil {
			t.Errorf("Symbols(%s) = %q, %v", encoded, got, d.Err())
		}
	}
}

func sampleValue(t testing.TB) []byte {
	t.Helper()
	encoded, err := Append(nil, Described{Symbol("amqp:amqp-value:*"), Map{
		{Symbol("keys"), []string{"a", "b"}}, {"list", []any{int64(300), 1.5, nil}}, {uint64(1), []byte("bytes")},
	}})
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestSkippingDoesNotAllocate(t *testing.T) {
	encoded := sampleValue(t)
	allocations := testing.AllocsPerRun(100, func() {
		d := NewDecoder(encoded)
		if d.Skip(); d.Err() != nil {
			t.Fatal(d.Err())
		}
	})
	if allocations != 0 {
		t.Errorf("Skip allocates %v times", allocations)
	}
}

func FuzzValue(f *testing.F) {
	f.Add(sampleValue(f))
	for encoded := range unusualEncodings {
		f.Add(fromHex(f, encoded))
	}
	for encoded := range malformedValues {
		f.Add(fromHex(f, encoded))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		skipper, reader := NewDecoder(input), NewDecoder(input)
		skipper.Skip()
		v := reader.Value()
		if (skipper.Err() == nil) != (reader.Err() == nil) {
			t.Fatalf("Skip says %v, Value says %v", skipper.Err(), reader.Err())
		}
		if reader.Err() != nil {
			return
		}
		if skipper.Offset() != reader.Offset() {
			t.Fatalf("Skip read %d bytes, Value %d", skipper.Offset(), reader.Offset())
		}
		// Bytes are compared because NaN does not equal itself.
		first, err := Append(nil, v)
		if err != nil {
			t.Fatal(err)
		}
		if v, err = Decode(first); err != nil {
			t.Fatal(err)
		}
		if second, err := Append(nil, v); err != nil || !bytes.Equal(first, second) {
			t.Fatalf("%x came back as %x, %v", first, second, err)
		}
	})
}

func BenchmarkSkip(b *testing.B) {
	encoded := sampleValue(b)
	for b.Loop() {
		d := NewDecoder(encoded)
		d.Skip()
	}
}
