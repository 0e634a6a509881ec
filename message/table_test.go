package message

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func tableValues(depth int) *rapid.Generator[any] {
	kinds := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(), rapid.String().AsAny(), rapid.SliceOf(rapid.Byte()).AsAny(),
		rapid.Int8().AsAny(), rapid.Int16().AsAny(), rapid.Int32().AsAny(), rapid.Int64().AsAny(),
		rapid.Uint8().AsAny(), rapid.Uint16().AsAny(), rapid.Uint32().AsAny(), rapid.Uint64().AsAny(),
		rapid.Float32().AsAny(), rapid.Float64().AsAny(), rapid.Make[Decimal]().AsAny(),
		rapid.Map(rapid.Int64(), func(ns int64) any { return time.Unix(0, ns).UTC() }),
	}
	if depth > 0 {
		inner := tableValues(depth - 1)
		kinds = append(kinds, rapid.SliceOfN(inner, 0, 4).AsAny(), rapid.MapOfN(rapid.String(), inner, 0, 4).AsAny())
	}
	return rapid.OneOf(kinds...)
}

func TestTablesSurviveStorage(t *testing.T) {
	tables := rapid.MapOf(rapid.String(), tableValues(3))
	rapid.Check(t, func(t *rapid.T) {
		want := tables.Draw(t, "table")
		stored, err := AppendTable(nil, want)
		if err != nil {
			t.Fatal(err)
		}
		got, err := DecodeTable(stored)
		if err != nil || !reflect.DeepEqual(got, want) || !EqualValues(got, want) {
			t.Fatalf("got %#v, %v", got, err)
		}
		if again, _ := AppendTable(nil, got); !bytes.Equal(again, stored) {
			t.Fatalf("one table has two forms: %x and %x", stored, again)
		}
		if cut := rapid.IntRange(0, len(stored)-1).Draw(t, "cut"); cut > 0 {
			if got, err := DecodeTable(stored[:cut]); err == nil {
				t.Fatalf("a truncated table decoded as %#v", got)
			}
		}
	})
}

func TestTheStoredFormOfATableIsFixed(t *testing.T) {
	got, err := AppendTable(nil, Table{"": []any{
		nil, false, true, int8(-1), int16(1), int32(2), 3, uint8(4), uint16(5), uint32(6), uint64(128), float32(0), 0.0,
		Decimal{Scale: 2, Value: -3}, "s", []byte{9}, time.Unix(1, 2), Table{"b": nil, "a": nil},
	}})
	want := []byte{
		1, 0, 17, 18, 0, 1, 2, 3, 1, 4, 2, 5, 4, 6, 6, 7, 4, 8, 5, 9, 6, 10, 0x80, 1, 11, 0, 12, 0,
		13, 2, 5, 14, 1, 's', 15, 1, 9, 16, 2, 4, 18, 2, 1, 'a', 0, 1, 'b', 0,
	}
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("got  %v, %v\nwant %v", got, err, want)
	}
}

func TestAppendTableRefusesWhatItCannotStore(t *testing.T) {
	cycle := Table{}
	cycle["self"] = []any{cycle}
	for want, table := range map[string]Table{
		`"k": a table cannot hold []string`: {"k": []string{"a"}},
		"deeper than 64 levels":             cycle,
	} {
		if got, err := AppendTable([]byte{7}, table); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(got, []byte{7}) {
			t.Errorf("got %v, %v; want the input back and an error with %q", got, err, want)
		}
	}
}

func TestEqualValues(t *testing.T) {
	// Values are equal exactly when they are in the same row.
	rows := [][]any{
		{nil}, {false}, {true}, {"1", []byte("1")}, {"", []byte(nil)},
		{int8(1), int16(1), int32(1), int64(1), 1, uint8(1), uint16(1), uint32(1), uint64(1)},
		{int64(-1)}, {uint64(math.MaxUint64)}, {int8(0)}, {float32(1), 1.0}, {math.NaN()}, {Decimal{Value: 1}},
		{time.Unix(1, 0), time.Unix(1, 0).UTC()},
		{[]any{int8(1), "a"}, []any{int64(1), []byte("a")}}, {[]any{}},
		{Table{"k": uint8(1)}, Table{"k": int32(1)}}, {Table{"k": nil}}, {Table{"other": nil}}, {Table{}, Table(nil)},
	}
	for i, row := range rows {
		for j, other := range rows {
			for _, a := range row {
				for _, b := range other {
					if got := EqualValues(a, b); got != (i == j) {
						t.Errorf("EqualValues(%#v, %#v) = %t", a, b, got)
					}
				}
			}
		}
	}
}

func FuzzDecodeTable(f *testing.F) {
	seed, _ := AppendTable(nil, Table{"a": []any{int16(-5), 1.5, Table{"t": time.Unix(9, 9)}}, "b": "text"})
	f.Add(seed)
	f.Add(append([]byte{1, 0}, bytes.Repeat([]byte{tagList, 1}, 100)...))
	f.Fuzz(func(t *testing.T, stored []byte) {
		table, err := DecodeTable(stored)
		if err != nil {
			return
		}
		if stored, err = AppendTable(nil, table); err != nil {
			t.Fatal(err)
		}
		if again, err := DecodeTable(stored); err != nil || !EqualValues(table, again) {
			t.Fatalf("%#v came back as %#v, %v", table, again, err)
		}
	})
}
