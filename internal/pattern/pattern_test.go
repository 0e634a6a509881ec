package pattern

import (
	"strings"
	"testing"
)

func TestLookAhead(t *testing.T) {
	p, err := Compile(`^(?!amq\.).*`)
	if err != nil || !p.Matches("orders") || p.Matches("amq.topic") {
		t.Fatalf("look-ahead does not work: %v", err)
	}
}

func TestCatastrophicPatternGivesUpAndRests(t *testing.T) {
	p, err := Compile(`^(?!x)(a|aa|a?a)*\1b$`)
	if err != nil {
		t.Fatal(err)
	}
	if p.Matches(strings.Repeat("a", 250)+"cb") || p.restsUntil.Load() == 0 {
		t.Fatal("the match was not cut short")
	}
}

func TestBadPatternIsRefused(t *testing.T) {
	for _, expr := range []string{"(", "*", strings.Repeat("a", maxBytes+1)} {
		if _, err := Compile(expr); err == nil {
			t.Errorf("%.20q compiles", expr)
		}
	}
}

func TestSeriesEndsOnEitherEngine(t *testing.T) {
	for _, expr := range []string{`^(?!x)a`, `^a`} {
		t.Run(expr, func(t *testing.T) {
			t.Parallel()
			p, err := Compile(expr)
			if err != nil {
				t.Fatal(err)
			}
			series, matches := Series{Pattern: p}, true
			for matches {
				matches, err = series.Matches("a")
			}
			if err == nil {
				t.Fatalf("the series ended with %v", err)
			}
		})
	}
}
