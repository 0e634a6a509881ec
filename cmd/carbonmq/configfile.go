package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/carbonmq/carbonmq/internal/textfile"
)

// applyConfigFile gives each key of a flat TOML file to its setting. It walks
// the syntax tree, because decoding into a map would lose the line numbers.
func applyConfigFile(path string, settings []setting) error {
	raw, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("%w; check the path given by --config or %s", err, variableName(configFlag))
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	var toml unstable.Parser
	toml.Reset(text)
	lineOf := func(r unstable.Range) int { return textfile.Line(text, int(r.Offset)) }
	setOnLine := map[string]int{}
	for toml.NextExpression() {
		entry := toml.Expression()
		key, at := keyOf(entry)
		line := lineOf(at)
		s, err := findSetting(settings, entry.Kind, key)
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", path, line, err)
		}
		if first, again := setOnLine[s.name]; again {
			return fmt.Errorf("%s, line %d: %s is already set on line %d; remove one of the two", path, line, key, first)
		}
		setOnLine[s.name] = line
		if err := applyValue(s, entry.Value()); err != nil {
			return fmt.Errorf("%s, line %d: %s: %w", path, line, key, err)
		}
	}
	if syntax, ok := errors.AsType[*unstable.ParserError](toml.Error()); ok {
		at := toml.Range(syntax.Highlight)
		return fmt.Errorf("%s, line %d: not valid TOML; %s", path, lineOf(at), syntaxAdvice(text[at.Offset:]))
	}
	return toml.Error()
}

// syntaxAdvice is given the text from a syntax error on. It stands in for the
// parser's message, which quotes a character, perhaps of a password.
func syntaxAdvice(rest []byte) string {
	switch {
	case bytes.HasPrefix(rest, []byte("\u00a0")):
		return "replace the no-break space with a plain one"
	case bytes.HasPrefix(rest, []byte("\r")) && !bytes.HasPrefix(rest, []byte("\r\n")):
		return "save the file with LF or CRLF line endings"
	default:
		return `write key = "value", with the value in straight quotes and any \ doubled`
	}
}

func keyOf(entry *unstable.Node) (key string, at unstable.Range) {
	var parts []string
	for part := entry.Key(); part.Next(); {
		parts = append(parts, string(part.Node().Data))
		at = part.Node().Raw
	}
	return strings.Join(parts, "."), at
}

// findSetting takes data_dir for data-dir, as both spellings are usual in TOML.
func findSetting(settings []setting, kind unstable.Kind, key string) (setting, error) {
	if kind != unstable.KeyValue {
		return setting{}, fmt.Errorf("there is no section [%s]; put all keys at the top level", key)
	}
	names := make([]string, len(settings))
	for i, s := range settings {
		names[i] = s.name
	}
	i := slices.Index(names, strings.ReplaceAll(key, "_", "-"))
	if i < 0 {
		return setting{}, fmt.Errorf("unknown key %q; use one of: %s", key, strings.Join(names, ", "))
	}
	return settings[i], nil
}

func applyValue(s setting, value *unstable.Node) error {
	if value.Kind == unstable.String || value.Kind == unstable.Bool && s.isSwitch() {
		return s.parse(string(value.Data))
	}
	if value.Kind == unstable.Integer {
		if n, err := strconv.ParseInt(string(value.Data), 0, 64); err == nil {
			return s.parse(strconv.FormatInt(n, 10))
		}
	}
	if s.isSwitch() {
		return errors.New("the value must be true or false")
	}
	return errors.New("the value must be text in quotes or a whole number")
}
