package admin

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/message"
)

// A flag is a boolean that may be written as a string.
type flag bool

func (f *flag) UnmarshalJSON(data []byte) error {
	switch string(data) {
	case `true`, `"true"`:
		*f = true
	case `false`, `"false"`:
		*f = false
	case `null`:
	default:
		return fmt.Errorf("got %.64s, want true or false", data)
	}
	return nil
}

// An integer may be written as a string.
type integer int64

func (i *integer) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	n, err := strconv.ParseInt(strings.Trim(string(data), `"`), 10, 64)
	if err != nil {
		return fmt.Errorf("got %.64s, want a whole number", data)
	}
	*i = integer(n)
	return nil
}

// A tagList is written as a list or as one string with commas.
type tagList []string

func (t *tagList) UnmarshalJSON(data []byte) error {
	var tags []string
	var joined string
	if json.Unmarshal(data, &joined) == nil {
		tags = strings.Split(joined, ",")
	} else if json.Unmarshal(data, &tags) != nil {
		return errors.New("tags must be a list of strings, or one string with commas")
	}
	for _, tag := range tags {
		if tag = strings.TrimSpace(tag); tag != "" {
			*t = append(*t, tag)
		}
	}
	return nil
}

// A value is any JSON value, read as one that a message.Table can hold. Whole
// numbers become int64, so that they equal those of a later AMQP declare.
type value struct{ amqp any }

func (v *value) UnmarshalJSON(data []byte) (err error) {
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	if err = d.Decode(&v.amqp); err == nil {
		v.amqp, err = resolveNumbers(v.amqp)
	}
	return err
}

func resolveNumbers(v any) (_ any, err error) {
	switch v := v.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n, nil
		}
		if f, err := v.Float64(); err == nil {
			return f, nil
		}
		return nil, fmt.Errorf("the number %.64s is out of range", v)
	case []any:
		for i := range v {
			if v[i], err = resolveNumbers(v[i]); err != nil {
				return nil, err
			}
		}
	case message.Table:
		for name := range v {
			if v[name], err = resolveNumbers(v[name]); err != nil {
				return nil, err
			}
		}
	}
	return v, nil
}

// A table is a value that must be an object.
type table message.Table

func (t *table) UnmarshalJSON(data []byte) error {
	if isEmptyObject(data) {
		return nil
	}
	var v value
	if err := v.UnmarshalJSON(data); err != nil {
		return err
	}
	entries, ok := v.amqp.(message.Table)
	if !ok {
		return fmt.Errorf("got %s, want an object", message.TypeName(v.amqp))
	}
	*t = entries
	return nil
}

// isEmptyObject knows the empty list as Erlang's and PHP's way to write one.
func isEmptyObject(data []byte) bool { return string(data) == "null" || string(data) == "[]" }

// showTable copies t into what encoding/json can write. The result is not nil.
func showTable(t message.Table) message.Table {
	shown := make(message.Table, len(t))
	for name, v := range t {
		shown[name] = showValue(v)
	}
	return shown
}

func showValue(v any) any {
	switch v := v.(type) {
	case []byte:
		if utf8.Valid(v) {
			return string(v)
		}
		return base64.StdEncoding.EncodeToString(v)
	case float32:
		if !isFinite(float64(v)) {
			return fmt.Sprint(v)
		}
	case float64:
		if !isFinite(v) {
			return fmt.Sprint(v)
		}
	case time.Time:
		return v.Unix()
	case message.Decimal:
		return float64(v.Value) / math.Pow10(int(v.Scale))
	case []any:
		return convert(v, showValue)
	case message.Table:
		return showTable(v)
	}
	return v
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

// convert never returns nil, which JSON would show as null.
func convert[From, To any](items []From, to func(From) To) []To {
	converted := make([]To, len(items))
	for i := range items {
		converted[i] = to(items[i])
	}
	return converted
}

func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
