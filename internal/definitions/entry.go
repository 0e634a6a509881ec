package definitions

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/message"
)

// maxEntryMistakes keeps one entry from filling a report.
const maxEntryMistakes = 8

// An entry is one object of a section. Reading a field removes it, so what remains was not
// understood. A field that cannot be read counts as absent, so that the rest of the entry
// can still be checked.
type entry struct {
	fields map[string]any
	errs   []error
	// fieldFailed is set once the latest field has a mistake. Any further one follows from it.
	fieldFailed bool
	// secret is set where any value could be a password, even one in the wrong place.
	secret bool
}

func (e *entry) fail(format string, args ...any) {
	if !e.fieldFailed && len(e.errs) < maxEntryMistakes {
		e.errs = append(e.errs, fmt.Errorf(format, args...))
	}
	e.fieldFailed = true
}

func (e *entry) isSound() bool { return len(e.errs) == 0 }

func (e *entry) describe(value any) string {
	if e.secret {
		return kindOf(value)
	}
	return describe(value)
}

// take returns nil for a field that is absent or null.
func (e *entry) take(field string) any {
	value := e.fields[field]
	delete(e.fields, field)
	e.fieldFailed = false
	return value
}

func (e *entry) ignore(fields ...string) {
	for _, field := range fields {
		delete(e.fields, field)
	}
}

func (e *entry) text(field string) string { return jsontext.Unescape(e.verbatim(field)) }

// verbatim reads a string that is no name.
func (e *entry) verbatim(field string) string {
	value := e.take(field)
	s, ok := value.(string)
	if !ok && value != nil {
		e.fail("%q is %s, want a string in quotes", field, e.describe(value))
	}
	return s
}

func (e *entry) requiredText(field string) string {
	missing := e.fields[field] == nil
	text := e.text(field)
	if missing {
		e.fail("%q is missing", field)
	}
	return text
}

func (e *entry) name() string {
	name := e.requiredText("name")
	if name == "" {
		e.fail(`"name" is empty`)
	}
	return name
}

// flag also reads a boolean in quotes, as templates tend to write it.
func (e *entry) flag(field string, fallback bool) bool {
	value := e.take(field)
	if value == nil {
		return fallback
	}
	word := strings.ToLower(fmt.Sprint(value))
	if word != "true" && word != "false" {
		e.fail("%q is %s, want true or false", field, e.describe(value))
		return fallback
	}
	return word == "true"
}

// integer also reads one in quotes, or written as a float.
func (e *entry) integer(field string) int64 {
	value := e.take(field)
	if value == nil {
		return 0
	}
	text := strings.TrimSpace(fmt.Sprint(value))
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || !isWhole(f) {
		e.fail("%.64q is %s, want a whole number", field, e.describe(value))
		return 0
	}
	return int64(f)
}

// object also reads Erlang's way to write one, which exports have kept in places: a
// list of pairs, and so [] for an empty one.
func (e *entry) object(field string) map[string]any {
	value := e.take(field)
	if isEmpty(value) {
		return nil
	}
	fields, ok := value.(map[string]any)
	if !ok {
		fields, ok = fromPairs(value)
	}
	if !ok {
		e.fail("%q is %s, want an object", field, e.describe(value))
		return nil
	}
	return fields
}

func fromPairs(value any) (map[string]any, bool) {
	list, ok := value.([]any)
	fields := map[string]any{}
	for _, item := range list {
		pair, _ := item.([]any)
		if len(pair) != 2 {
			return nil, false
		}
		name, named := pair[0].(string)
		fields[name], ok = pair[1], ok && named
	}
	return fields, ok
}

// within reads the object in a field as an entry of its own.
func (e *entry) within(field string, read func(*entry)) {
	inner := entry{fields: e.object(field), secret: e.secret}
	if e.fieldFailed {
		return
	}
	read(&inner)
	for _, err := range inner.errs {
		e.fieldFailed = false
		e.fail("in %q: %w", field, err)
	}
}

func (e *entry) arguments() message.Table { return e.table("arguments", "argument") }

// table reads an object of AMQP values, one of which an error calls member.
func (e *entry) table(field, member string) message.Table {
	table := e.object(field)
	for name, value := range table {
		var err error
		if table[name], err = asSent(value); err != nil {
			e.fail("%s %.64q holds %w", member, name, err)
			delete(table, name)
		}
	}
	unescapeNames(table)
	return table
}

// tags reads a list, or one string with commas.
func (e *entry) tags() (tags []string) {
	value := e.take("tags")
	items, isList := value.([]any)
	if !isList && value != nil {
		items = []any{value}
	}
	for _, item := range items {
		text, ok := item.(string)
		if !ok {
			e.fail(`"tags" holds %s, want names in quotes`, e.describe(item))
		}
		words := []string{text}
		if !isList {
			var err error
			if words, err = SplitTags(text); err != nil {
				e.fail(`"tags": %w`, err)
			}
		}
		for _, word := range words {
			if word = strings.TrimSpace(word); word != "" {
				tags = append(tags, jsontext.Unescape(word))
			}
		}
	}
	return tags
}

// limits is nil if the field is absent, which keeps the limits there are.
func (e *entry) limits(field string) broker.Limits {
	if e.fields[field] == nil {
		return nil
	}
	limits := broker.Limits{}
	e.within(field, func(inner *entry) {
		for name, value := range inner.fields {
			if value != nil {
				limits[name] = inner.integer(name)
			}
		}
	})
	return limits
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
