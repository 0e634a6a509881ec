package definitions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

// A fragment is a JSON value that remembers its place in the file.
type fragment struct {
	key    string // empty in a list
	offset int
	json   []byte // shares the memory of the file
}

// readSections checks the syntax of the whole text and splits its top level.
func readSections(text []byte) (iter.Seq[fragment], error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New(`the file is empty: write an object such as {"queues": [{"name": "orders"}]}`)
	}
	if !json.Valid(text) {
		err := json.Unmarshal(text, new(struct{})) // It finds the fault before it decodes anything.
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset := int(syntax.Offset) - 1
			return nil, fmt.Errorf("line %d: not valid JSON: %s%s", textfile.Line(text, offset), syntaxProblem(text, offset, err), syntaxHint(text, offset))
		}
		return nil, err
	}
	if bytes.TrimSpace(text)[0] != '{' {
		return nil, errors.New(`line 1: want an object with sections such as "queues", "exchanges" and "bindings"`)
	}
	return fragment{json: text}.parts(), nil
}

var quotedCharacter = regexp.MustCompile(`invalid character '.+?'`)

// syntaxProblem gives the column in place of the character, which may be of a password.
func syntaxProblem(text []byte, offset int, err error) string {
	column := 1 + utf8.RuneCount(text[bytes.LastIndexAny(text[:offset], "\r\n")+1:offset])
	return quotedCharacter.ReplaceAllLiteralString(err.Error(), fmt.Sprintf("unexpected character at column %d", column))
}

// syntaxHint recognizes what people type and JSON does not allow.
func syntaxHint(text []byte, offset int) string {
	before, rest := bytes.TrimSpace(text[:offset]), text[offset:]
	switch {
	case rest[0] == '/' || rest[0] == '#':
		return "; JSON has no comments"
	case (rest[0] == '}' || rest[0] == ']') && bytes.HasSuffix(before, []byte(",")):
		return "; remove the comma after the last item"
	case rest[0] == '\'' || bytes.HasPrefix(rest, []byte("“")):
		return "; use straight double quotes"
	case rest[0] == '`':
		return "; remove the Markdown fence"
	case bytes.HasPrefix(rest, []byte("\u00a0")):
		return "; replace the no-break space with a plain one"
	default:
		return ""
	}
}

// parts yields the members of an object or the elements of a list.
func (f fragment) parts() iter.Seq[fragment] {
	return func(yield func(fragment) bool) {
		for part := range jsontext.Parts(f.json) {
			if !yield(fragment{unquote(part.Key), f.offset + part.Offset, part.Value}) {
				return
			}
		}
	}
}

// unquote returns the empty string for any value that is no string.
func unquote(value []byte) (text string) {
	if bytes.HasPrefix(value, []byte(`"`)) {
		_ = json.Unmarshal(value, &text) // readSections has checked the syntax
	}
	return text
}

// text returns a member of an object if that is a string, without decoding the others.
func (f fragment) text(key string) (text string) {
	if f.json[0] != '{' {
		return ""
	}
	for member := range f.parts() {
		if member.key == key {
			text = unquote(member.json)
		}
	}
	return jsontext.Unescape(text)
}

func (f fragment) isList() bool { return f.json[0] == '[' }
func (f fragment) isNull() bool { return f.json[0] == 'n' }

// decode leaves numbers as they were written.
func decode(text []byte) (value any, err error) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	err = d.Decode(&value)
	return value, err
}

func describe(value any) string {
	switch v := value.(type) {
	case string:
		return fmt.Sprintf("the string %.64q", v)
	case json.Number:
		return fmt.Sprintf("the number %.64s", v)
	default:
		return kindOf(value)
	}
}

func kindOf(value any) string {
	switch value.(type) {
	case nil:
		return "null"
	case string:
		return "a string"
	case json.Number:
		return "a number"
	case []any:
		return "a list"
	case map[string]any:
		return "an object"
	default:
		return "a boolean"
	}
}
