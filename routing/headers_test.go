package routing

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestHeadersAllAndAny(t *testing.T) {
	x := newExchange(t, HeadersType, nil)
	x.bind("both", "", table{"x-match": "all", "format": "pdf", "lang": "fr"})
	x.bind("either", "", table{"x-match": "any", "format": "pdf", "lang": "es"})
	x.want(t, "", table{"format": "pdf", "lang": "fr"}, "both either")
	x.want(t, "", table{"format": "pdf"}, "either")
	x.want(t, "", table{"format": "csv", "lang": "es"}, "either")
	x.want(t, "", table{"format": "pdf", "lang": "es"}, "either")
	x.want(t, "pdf", nil, "")
}

func TestHeadersWithNothingToCompare(t *testing.T) {
	x := newExchange(t, HeadersType, nil)
	x.bind("all", "", nil)
	x.bind("any", "", table{"x-match": "any"})
	x.bind("keyed", "", table{"lang": nil})
	if got := x.Match(nil, nil, nil); len(got) != 1 || got[0].Name != "all" {
		t.Errorf("nil headers matched %v", got)
	}
}

func TestEmptyArgumentAsksOnlyForPresence(t *testing.T) {
	for _, empty := range []any{nil, "", []byte{}} {
		x := newExchange(t, HeadersType, nil)
		x.bind("traced", "", table{"span": empty})
		for _, value := range []any{"abc", "", 0, nil} {
			x.want(t, "", table{"span": value}, "traced")
		}
		x.want(t, "", table{"other": ""}, "")
	}
}

func TestReservedArgumentsCountOnlyWithX(t *testing.T) {
	x := newExchange(t, HeadersType, nil)
	for _, mode := range []string{"all", "any", "all-with-x", "any-with-x"} {
		arguments := table{"x-match": mode, "x-zone": 1}
		warning, err := x.Check("", arguments)
		if err != nil || strings.Contains(warning, "x-zone") == strings.HasSuffix(mode, "-with-x") {
			t.Errorf("%s: warning %q, error %v", mode, warning, err)
		}
		x.bind(mode, "", arguments)
	}
	x.want(t, "", nil, "all")
	x.want(t, "", table{"x-zone": 1}, "all all-with-x any-with-x")
}

func TestUnknownMatchModeIsRefused(t *testing.T) {
	for _, mode := range []any{"ALL", "", "-with-x", "none", 1, nil} {
		_, err := newExchange(t, HeadersType, nil).Check("", table{"x-match": mode})
		if err == nil || !strings.Contains(err.Error(), "x-match") || !strings.Contains(err.Error(), "any-with-x") {
			t.Errorf("%v: got %v", mode, err)
		}
	}
}

func TestHeaderValuesEqualWithinTheirClassOnly(t *testing.T) {
	type decimal struct {
		scale uint8
		value int32
	}
	noon := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	classes := [][]any{
		{1, int8(1), int16(1), int32(1), int64(1), uint8(1), uint16(1), uint32(1), uint64(1)},
		{-1, int8(-1)},
		{uint64(math.MaxUint64)},
		{1.0, float32(1)},
		{0.0, math.Copysign(0, -1)},
		{"1", []byte("1")},
		{true},
		{false},
		{noon, noon.In(time.FixedZone("east", 3600))},
		{noon.Add(time.Millisecond)},
		{[]any{1, "a"}, []any{uint8(1), []byte("a")}},
		{[]any{"a", 1}},
		{map[string]any{"a": 1, "b": nil}, map[string]any{"b": nil, "a": int64(1)}},
		{decimal{2, 150}},
		{decimal{2, 151}},
		{[16]byte{1}},
		{[16]byte{2}},
	}
	x := newExchange(t, HeadersType, nil)
	for i, class := range classes {
		x.bind(string(rune('a'+i)), "", table{"v": class[0]})
	}
	for i, class := range classes {
		for _, value := range class {
			x.want(t, "", table{"v": value}, string(rune('a'+i)))
		}
	}
}

func naiveHeadersMatch(b *Binding[string], _ string, headers table) bool {
	mode := b.Arguments["x-match"].(string)
	compared, met := 0, 0
	for name, wanted := range b.Arguments {
		if name == "x-match" || strings.HasPrefix(name, "x-") && !strings.HasSuffix(mode, "-with-x") {
			continue
		}
		compared++
		if value, ok := headers[name]; ok && (wanted == nil || wanted == "" || wanted == value) {
			met++
		}
	}
	if strings.HasPrefix(mode, "any") {
		return met > 0
	}
	return met == compared
}

func TestHeadersAgreeWithANaiveMatcher(t *testing.T) {
	names := rapid.SampledFrom(strings.Fields("a x-a b c d e f g h i j k"))
	values := rapid.SampledFrom([]any{1, nil, "", "1", 1.0})
	headers := rapid.Map(rapid.MapOf(names, values), func(m map[string]any) table { return m })
	arguments := rapid.Custom(func(t *rapid.T) table {
		m := rapid.MapOfN(names, values, 0, 3).Draw(t, "conditions")
		m["x-match"] = rapid.SampledFrom([]string{"all", "any", "all-with-x", "any-with-x"}).Draw(t, "mode")
		return m
	})
	rapid.Check(t, func(t *rapid.T) {
		x := compareWithModel(t, HeadersType, rapid.Just(""), rapid.Just(""), arguments, headers, naiveHeadersMatch)
		if h := x.Router.(*headersRouter[string]); len(h.allOf.children)+len(h.anyOf.children) != 0 {
			t.Error("nodes outlive their bindings")
		}
	})
}
