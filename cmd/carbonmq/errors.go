package main

import (
	"errors"
	"regexp"
)

// usageError is a mistake in the command line itself.
type usageError struct{ error }

func exitStatus(err error) int {
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

// urlPassword is greedy so that a password holding "@" or a space goes whole.
var urlPassword = regexp.MustCompile(`(://[^:/@\s]*):.*@`)

// errorLine renders err as one line. Errors quote what the user typed, which
// may be a URL in the wrong place, so passwords are masked here for all of them.
func errorLine(err error) string {
	return urlPassword.ReplaceAllString(printable(err.Error()), "$1:xxxxx@")
}
