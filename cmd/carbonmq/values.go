package main

import (
	"encoding/base64"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

// repeatedFlag may be given many times, and keeps each value as typed.
func repeatedFlag(name, usage string) cli.Flag {
	return &cli.StringSliceFlag{Name: name, Usage: usage, KeepSpace: true}
}

// pairsOf reads a repeated flag in which K=V is text and K:=V is a number or
// a boolean. Types are not guessed, because a headers exchange tells 1 from "1".
func pairsOf(c *cli.Context, flag string) (map[string]any, error) {
	return parsePairs("--"+flag, c.StringSlice(flag))
}

// parsePairs names the source of the list in its errors.
func parsePairs(source string, list []string) (map[string]any, error) {
	pairs := map[string]any{}
	for _, pair := range list {
		key, text, found := strings.Cut(pair, "=")
		key, typed := strings.CutSuffix(key, ":")
		if !found || key == "" {
			return nil, usageError{fmt.Errorf("%s %q: write KEY=TEXT, or KEY:=VALUE for a number or boolean", source, pair)}
		}
		if _, again := pairs[key]; again {
			return nil, usageError{fmt.Errorf("%s gives %q twice; remove one of the two", source, key)}
		}
		pairs[key] = text
		if typed {
			value, ok := parseScalar(text)
			if !ok {
				return nil, usageError{fmt.Errorf("%s %q: := takes a number, true or false; use = for text", source, pair)}
			}
			pairs[key] = value
		}
	}
	return pairs, nil
}

// guessScalars spares the user the := of numbers and booleans in a queue's
// arguments and in policies, where only exchanges and keys are free text.
func guessScalars(pairs map[string]any) {
	for key, value := range pairs {
		text, _ := value.(string)
		if scalar, ok := parseScalar(text); ok && !strings.Contains(key, "dead-letter-") && key != "alternate-exchange" {
			pairs[key] = scalar
		}
	}
}

func parseScalar(text string) (value any, ok bool) {
	if text == "true" || text == "false" {
		return text == "true", true
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, true
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil && strings.Contains(text, ".")
}

// formatPairs writes a table cell in the notation that pairsOf reads.
func formatPairs(pairs map[string]any) string {
	var cells []string
	for _, key := range slices.Sorted(maps.Keys(pairs)) {
		operator := ":="
		if _, isText := pairs[key].(string); isText {
			operator = "="
		}
		cells = append(cells, fmt.Sprintf("%s%s%v", key, operator, pairs[key]))
	}
	return strings.Join(cells, " ")
}

// jsonValue replaces the AMQP values that JSON lacks: maps with any kind of
// key, binaries, UUIDs, timestamps, and floats that are not finite.
func jsonValue(value any) any {
	switch value := value.(type) {
	case []byte:
		return base64.StdEncoding.EncodeToString(value)
	case time.Time:
		return value.UTC().Format(time.RFC3339Nano)
	case fmt.Stringer:
		return value.String()
	}
	switch v := reflect.ValueOf(value); {
	case v.Kind() == reflect.Map:
		object := make(map[string]any, v.Len())
		for key, element := range v.Seq2() {
			object[fmt.Sprint(key.Interface())] = jsonValue(element.Interface())
		}
		return object
	case v.Kind() == reflect.Slice:
		array := make([]any, v.Len())
		for i := range array {
			array[i] = jsonValue(v.Index(i).Interface())
		}
		return array
	case v.Kind() == reflect.Struct, v.CanFloat() && (math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)):
		return fmt.Sprint(value)
	default:
		return value
	}
}

// jsonPairs is jsonValue for a table of arguments or headers.
func jsonPairs(pairs map[string]any) map[string]any {
	return jsonValue(pairs).(map[string]any)
}
