package definitions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/textfile"
)

// A fragment is a JSON value that remembers its place in the file.
type fragment struct {
	key    string // empty in a list
	offset int
	json   json.RawMessage
}

// readSections checks the syntax of the whole text and splits its top level.
func readSections(text []byte) ([]fragment, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New(`the file is empty: write an object such as {"queues": [{"name": "orders"}]}`)
	}
	var whole json.RawMessage
	if err := json.Unmarshal(text, &whole); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset := int(syntax.Offset) - 1
			return nil, fmt.Errorf("line %d: not valid JSON: %s%s", textfile.Line(text, offset), syntaxProblem(text, offset, err), syntaxHint(text, offset))
		}
		return nil, err
	}
	if whole[0] != '{' {
		return nil, errors.New(`line 1: want an object with sections such as "queues", "exchanges" and "bindings"`)
	}
	return fragment{json: text}.split()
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

// split returns the members of an object or the elements of a list.
func (f fragment) split() ([]fragment, error) {
	d := json.NewDecoder(bytes.NewReader(f.json))
	opening, err := d.Token()
	if err != nil {
		return nil, err
	}
	var parts []fragment
	for d.More() {
		var part fragment
		if opening == json.Delim('{') {
			key, err := d.Token()
			if err != nil {
				return nil, err
			}
			part.key, _ = key.(string)
		}
		if err := d.Decode(&part.json); err != nil {
			return nil, err
		}
		part.offset = f.offset + int(d.InputOffset()) - len(part.json)
		parts = append(parts, part)
	}
	return parts, nil
}

func (f fragment) isList() bool { return f.json[0] == '[' }
func (f fragment) isNull() bool { return f.json[0] == 'n' }

// fields returns nil unless the fragment is an object.
func (f fragment) fields() map[string]any {
	value, _ := decode(f.json) // readSections has checked the syntax
	fields, _ := value.(map[string]any)
	return fields
}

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
