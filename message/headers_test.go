package message

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestHeadersArePropertiesThenAnnotations(t *testing.T) {
	m := mustScan(t, slices.Concat(
		mapSection(wire10.DescMessageAnnotations,
			wire10.Symbol("x-both"), "annotation", wire10.Symbol("x-tags"), []wire10.Symbol{"a"},
			wire10.Symbol("x-bcc"), []any{"secret"}, wire10.Symbol("unprefixed"), 1, uint64(3), 1),
		encodeSection(wire10.DescProperties, []any{"id"}),
		mapSection(wire10.DescApplicationProperties,
			"x-both", "property", "kind", wire10.Symbol("pdf"), "kind", "repeated", "null", nil,
			"size", uint16(9), "price", wire10.Decimal32{}),
		dataSection))
	want := Table{"x-both": "property", "x-tags": []any{"a"}, "kind": "pdf", "null": nil, "size": uint16(9)}
	if got := m.Headers(); !reflect.DeepEqual(got, want) {
		t.Errorf("Headers = %#v", got)
	}
	for _, name := range []string{"x-both", "x-tags", "kind", "null", "size", "price", "x-bcc", "unprefixed", "x-absent", ""} {
		value, present := want[name]
		if got, ok := m.Header(name); ok != present || !reflect.DeepEqual(got, value) {
			t.Errorf("Header(%q) = %#v, %t", name, got, ok)
		}
	}
	if got := mustScan(t, dataSection).Headers(); len(got) != 0 {
		t.Errorf("a bare body has the headers %#v", got)
	}
}

// withDelay returns the value as an annotation and as an application property.
func withDelay(t *testing.T, value any) []*Message {
	t.Helper()
	return []*Message{
		mustScan(t, annotated(wire10.Symbol("x-delay"), value)),
		mustScan(t, append(mapSection(wire10.DescApplicationProperties, "x-delay", value), dataSection...)),
	}
}

func TestDelayIsReadInEveryNumericForm(t *testing.T) {
	for want, values := range map[time.Duration][]any{
		100 * time.Millisecond: {
			int8(100), int16(100), int32(100), int64(100), uint8(100), uint16(100), uint32(100), uint64(100),
			float32(100), 100.0, "100", " +100 ", "100.0", "1e2", wire10.Symbol("100"),
		},
		0:                     {nil, 0, -5, int64(math.MinInt64), -0.5, "0", "-99999999999999999999"},
		3650 * 24 * time.Hour: {int64(315_360_000_000)},
	} {
		for _, value := range values {
			for _, m := range withDelay(t, value) {
				if got, err := m.Delay(); got != want || err != nil {
					t.Errorf("x-delay %#v = %v, %v; want %v", value, got, err, want)
				}
			}
		}
	}
}

func TestUnreadableDelayIsRefused(t *testing.T) {
	for want, values := range map[string][]any{
		"10 years":       {int64(315_360_000_001), int64(math.MaxInt64), uint64(math.MaxUint64), math.Inf(1), "1e999"},
		"found the text": {"", "soon", "3s", "0x10p0", "-Inf", "NaN", "1_000"},
		"found boolean":  {true},
		"found list":     {[]any{1}},
		"whole number":   {1.5, "1.5", math.NaN(), []byte("1"), time.Unix(1, 0), wire10.Decimal32{}, wire10.Described{Value: 1}},
	} {
		for _, value := range values {
			for _, m := range withDelay(t, value) {
				if got, err := m.Delay(); err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("x-delay %#v = %v, %v; want an error with %q", value, got, err, want)
				}
			}
		}
	}
}
