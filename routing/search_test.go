package routing

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func searchOf(keys []string, between func() bool) *Search[string] {
	texts := make([][]byte, len(keys))
	for i, key := range keys {
		texts[i] = []byte(key)
	}
	return NewSearch[string](slices.Values(texts), between)
}

func TestSearchAgreesWithMatchingEachKey(t *testing.T) {
	spell := func(from ...string) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(from), 0, 4), func(s []string) string { return strings.Join(s, ".") })
	}
	rapid.Check(t, func(r *rapid.T) {
		keys := rapid.SliceOfN(spell("a", "b", "c", "1", ""), 1, 30).Draw(r, "keys")
		search := searchOf(keys, func() bool { return false })
		for _, kind := range []string{Topic, Direct, Topic, ConsistentHash, Topic, ModulusHash, Topic} {
			x := newExchange(t, kind, nil)
			for i, key := range rapid.SliceOfN(spell("a", "b", "1", "", "*", "#"), 0, 12).Draw(r, "bindings") {
				b := x.bind(fmt.Sprint(i), key, nil)
				if i%4 == 3 {
					x.Remove(b)
				}
			}
			want, wantKeys := map[*Binding[string]]bool{}, map[int]bool{}
			for i, key := range keys {
				for _, b := range x.Match(nil, []byte(key), nil) {
					want[b], wantKeys[i] = true, true
				}
			}
			for _, everyKey := range []bool{true, false} {
				got, gotKeys := map[*Binding[string]]bool{}, map[int]bool{}
				for positions, bindings := range search.Match(x.Router, everyKey) {
					for _, b := range bindings {
						got[b] = true
					}
					for _, i := range positions {
						gotKeys[i] = true
					}
				}
				if !maps.Equal(got, want) || (everyKey && !maps.Equal(gotKeys, wantKeys)) {
					r.Fatalf("%s, every key %t: got %d bindings and keys %v, want %d and %v", kind, everyKey, len(got), gotKeys, len(want), wantKeys)
				}
			}
		}
	})
}

func TestSearchMissesNoBindingThatStaysWhileOthersGo(t *testing.T) {
	x := newExchange(t, Topic, nil)
	leaving := x.bind("leaving", "a", nil)
	x.bind("staying", "c", nil)
	tries := 0
	search := searchOf([]string{"a", "c"}, func() bool {
		tries++
		if tries == 2 {
			x.Remove(leaving)
		}
		return tries == 2
	})
	var reached []string
	for _, bindings := range search.Match(x.Router, false) {
		reached = append(reached, bindings[0].Name)
	}
	if !slices.Equal(reached, []string{"leaving", "staying"}) {
		t.Errorf("reached %q", reached)
	}
}
