package client

import (
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"net/url"
	"reflect"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/address"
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
		Source:    nameIn(f, "source"),
		Queue:     nameIn(f, "destination_queue"),
		Exchange:  nameIn(f, "destination_exchange"),
		Key:       nameIn(f, "binding_key"),
		Arguments: argumentsIn(f),
		location:  field[string](f, "location"),
	}
}

// Bind adds a binding, unless it exists.
func (c *Client) Bind(ctx context.Context, b Binding) error {
	body := fields{"source": nameValue(b.Source), "binding_key": nameValue(b.Key), "arguments": b.Arguments}
	if b.Exchange != "" {
		body["destination_exchange"] = nameValue(b.Exchange)
	} else {
		body["destination_queue"] = nameValue(b.Queue)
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
	query := url.Values{"src": {rawName(b.Source)}, "key": {rawName(b.Key)}}
	if b.Exchange != "" {
		query.Set("dste", rawName(b.Exchange))
	} else {
		query.Set("dstq", rawName(b.Queue))
	}
	candidates, err := list(ctx, c, "/bindings?"+query.Encode(), decodeBinding)
	if err != nil {
		return err
	}
	wanted := fields{}
	for name, value := range b.Arguments {
		if !utf8.ValidString(name) {
			name = address.Escape(name) // as the broker lists it
		}
		wanted[name] = value
	}
	for _, candidate := range candidates {
		if maps.EqualFunc(candidate.Arguments, wanted, sameValue) {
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
