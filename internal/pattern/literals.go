package pattern

import (
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"

	backtracking "github.com/dlclark/regexp2/v2/syntax"
)

const (
	// maxChoices bounds the strings into which alternatives and classes are spelled out.
	maxChoices = 16
	// maxLiteralBytes ends a literal, and maxClues the list of clues. Both only save memory.
	maxLiteralBytes = 255
	maxClues        = 8
)

// A clue is a list of literals, of which every matching text contains at least one.
// Literals and texts are compared in the form that foldCase gives them.
type clue []string

// cluesOf returns nothing for an expression that may match without any literal.
func cluesOf(expr string) []clue {
	tree, err := syntax.Parse(expr, syntax.Perl)
	if err != nil {
		other, err := backtracking.Parse(expr, backtracking.ParseOptions{})
		if err != nil {
			return nil
		}
		tree = loosen(other.Root)
	}
	clues := analyze(tree).allClues()
	return slices.Clone(clues[:min(len(clues), maxClues)])
}

// loosen turns an expression of the backtracking matcher into one that matches at least
// as much. It keeps the literals and their order, and drops the look-arounds.
func loosen(node *backtracking.RegexNode) *syntax.Regexp {
	loose := &syntax.Regexp{Op: syntax.OpStar, Sub: []*syntax.Regexp{{Op: syntax.OpAnyChar}}}
	if node.Options&backtracking.IgnoreCase != 0 { // The two matchers fold some letters differently.
		return loose
	}
	switch node.T {
	case backtracking.NtOne:
		return &syntax.Regexp{Op: syntax.OpLiteral, Rune: []rune{node.Ch}}
	case backtracking.NtMulti:
		return &syntax.Regexp{Op: syntax.OpLiteral, Rune: node.Str}
	case backtracking.NtPosLook, backtracking.NtNegLook:
		return &syntax.Regexp{Op: syntax.OpEmptyMatch}
	case backtracking.NtConcatenate, backtracking.NtCapture, backtracking.NtGroup, backtracking.NtAtomic:
		loose = &syntax.Regexp{Op: syntax.OpConcat}
	case backtracking.NtAlternate:
		loose = &syntax.Regexp{Op: syntax.OpAlternate}
	default:
		return loose
	}
	for _, child := range node.Children {
		loose.Sub = append(loose.Sub, loosen(child))
	}
	return loose
}

// An analysis is what is known about the text that a part of an expression consumes.
type analysis struct {
	choices []string // The text is one of these. Nil means that there are too many.
	clues   []clue
}

func (a analysis) allClues() []clue {
	if a.choices == nil || slices.Contains(a.choices, "") {
		return a.clues
	}
	return append(a.clues, a.choices)
}

func analyze(re *syntax.Regexp) analysis {
	switch re.Op {
	case syntax.OpLiteral:
		return analysis{choices: []string{foldCase(string(re.Rune))}}
	case syntax.OpEmptyMatch, syntax.OpBeginLine, syntax.OpEndLine, syntax.OpBeginText, syntax.OpEndText,
		syntax.OpWordBoundary, syntax.OpNoWordBoundary:
		return analysis{choices: []string{""}}
	case syntax.OpCharClass:
		return analysis{choices: spellClass(re.Rune)}
	case syntax.OpCapture:
		return analyze(re.Sub[0])
	case syntax.OpPlus:
		return analysis{clues: analyze(re.Sub[0]).allClues()}
	case syntax.OpRepeat:
		if re.Min > 0 {
			return analysis{clues: analyze(re.Sub[0]).allClues()}
		}
	case syntax.OpConcat:
		return analyzeSequence(re.Sub)
	case syntax.OpAlternate:
		return analyzeAlternatives(re.Sub)
	}
	return analysis{}
}

// spellClass takes pairs of first and last characters.
func spellClass(ranges []rune) (choices []string) {
	for pair := range slices.Chunk(ranges, 2) {
		for r := pair[0]; r <= pair[1]; r++ {
			if len(choices) == maxChoices {
				return nil
			}
			choices = append(choices, foldCase(string(r)))
		}
	}
	return choices
}

// analyzeSequence joins neighbouring parts into literals that are as long as possible.
func analyzeSequence(parts []*syntax.Regexp) analysis {
	run := analysis{choices: []string{""}}
	whole := true
	for _, part := range parts {
		next := analyze(part)
		run.clues = append(run.clues, next.clues...)
		joined := join(run.choices, next.choices)
		if joined != nil {
			run.choices = joined
			continue
		}
		whole = false
		run = analysis{choices: next.choices, clues: run.allClues()}
	}
	if whole {
		return run
	}
	return analysis{clues: run.allClues()}
}

// join returns every head followed by every tail, or nil if that would be too much.
func join(heads, tails []string) (joined []string) {
	if len(heads)*len(tails) > maxChoices {
		return nil
	}
	for _, head := range heads {
		for _, tail := range tails {
			if len(head)+len(tail) > maxLiteralBytes {
				return nil
			}
			joined = append(joined, head+tail)
		}
	}
	return joined
}

func analyzeAlternatives(branches []*syntax.Regexp) analysis {
	var choices []string
	var either clue
	allSpelled, allHaveClues := true, true
	for _, branch := range branches {
		a := analyze(branch)
		choices = append(choices, a.choices...)
		allSpelled = allSpelled && a.choices != nil
		clues := a.allClues()
		if len(clues) == 0 {
			allHaveClues = false
			continue
		}
		either = append(either, slices.MaxFunc(clues, func(a, b clue) int { return a.shortest() - b.shortest() })...)
	}
	switch {
	case allSpelled && len(choices) <= maxChoices:
		return analysis{choices: choices}
	case allHaveClues:
		return analysis{clues: []clue{either}}
	default:
		return analysis{}
	}
}

// shortest is the length of the literal that is likeliest to occur by chance.
func (c clue) shortest() int {
	return len(slices.MinFunc(c, func(a, b string) int { return len(a) - len(b) }))
}

// foldCase gives all the cases of a letter one form. Like package regexp, it reads a
// byte that is not UTF-8 as U+FFFD.
func foldCase(text string) string {
	return strings.Map(func(r rune) rune {
		least := r
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			least = min(least, other)
		}
		return least
	}, text)
}
