package client

import (
	"context"
	"fmt"
	"net/http"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/jsontext"
)

// fields is a map in a management request or response.
type fields = map[string]any

// asFields also takes the map[any]any that go-amqp makes of an empty map.
func asFields(value any) fields {
	if f, ok := value.(fields); ok {
		return f
	}
	return fields{}
}

// field returns the zero value for a name that is absent or of another type.
func field[T any](f fields, name string) T {
	value, _ := f[name].(T)
	return value
}

// nameIn reads a name, which comes as a binary if it is not UTF-8.
func nameIn(f fields, key string) string {
	if raw, ok := f[key].([]byte); ok {
		return string(raw)
	}
	return field[string](f, key)
}

// rawName takes a name as its bytes, or as JSON shows it.
func rawName(name string) string { return jsontext.Unescape(name) }

// nameValue is the inverse of nameIn.
func nameValue(name string) any {
	name = rawName(name)
	if !utf8.ValidString(name) {
		return []byte(name)
	}
	return name
}

// argumentsIn reads arguments. Text that is not UTF-8 comes as a binary, too.
func argumentsIn(f fields) fields {
	arguments := asFields(f["arguments"])
	for name, value := range arguments {
		if raw, ok := value.([]byte); ok && !utf8.Valid(raw) {
			arguments[name] = string(raw)
		}
	}
	return arguments
}

// list fetches a path whose response is a list of maps.
func list[T any](ctx context.Context, c *Client, path string, decode func(fields) T) ([]T, error) {
	response, err := c.call(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	entries, ok := response.Body.([]any)
	if !ok && response.Body != nil {
		return nil, fmt.Errorf("GET %s: the response is a %T, not a list", path, response.Body)
	}
	decoded := make([]T, len(entries))
	for i, entry := range entries {
		decoded[i] = decode(asFields(entry))
	}
	return decoded, nil
}
