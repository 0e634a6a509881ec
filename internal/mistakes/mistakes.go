// Package mistakes gathers what is wrong with one input, so that its author can mend
// all of it after a single run.
package mistakes

import (
	"errors"
	"fmt"
	"strings"
)

// These bounds keep a report readable, and its size independent of the input's.
const (
	maxCount     = 100
	maxBytes     = 24 << 10
	maxLineRunes = 1000
)

// A List holds mistakes up to a bound. Its zero value is empty.
type List struct {
	errs  []error
	bytes int
	cut   bool // A mistake did not fit.
}

// Add records err, or each of its mistakes if it is a List. It does nothing with nil.
func (l *List) Add(err error) {
	if err == nil {
		return
	}
	if other, ok := errors.AsType[*List](err); ok {
		for _, each := range other.errs {
			l.Add(each)
		}
		l.cut = l.cut || other.cut
		return
	}
	if len(l.errs) == maxCount || l.bytes >= maxBytes {
		l.cut = true
		return
	}
	l.errs = append(l.errs, err)
	l.bytes += len(line(err))
}

// Full reports whether a mistake has been left out, so that it is no use to look for more.
func (l *List) Full() bool { return l.cut }

// Err returns nil, the only mistake, or the list of several.
func (l *List) Err() error {
	switch len(l.errs) {
	case 0:
		return nil
	case 1:
		return l.errs[0]
	default:
		return l
	}
}

// Error has a heading, and then one line for each mistake.
func (l *List) Error() string {
	var text strings.Builder
	if l.cut {
		text.WriteString("more than ")
	}
	fmt.Fprintf(&text, "%d mistakes:", len(l.errs))
	for _, err := range l.errs {
		text.WriteString("\n  " + line(err))
	}
	return text.String()
}

// Unwrap returns the mistakes in the order in which they were added.
func (l *List) Unwrap() []error { return l.errs }

func line(err error) string {
	return strings.ReplaceAll(fmt.Sprintf("%.*s", maxLineRunes, err), "\n", `\n`)
}
