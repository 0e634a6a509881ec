// Package pattern matches the regular expressions of permissions and policies,
// which are written for PCRE.
package pattern

import (
	"fmt"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/dlclark/regexp2/v2"
)

const (
	maxBytes = 8 << 10
	// A match that takes longer than timeLimit fails, and so do those of the same
	// pattern for the rest period, so that it cannot cost that time again and again.
	timeLimit = 100 * time.Millisecond
	rest      = 2 * time.Second
	// seriesLimit is for all matches of a Series together.
	seriesLimit = time.Second
	// linearStride is how many linear matches share one look at the clock.
	linearStride = 16
)

var (
	errSlowMatch  = fmt.Errorf("the pattern took over %v for one match, and then rests for %v", timeLimit, rest)
	errSlowSeries = fmt.Errorf("the pattern took over %v for all matches together", seriesLimit)
)

// A Pattern is an unanchored expression. It is safe for concurrent use.
type Pattern struct {
	expr         string
	clues        []clue // For an Index.
	matchesAll   bool
	linear       *regexp.Regexp
	backtracking *regexp2.Regexp // for what regexp refuses, such as look-ahead
	restsUntil   atomic.Int64
}

// Compile checks an expression.
func Compile(expr string) (*Pattern, error) {
	if len(expr) > maxBytes {
		return nil, fmt.Errorf("a pattern of %d bytes; the limit is %d", len(expr), maxBytes)
	}
	if linear, err := regexp.Compile(expr); err == nil {
		return &Pattern{expr: expr, clues: cluesOf(expr), linear: linear, matchesAll: expr == "" || expr == ".*"}, nil
	}
	translated, err := translate(expr)
	if err != nil {
		return nil, err
	}
	backtracking, err := regexp2.Compile(translated)
	if err != nil {
		return nil, err
	}
	backtracking.MatchTimeout = timeLimit
	return &Pattern{expr: expr, clues: cluesOf(expr), backtracking: backtracking}, nil
}

// Nothing returns a pattern that matches no text.
func Nothing() *Pattern {
	const expr = `[^\x00-\x{10FFFF}]`
	return &Pattern{expr: expr, linear: regexp.MustCompile(expr)}
}

// Matches reports whether the expression occurs in text. A nil Pattern matches
// nothing, nor does one that is out of time.
func (p *Pattern) Matches(text string) bool {
	matches, _ := p.match(text)
	return matches
}

func (p *Pattern) match(text string) (bool, error) {
	switch {
	case p == nil:
		return false, nil
	case p.linear != nil:
		return p.matchesAll || p.linear.MatchString(text), nil
	case time.Now().UnixNano() < p.restsUntil.Load():
		return false, errSlowMatch
	}
	matches, err := p.backtracking.MatchString(text)
	if err != nil {
		p.restsUntil.Store(time.Now().Add(rest).UnixNano())
		return false, errSlowMatch
	}
	return matches, nil
}

// A Series is any number of matches of one pattern under one time limit.
type Series struct {
	Pattern *Pattern

	count    int
	deadline time.Time // set by the first look at the clock
}

// Matches is like Pattern.Matches, but says so when it is out of time.
func (s *Series) Matches(text string) (bool, error) {
	if s.count++; s.count%linearStride == 0 || s.Pattern != nil && s.Pattern.linear == nil {
		if now := time.Now(); s.deadline.IsZero() {
			s.deadline = now.Add(seriesLimit)
		} else if now.After(s.deadline) {
			return false, errSlowSeries
		}
	}
	return s.Pattern.match(text)
}
