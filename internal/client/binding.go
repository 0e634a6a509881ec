package client

import (
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"net/url"
	"reflect"
)

// ErrNoBinding reports that Unbind found nothing to remove.
var ErrNoBinding = errors.New("no such binding")

// Binding leads from the exchange Source to either a Queue or an Exchange.
type Binding struct {
	Source    string         `json:"source"`
	Queue     string         `json:"destination_queue,omitempty"`
	Exchange  string         `json:"destination_exchange,omitempty"`
	Key       string         `json:"binding_key"`
	Arguments map[string]any `json:"arguments"`

	location string // the path that deletes it; only the broker can name it
}

func decodeBinding(f fields) Binding {
	return Binding{
		Source:    field[string](f, "source"),
		Queue:     field[string](f, "destination_queue"),
		Exchange:  field[string](f, "destination_exchange"),
		Key:       field[string](f, "binding_key"),
		Arguments: asFields(f["arguments"]),
		location:  field[string](f, "location"),
	}
}

// Bind adds a binding, unless it exists.
func (c *Client) Bind(ctx context.Context, b Binding) error {
	body := fields{"source": b.Source, "binding_key": b.Key, "arguments": b.Arguments}
	if b.Exchange != "" {
		body["destination_exchange"] = b.Exchange
	} else {
		body["destination_queue"] = b.Queue
	}
	_, err := c.call(ctx, http.MethodPost, "/bindings", body)
	return err
}

// Bindings lists the bindings of the virtual host.
func (c *Client) Bindings(ctx context.Context) ([]Binding, error) {
	return list(ctx, c, "/bindings", decodeBinding)
}

// Unbind removes the binding with the same ends, key and arguments as b, or
// returns ErrNoBinding. Integer arguments match whatever their width.
func (c *Client) Unbind(ctx context.Context, b Binding) error {
	query := url.Values{"src": {b.Source}, "key": {b.Key}}
	if b.Exchange != "" {
		query.Set("dste", b.Exchange)
	} else {
		query.Set("dstq", b.Queue)
	}
	candidates, err := list(ctx, c, "/bindings?"+query.Encode(), decodeBinding)
	if err != nil {
		return err
	}
	for _, candidate := range candidates {
		if maps.EqualFunc(candidate.Arguments, b.Arguments, sameValue) {
			_, err := c.call(ctx, http.MethodDelete, candidate.location, nil)
			return err
		}
	}
	return ErrNoBinding
}

func sameValue(a, b any) bool {
	return reflect.DeepEqual(widen(a), widen(b))
}

func widen(value any) any {
	switch v := reflect.ValueOf(value); {
	case v.CanInt():
		return v.Int()
	case v.CanUint() && v.Uint() <= math.MaxInt64:
		return int64(v.Uint())
	default:
		return value
	}
}
