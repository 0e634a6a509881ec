package client

import (
	"context"
	"fmt"
	"net/http"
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
