package pattern

import (
	"cmp"
	"slices"
	"strings"
)

// An Index finds the first of many patterns that matches a text, without trying them all.
//
// Most patterns can only match a text that contains a certain literal, such as "orders."
// for `^orders\.[0-9]+$`. The index files each pattern under the literals that it shares
// with the fewest others, and a search looks up the substrings of the text. A pattern
// that needs no literal is a candidate for every text.
//
// An Index never changes, and is safe for concurrent use.
type Index struct {
	// The lists hold positions among the patterns, in rising order.
	byLiteral map[string][]int
	unfiled   []int
	lengths   []int // The lengths of the literals, each once.
}

// NewIndex files the patterns. Of several with the same expression it keeps the first.
func NewIndex(patterns []*Pattern) *Index {
	uses := map[string]int{}
	for _, p := range patterns {
		for _, literal := range slices.Concat(p.clues...) {
			uses[literal]++
		}
	}
	rivals := func(c clue) (most int) {
		for _, literal := range c {
			most = max(most, uses[literal])
		}
		return most
	}
	x := &Index{byLiteral: map[string][]int{}}
	seen := map[string]bool{}
	for i, p := range patterns {
		if seen[p.expr] {
			continue
		}
		seen[p.expr] = true
		if len(p.clues) == 0 {
			x.unfiled = append(x.unfiled, i)
			continue
		}
		rarest := slices.MinFunc(p.clues, func(a, b clue) int {
			return cmp.Or(rivals(a)-rivals(b), b.shortest()-a.shortest())
		})
		for _, literal := range rarest {
			x.byLiteral[literal] = append(x.byLiteral[literal], i)
			x.lengths = append(x.lengths, len(literal))
		}
	}
	slices.Sort(x.lengths)
	x.lengths = slices.Clone(slices.Compact(x.lengths))
	return x
}

// First returns the lowest position for which matches is true. It asks only about the
// patterns that may match text.
func (x *Index) First(text string, matches func(position int) bool) (first int, found bool) {
	try := func(candidates []int) {
		for _, i := range candidates {
			if found && i >= first {
				return
			}
			if matches(i) {
				first, found = i, true
			}
		}
	}
	text = foldCase(text)
	for _, length := range x.lengths {
		for start := 0; start+length <= len(text); start++ {
			literal := text[start : start+length]
			candidates := x.byLiteral[literal]
			if candidates != nil && strings.Index(text, literal) == start {
				try(candidates)
			}
		}
	}
	try(x.unfiled)
	return first, found
}
