package admin

import (
	"encoding/json"
	"errors"
	"reflect"
	"strconv"
	"strings"

	"github.com/carbonmq/carbonmq/internal/definitions"
	"github.com/carbonmq/carbonmq/message"
)

// wrongType is an error to which encoding/json adds the name of the field.
func wrongType[Wanted any](data []byte) error {
	return &json.UnmarshalTypeError{Value: string(data), Type: reflect.TypeFor[Wanted]()}
}

func jsonKind(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Bool:
		return "true or false"
	case reflect.String:
		return "a string"
	case reflect.Slice:
		return "a list"
	case reflect.Struct, reflect.Map:
		return "an object"
	default:
		return "a whole number"
	}
}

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
		return wrongType[bool](data)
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
		return wrongType[int64](data)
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
		var err error
		if tags, err = definitions.SplitTags(joined); err != nil {
			return err
		}
	} else if json.Unmarshal(data, &tags) != nil {
		return errors.New("tags must be a list of strings, or one string with commas")
	}
	*t = nil
	for _, tag := range tags {
		if tag = strings.TrimSpace(tag); tag != "" {
			*t = append(*t, tag)
		}
	}
	return nil
}

// A value is any JSON value, read as one that a message.Table can hold.
type value struct{ amqp any }

func (v *value) UnmarshalJSON(data []byte) (err error) {
	v.amqp, err = definitions.ParseValue(data)
	return err
}

// A table is read as in definitions: whole numbers become int64, so that they equal
// those of a later AMQP declare.
type table = definitions.Table

// showTable copies t into what encoding/json can write. The result is not nil.
func showTable(t message.Table) message.Table { return definitions.JSONValue(t).(message.Table) }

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
