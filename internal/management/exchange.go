package management

import (
	"net/http"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

func describeExchange(x broker.ExchangeInfo) message.Table {
	return message.Table{
		"name":        x.Name,
		"type":        x.Type,
		"durable":     x.Durable,
		"auto_delete": x.AutoDelete,
		"internal":    x.Internal,
		"arguments":   x.Arguments,
	}
}

func listExchanges(client *broker.Client, _ request) (response, error) {
	return listOf(client.Exchanges(), describeExchange), nil
}

func getExchange(client *broker.Client, req request) (response, error) {
	name, err := req.name()
	if err != nil {
		return response{}, err
	}
	x, err := client.Exchange(name)
	if err != nil {
		return response{}, err
	}
	return response{http.StatusOK, describeExchange(x)}, nil
}

func declareExchange(client *broker.Client, req request) (response, error) {
	name, err := req.name()
	if err != nil {
		return response{}, err
	}
	f := req.fields()
	spec := broker.ExchangeSpec{
		Name:       name,
		Type:       optional(f, "type", "direct"),
		Durable:    optional(f, "durable", true),
		AutoDelete: optional(f, "auto_delete", false),
		Internal:   optional(f, "internal", false),
		Arguments:  f.arguments(),
	}
	if err := f.done(); err != nil {
		return response{}, err
	}
	_, err = client.DeclareExchange(spec)
	return noContent, err
}

func deleteExchange(client *broker.Client, req request) (response, error) {
	name, err := req.name()
	if err != nil {
		return response{}, err
	}
	return noContent, unlessMissing(client.DeleteExchange(name, broker.DeleteIf{}))
}
