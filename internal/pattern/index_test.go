package pattern

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestIndexAgreesWithTryingEveryPattern(t *testing.T) {
	pieces := []string{
		"a", "b", "ab", "k", "K", "é", `\.`, ".", ".*", "a?", "b+", "(ab)*", "(ab){2}", "b{0,2}", "[ab]", "[^a]", "[a-z]",
		"(a|b)", "(ab|k+)", "(a|)", "(a.*b|kk)", "|", "^", "$", `\b`, "(?i)", `\x{FFFD}`,
		"(?!a)", "(?=ab)", "(?<!b)", "(?>a|ab)",
	}
	letters := []string{"a", "b", "A", "k", "K", "\u212A", "é", "É", ".", "\xe9"}
	spell := func(from []string) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(from), 0, 6), func(s []string) string { return strings.Join(s, "") })
	}
	rapid.Check(t, func(t *rapid.T) {
		var patterns []*Pattern
		for _, expr := range rapid.SliceOfN(spell(pieces), 1, 4).Draw(t, "patterns") {
			p, err := Compile(expr)
			if err != nil {
				t.Fatal(err)
			}
			patterns = append(patterns, p)
		}
		index := NewIndex(patterns)
		for _, text := range rapid.SliceOfN(spell(letters), 100, 100).Draw(t, "texts") {
			want := slices.IndexFunc(patterns, func(p *Pattern) bool { return p.Matches(text) })
			got, found := index.First(text, func(i int) bool { return patterns[i].Matches(text) })
			if found != (want >= 0) || (found && got != want) {
				t.Fatalf("%q: got %d (found: %t), want %d", text, got, found, want)
			}
		}
	})
}

func TestIndexTriesFewOfManyPatterns(t *testing.T) {
	for form, text := range map[string]string{
		`^q%d$`:                       "q777",
		`^tenant-%d\.`:                "tenant-777.orders",
		`^(?!amq\.)team%d\.`:          "team777.orders",
		`\.dlq%d$`:                    "orders.dlq777",
		`(?i)^SHOP%d-`:                "shop777-paid",
		`^a-long-shared-prefix.*-%d$`: "a-long-shared-prefix.x-777",
		`^(eu|us)-%d-[a-z]+$`:         "us-777-orders",
		`^in%[1]d\..+|^out%[1]d\..+$`: "out777.x",
	} {
		patterns := make([]*Pattern, 1000)
		for i := range patterns {
			patterns[i], _ = Compile(fmt.Sprintf(form, i))
		}
		tried := 0
		got, _ := NewIndex(patterns).First(text, func(i int) bool {
			tried++
			return patterns[i].Matches(text)
		})
		if got != 777 || tried > 3 {
			t.Errorf("%s: found %d after trying %d", form, got, tried)
		}
	}
}
