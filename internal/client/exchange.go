package client

import (
	"cmp"
	"context"
	"net/http"

	"github.com/carbonmq/carbonmq/internal/address"
)

// ExchangeOptions are the properties of an exchange to declare. The zero
// value is a durable direct exchange.
type ExchangeOptions struct {
	Type       string
	Transient  bool
	AutoDelete bool
	Internal   bool
	Arguments  map[string]any
}

// Exchange is an exchange as the broker reports it.
type Exchange struct {
	Name       string         `json:"name"`
	Type       string         `json:"type"`
	Durable    bool           `json:"durable"`
	AutoDelete bool           `json:"auto_delete"`
	Internal   bool           `json:"internal"`
	Arguments  map[string]any `json:"arguments"`
}

func decodeExchange(f fields) Exchange {
	return Exchange{
		Name:       nameIn(f, "name"),
		Type:       field[string](f, "type"),
		Durable:    field[bool](f, "durable"),
		AutoDelete: field[bool](f, "auto_delete"),
		Internal:   field[bool](f, "internal"),
		Arguments:  argumentsIn(f),
	}
}

func exchangePath(name string) string { return "/exchanges/" + address.Escape(rawName(name)) }

// DeclareExchange creates an exchange, or checks that an equivalent one exists.
func (c *Client) DeclareExchange(ctx context.Context, name string, options ExchangeOptions) error {
	_, err := c.call(ctx, http.MethodPut, exchangePath(name), fields{
		"type":        cmp.Or(options.Type, "direct"),
		"durable":     !options.Transient,
		"auto_delete": options.AutoDelete,
		"internal":    options.Internal,
		"arguments":   options.Arguments,
	})
	return err
}

// Exchange inspects one exchange. A missing one is a *StatusError with status 404.
func (c *Client) Exchange(ctx context.Context, name string) (Exchange, error) {
	response, err := c.call(ctx, http.MethodGet, exchangePath(name), nil)
	return decodeExchange(asFields(response.Body)), err
}

// Exchanges lists the exchanges of the virtual host.
func (c *Client) Exchanges(ctx context.Context) ([]Exchange, error) {
	return list(ctx, c, "/exchanges", decodeExchange)
}

// DeleteExchange deletes an exchange, if it exists, with its bindings.
func (c *Client) DeleteExchange(ctx context.Context, name string) error {
	_, err := c.call(ctx, http.MethodDelete, exchangePath(name), nil)
	return err
}
