package definitions

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/message"
)

// Table is a message.Table in a JSON document, converted by ParseValue and JSONValue.
// A nil one is written as {}.
type Table message.Table

// UnmarshalJSON reads an object, or null or [] for an empty one.
func (t *Table) UnmarshalJSON(text []byte) error {
	value, err := ParseValue(text)
	if err != nil {
		return err
	}
	table, ok := value.(message.Table)
	if !ok && !isEmpty(value) {
		return errors.New("want an object of names and values")
	}
	*t = table
	return nil
}

// MarshalJSON writes the members in the order of their names.
func (t Table) MarshalJSON() ([]byte, error) {
	return jsontext.MarshalReadable(JSONValue(message.Table(t)), "")
}

// ParseValue reads one JSON value as a value of a message.Table. A number without a
// fraction or an exponent becomes an int64, and any other a float64.
func ParseValue(text []byte) (any, error) {
	value, err := decode(text)
	if err != nil {
		return nil, err
	}
	return asSent(value)
}

// asSent gives each number the type that a client would have sent: 1 is an
// integer and 1.0 is not, which queues and header matching both care about. It also
// unescapes the strings.
func asSent(value any) (_ any, err error) {
	switch v := value.(type) {
	case string:
		return jsontext.Unescape(v), nil
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n, nil
		}
		f, err := v.Float64()
		if err != nil || !strings.ContainsAny(v.String(), ".eE") {
			return nil, fmt.Errorf("%s, which does not fit in 64 bits", describe(v))
		}
		return f, nil
	case []any:
		for i := range v {
			if v[i], err = asSent(v[i]); err != nil {
				return nil, err
			}
		}
	case map[string]any:
		for name := range v {
			if v[name], err = asSent(v[name]); err != nil {
				return nil, err
			}
		}
		unescapeNames(v)
	}
	return value, nil
}

func unescapeNames(table map[string]any) {
	renamed := map[string]any{}
	for escaped, value := range table {
		if name := jsontext.Unescape(escaped); name != escaped {
			renamed[name] = value
			delete(table, escaped)
		}
	}
	maps.Copy(table, renamed)
}

// restoreIntegers undoes what tools that have only floats do to the settings of a
// policy or a queue, which they write as 2000.0 or 1e+06. No setting takes a float;
// any other argument keeps its type.
func restoreIntegers(settings message.Table, prefix string) {
	for name, value := range settings {
		key, prefixed := strings.CutPrefix(name, prefix)
		isSetting := prefixed && (key == "max-priority" || broker.Policy{}.Supports(key))
		if f, ok := value.(float64); ok && isSetting && isWhole(f) {
			settings[name] = int64(f)
		}
	}
}

// isWhole is false where a float no longer tells neighbouring integers apart.
func isWhole(f float64) bool { return f == math.Trunc(f) && math.Abs(f) < 1<<53 }

// JSONValue copies a value of a message.Table into one that jsontext.Marshal can write
// and ParseValue can read. A float keeps a fraction, so that it stays a float. Of what
// JSON lacks, a timestamp becomes Unix seconds, a decimal a float, a float that is not
// finite its name, and a binary its text or, if it is not UTF-8, base64.
func JSONValue(value any) any {
	switch v := value.(type) {
	case []byte:
		if utf8.Valid(v) {
			return string(v)
		}
		return base64.StdEncoding.EncodeToString(v)
	case float32:
		return jsonFloat(float64(v))
	case float64:
		return jsonFloat(v)
	case uint64:
		if v > math.MaxInt64 {
			return jsonFloat(float64(v))
		}
	case message.Decimal:
		return jsonFloat(float64(v.Value) / math.Pow10(int(v.Scale)))
	case time.Time:
		return v.Unix()
	case []any:
		list := make([]any, len(v))
		for i, element := range v {
			list[i] = JSONValue(element)
		}
		return list
	case message.Table:
		object := make(map[string]any, len(v))
		for name, member := range v {
			object[name] = JSONValue(member)
		}
		return object
	}
	return value
}

func jsonFloat(f float64) any {
	text := strconv.FormatFloat(f, 'g', -1, 64)
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return text
	case strings.ContainsAny(text, ".e"):
		return json.Number(text)
	default:
		return json.Number(text + ".0")
	}
}
