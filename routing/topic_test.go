package routing

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestTopicPatterns(t *testing.T) {
	for _, tc := range []struct {
		pattern       string
		matches, nots []string
	}{
		{"parcel.de.*.lost", []string{"parcel.de.ulm.lost", "parcel.de.kiel.lost", "parcel.de..lost"}, []string{"parcel.de.lost", "parcel.de.ulm.kiel.lost"}},
		{"parcel.de.ulm.#", []string{"parcel.de.ulm", "parcel.de.ulm.lost", "parcel.de.ulm.lost.twice"}, []string{"parcel.de", "parcel.de.ulmer"}},
		{"#", []string{"", ".", "one", "one.two"}, nil},
		{"#.#", []string{"", "one", "one.two"}, nil},
		{"", []string{""}, []string{".", "one"}},
		{"*", []string{"one", "#"}, []string{"", "one.", "."}},
		{"*.*", []string{"one.", ".", "one.two"}, []string{"one"}},
		{"one.*", []string{"one."}, []string{"one", "one..two"}},
		{"one*", []string{"one*"}, []string{"one", "ones"}},
		{"#.x.#.x.#", []string{"x.x", "x.x.x.x", "y.x.y.x.y"}, []string{"x", "y.x.y"}},
	} {
		x := newExchange(t, Topic, nil)
		x.bind(tc.pattern+"!", tc.pattern, nil)
		for _, key := range tc.matches {
			x.want(t, key, nil, tc.pattern+"!")
		}
		for _, key := range tc.nots {
			x.want(t, key, nil, "")
		}
	}
}

func TestOverlappingTopicsBothMatch(t *testing.T) {
	x := newExchange(t, Topic, nil)
	x.bind("depot", "parcel.de.ulm.#", nil)
	x.bind("claims", "parcel.de.*.lost", nil)
	x.want(t, "parcel.de.ulm", nil, "depot")
	x.want(t, "parcel.de.ulm.lost", nil, "claims depot")
	x.want(t, "parcel.de.kiel.lost", nil, "claims")
}

// A matcher that backtracks would never finish this test.
func TestTopicPatternsFullOfWildcardsStayCheap(t *testing.T) {
	x := newExchange(t, Topic, nil)
	for _, unit := range []string{"#.", "#.a.", "#.*."} {
		pattern := strings.Repeat(unit, 60) + "z"
		if _, err := x.Check(pattern, nil); err != nil {
			t.Fatal(err)
		}
		x.bind("q", pattern, nil)
	}
	x.want(t, strings.Repeat("a.", 127)+"y", nil, "")
	x.want(t, strings.Repeat("a.", 127)+"z", nil, "q q q")
}

func naiveTopicMatch(pattern, key []string) bool {
	switch {
	case len(pattern) == 0:
		return len(key) == 0
	case pattern[0] == "#":
		return naiveTopicMatch(pattern[1:], key) || len(key) > 0 && naiveTopicMatch(pattern, key[1:])
	default:
		return len(key) > 0 && (pattern[0] == "*" || pattern[0] == key[0]) && naiveTopicMatch(pattern[1:], key[1:])
	}
}

func TestTopicAgreesWithANaiveMatcher(t *testing.T) {
	dotted := func(words ...string) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(words), 0, 7), func(w []string) string { return strings.Join(w, ".") })
	}
	rapid.Check(t, func(t *rapid.T) {
		x := compareWithModel(t, Topic, dotted("#", "a", "*", "bb", "#", ""), dotted("a", "bb", "a", "", "*", "#"), noTable, noTable,
			func(b *Binding[string], key string, _ table) bool {
				return naiveTopicMatch(patternWords(b.Key), patternWords(key))
			})
		if !x.Router.(*topic[string]).root.isLeaf() {
			t.Error("nodes outlive their bindings")
		}
	})
}
