package broker

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/message"
)

const (
	maxNameBytes   = 255
	reservedPrefix = "amq."
)

// GenerateName returns prefix and 22 characters that nobody can guess.
func GenerateName(prefix string) string {
	var random [16]byte
	_, _ = rand.Read(random[:]) // it never fails
	return prefix + base64.RawURLEncoding.EncodeToString(random[:])
}

func checkName(kind, name string) error {
	if name == "" || len(name) > maxNameBytes {
		return refuse(Invalid, "%s name of %d bytes; it must have 1 to %d", kind, len(name), maxNameBytes)
	}
	return nil
}

func checkNewName(kind, name string) error {
	switch {
	case len(name) > maxNameBytes:
		return checkName(kind, name)
	case strings.ContainsAny(name, "\r\n"):
		return refuse(Invalid, "%s name %q holds a line break", kind, name)
	case strings.HasPrefix(name, reservedPrefix):
		return refuse(Reserved, "%s name '%s' contains reserved prefix 'amq.*'", kind, name)
	}
	return nil
}

// equivalence keeps the first difference between a declare and what exists.
type equivalence struct {
	of  string
	err error
}

func (e *equivalence) compare(name string, received, current any) {
	if !message.EqualValues(received, current) {
		e.differ(name, quote(received, true), quote(current, true))
	}
}

func (e *equivalence) compareArgument(name string, received, current message.Table) {
	r, inReceived := received[name]
	c, inCurrent := current[name]
	if inReceived != inCurrent || !message.EqualValues(r, c) {
		e.differ(name, quote(r, inReceived), quote(c, inCurrent))
	}
}

func (e *equivalence) differ(name, received, current string) {
	if e.err == nil {
		e.err = refuse(Inequivalent, "inequivalent arg '%s' for %s: received %s but current is %s", name, e.of, received, current)
	}
}

func quote(value any, present bool) string {
	if !present {
		return "none"
	}
	return fmt.Sprintf("'%.100s'", fmt.Sprint(value))
}

// checkArgumentNames refuses a name, at any depth, that AMQP 0-9-1 could not carry.
func checkArgumentNames(value any) error {
	switch value := value.(type) {
	case message.Table:
		for name, inner := range value {
			if len(name) > maxNameBytes {
				return refuse(InvalidArgument, "argument name %.32q... of %d bytes; the limit is %d", name, len(name), maxNameBytes)
			}
			if err := checkArgumentNames(inner); err != nil {
				return err
			}
		}
	case []any:
		for _, inner := range value {
			if err := checkArgumentNames(inner); err != nil {
				return err
			}
		}
	}
	return nil
}
