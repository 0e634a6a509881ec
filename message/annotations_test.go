package message

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestKeysComeAsListOrArrayOfStringsOrSymbols(t *testing.T) {
	long := strings.Repeat("k", MaxKeyBytes)
	for _, c := range []struct {
		value any
		want  []string
	}{
		{nil, nil}, {[]any{}, nil}, {[]string{}, nil},
		{[]any{"a", wire10.Symbol("b"), "", "a"}, []string{"a", "b", "", "a"}},
		{[]string{"a", long}, []string{"a", long}},
		{[]wire10.Symbol{"a", "b"}, []string{"a", "b"}},
	} {
		m := mustScan(t, annotated(wire10.Symbol("x-cc"), c.value, wire10.Symbol("x-bcc"), c.value))
		if !slices.Equal(keyTexts(m.CC), c.want) || !slices.Equal(keyTexts(m.BCC), c.want) {
			t.Errorf("%#v gave CC %q and BCC %q", c.value, m.CC, m.BCC)
		}
	}
}

func TestBadKeysNameTheFaultButNeverAKey(t *testing.T) {
	for want, value := range map[string]any{
		"found string, want a list or array of strings": "secret",
		"found map, want":                    wire10.Map{{Key: "secret", Value: "secret"}},
		"found described value, want":        wire10.Described{Descriptor: "secret", Value: []any{"secret"}},
		"found int in the list, want":        []any{"secret", int32(1), "secret"},
		"found null in the list":             []any{nil},
		"found binary in the array":          wire10.Array{Type: wire10.TypeBinary, Elements: []any{[]byte("secret")}},
		"256 bytes exceeds the limit of 255": []any{"secret" + strings.Repeat("k", 250)},
		"limit of 10000 routing keys":        slices.Repeat([]string{"secret"}, maxKeys),
	} {
		for _, annotation := range []string{"x-cc", "x-bcc"} {
			var s Scanner
			err := s.Scan(new(Message), slices.Concat(
				mapSection(wire10.DescMessageAnnotations, wire10.Symbol(annotation), value),
				encodeSection(wire10.DescProperties, []any{nil, nil, "/queues/q"}), dataSection))
			if _, ok := errors.AsType[*KeysError](err); !ok {
				t.Fatalf("got %v, want a KeysError with %q", err, want)
			}
			text := err.Error()
			if !strings.HasPrefix(text, "bad value for '"+annotation+"' message-annotation") ||
				!strings.Contains(text, want) || strings.Contains(text, "secret") || string(s.To) != "/queues/q" {
				t.Errorf("got %q with to %q, want %q", text, s.To, want)
			}
		}
	}
}

func TestTheKeyLimitCoversAllKindsOfKeyTogether(t *testing.T) {
	scan := func(blind int) error {
		return new(Scanner).Scan(new(Message), annotated("x-cc", make([]string, maxKeys/2), "x-bcc", make([]string, blind)))
	}
	if atLimit, beyond := scan(maxKeys/2-1), scan(maxKeys/2); atLimit != nil || beyond == nil {
		t.Errorf("at the limit: %v; beyond it: %v", atLimit, beyond)
	}
}

func TestOnlyBlindKeysAndTheBrokersAnnotationsAreCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent, kept := wire10.Map{}, wire10.Map{}
		var blind []string
		names := rapid.SampledFrom([]string{"x-bcc", "x-cc", "x-exchange", "x-routing-key", "x-other", "x-BCC"})
		for _, name := range rapid.SliceOf(names).Draw(t, "names") {
			key := strings.Repeat("k", rapid.IntRange(0, 200).Draw(t, "length"))
			if name == "x-bcc" {
				key = "secret" + key
				blind = append(blind, key)
			}
			pair := wire10.Pair{Key: rapid.SampledFrom([]any{wire10.Symbol(name), name}).Draw(t, "key"), Value: []any{key}}
			sent = append(sent, pair)
			if name != "x-bcc" && name != "x-exchange" && name != "x-routing-key" {
				kept = append(kept, pair)
			}
		}
		m := mustScan(t, append(encodeSection(wire10.DescMessageAnnotations, sent), dataSection...))
		if !slices.Equal(keyTexts(m.BCC), blind) {
			t.Fatalf("BCC is %q, want %q", m.BCC, blind)
		}
		head, _ := m.AppendAMQP10(nil, Attempts{})
		if bytes.Contains(head, []byte("secret")) {
			t.Fatalf("a blind key is in %q", head)
		}
		d := wire10.NewDecoder(head)
		d.Skip()
		d.Descriptor()
		if got := d.MapValue(); d.More() || !reflect.DeepEqual(got[2:], kept) {
			t.Fatalf("delivered %v, want %v", got, kept)
		}
	})
}
