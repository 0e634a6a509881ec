package jsontext

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestEveryNameSurvivesJSON(t *testing.T) {
	type embedded struct{ Name string }
	type document struct {
		embedded
		Optional *string
		List     []string
		Table    map[string]any
		Payload  string `jsontext:"verbatim"`
	}
	pieces := rapid.SampledFrom([]string{"a", "é", "\xe9", "\xef", "\xb7", "\x90", mark, "E9", "\uFFFD", `\ufffd`})
	rapid.Check(t, func(t *rapid.T) {
		name := strings.Join(rapid.SliceOfN(pieces, 0, 6).Draw(t, "name"), "")
		build := func() any {
			return document{embedded{name}, new(name), []string{name}, map[string]any{name: []any{name}}, mark + "E9"}
		}
		sent := build()
		text, err := Marshal(sent, json.Marshal)
		var got document
		if err != nil || !utf8.Valid(text) || json.Unmarshal(text, &got) != nil || got.Payload != mark+"E9" {
			t.Fatalf("wrote %q: %v", text, err)
		}
		UnescapeDecoded(text, &got)
		if !reflect.DeepEqual(got, build()) || !reflect.DeepEqual(sent, build()) {
			t.Fatalf("sent %#v as %s, and got %#v", sent, text, got)
		}
	})
}

// FuzzParts compares with encoding/json.
func FuzzParts(f *testing.F) {
	for _, seed := range []string{`[]`, ` { } `, `[1,"a\"]" , {"b":[{}]},null ]`, "{\"a\\\\\" :\n-1e3,\"}\":[true]}", `["`, `{"a\`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		Count(text)
		var want any
		if json.Unmarshal(text, &want) != nil {
			return
		}
		if _, isList := want.([]any); !isList && reflect.ValueOf(want).Kind() != reflect.Map {
			return
		}
		list, object := []any{}, map[string]any{}
		for part := range Parts(text) {
			var key string
			var value any
			if err := json.Unmarshal(text[part.Offset:][:len(part.Value)], &value); err != nil {
				t.Fatal(err)
			}
			_ = json.Unmarshal(part.Key, &key) // A list has none.
			list, object[key] = append(list, value), value
		}
		if !reflect.DeepEqual(want, list) && !reflect.DeepEqual(want, object) {
			t.Fatalf("got %v or %v, want %v", list, object, want)
		}
	})
}
