package definitions

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

// An entry is one object of a section. Reading a field removes it, so what
// remains was not understood. The first error sticks.
type entry struct {
	fields map[string]any
	err    error
}

func (e *entry) fail(format string, args ...any) {
	if e.err == nil {
		e.err = fmt.Errorf(format, args...)
	}
}

// take returns nil for a field that is absent or null.
func (e *entry) take(field string) any {
	value := e.fields[field]
	delete(e.fields, field)
	return value
}

func (e *entry) ignore(fields ...string) {
	for _, field := range fields {
		delete(e.fields, field)
	}
}

func (e *entry) text(field string) string {
	value := e.take(field)
	s, ok := value.(string)
	if !ok && value != nil {
		e.fail("%q is %s, want a string in quotes", field, describe(value))
	}
	return s
}

func (e *entry) requiredText(field string) string {
	if e.fields[field] == nil {
		e.fail("%q is missing", field)
	}
	return e.text(field)
}

func (e *entry) name() string {
	name := e.requiredText("name")
	if name == "" {
		e.fail(`"name" is empty`)
	}
	return name
}

// vhost has a default, since the export of one virtual host does not name it.
func (e *entry) vhost() string { return cmp.Or(e.text("vhost"), broker.DefaultVirtualHost) }

// flag also reads a boolean in quotes, as templates tend to write it.
func (e *entry) flag(field string, fallback bool) bool {
	value := e.take(field)
	if value == nil {
		return fallback
	}
	word := strings.ToLower(fmt.Sprint(value))
	if word != "true" && word != "false" {
		e.fail("%q is %s, want true or false", field, describe(value))
	}
	return word == "true"
}

func (e *entry) arguments() message.Table {
	value := e.take("arguments")
	table, ok := value.(map[string]any)
	if isEmpty(value) { // old exports write no arguments as []
		return nil
	} else if !ok {
		e.fail(`"arguments" is %s, want an object`, describe(value))
	}
	for name, argument := range table {
		table[name] = e.withNumbers(name, argument)
	}
	return table
}

// withNumbers gives each number the type that a client would have sent: 1 is an
// integer and 1.0 is not, which queues and header matching both care about.
func (e *entry) withNumbers(argument string, value any) any {
	switch v := value.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n
		}
		f, err := v.Float64()
		if err != nil || !strings.ContainsAny(v.String(), ".eE") {
			e.fail("argument %q holds %s, which does not fit in 64 bits", argument, describe(v))
		}
		return f
	case []any:
		for i := range v {
			v[i] = e.withNumbers(argument, v[i])
		}
	case map[string]any:
		for name := range v {
			v[name] = e.withNumbers(argument, v[name])
		}
	}
	return value
}

func isEmpty(value any) bool {
	switch v := value.(type) {
	case []any:
		return len(v) == 0
	case map[string]any:
		return len(v) == 0
	default:
		return value == nil || value == ""
	}
}
