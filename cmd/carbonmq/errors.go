package main

import (
	"errors"
	"regexp"
	"strings"

	"github.com/carbonmq/carbonmq/internal/mistakes"
)

// usageError is a mistake in the command line itself.
type usageError struct{ error }

// multilineError is an error whose line breaks set several mistakes apart.
type multilineError struct{ error }

func exitStatus(err error) int {
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

// urlPassword is greedy so that a password holding "@" or a space goes whole.
var urlPassword = regexp.MustCompile(`(://[^:/@\s]*):.*@`)

// errorLine renders err as one line, or a list of mistakes as one for each. Errors quote
// what the user typed, which may be a URL in the wrong place, so passwords are masked here
// for all of them.
func errorLine(err error) string {
	lines := []string{err.Error()}
	if errors.As(err, new(multilineError)) || errors.As(err, new(*mistakes.List)) {
		lines = strings.Split(err.Error(), "\n")
	}
	for i, line := range lines {
		lines[i] = urlPassword.ReplaceAllString(printable(line), "$1:xxxxx@")
	}
	return strings.Join(lines, "\n")
}
