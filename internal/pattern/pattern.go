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
)

// A Pattern is an unanchored expression. It is safe for concurrent use.
type Pattern struct {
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
		return &Pattern{linear: linear, matchesAll: expr == "" || expr == ".*"}, nil
	}
	backtracking, err := regexp2.Compile(expr)
	if err != nil {
		return nil, err
	}
	backtracking.MatchTimeout = timeLimit
	return &Pattern{backtracking: backtracking}, nil
}

// Matches reports whether the expression occurs in text. A nil Pattern matches
// nothing.
func (p *Pattern) Matches(text string) bool {
	switch {
	case p == nil:
		return false
	case p.linear != nil:
		return p.matchesAll || p.linear.MatchString(text)
	case time.Now().UnixNano() < p.restsUntil.Load():
		return false
	}
	matches, err := p.backtracking.MatchString(text)
	if err != nil {
		p.restsUntil.Store(time.Now().Add(rest).UnixNano())
	}
	return matches && err == nil
}
