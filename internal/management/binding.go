package management

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/message"
)

// The parameters that select bindings, in a query and in a location.
const (
	paramSource    = "src"
	paramQueue     = "dstq"
	paramExchange  = "dste"
	paramKey       = "key"
	paramArguments = "args"
)

func describeBinding(b broker.Binding) message.Table {
	field, param := "destination_queue", paramQueue
	if b.ToExchange {
		field, param = "destination_exchange", paramExchange
	}
	return message.Table{
		"source":      b.Source,
		field:         b.Destination,
		"binding_key": b.Key,
		"arguments":   b.Arguments,
		"location": fmt.Sprintf("/bindings/src=%s;%s=%s;key=%s;args=%s", address.Escape(b.Source),
			param, address.Escape(b.Destination), address.Escape(b.Key), digest(b.Arguments)),
	}
}

// digest tells apart the bindings that differ only in their arguments. It is
// empty for none, because clients write that location without asking for it.
func digest(arguments message.Table) string {
	if len(arguments) == 0 {
		return ""
	}
	sum := sha256.Sum256(appendValue(nil, arguments))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

func bind(client *broker.Client, req request) (response, error) {
	f := req.fields()
	b := broker.Binding{
		Source:     f.required("source"),
		Key:        f.required("binding_key"),
		ToExchange: f.has("destination_exchange"),
		Arguments:  f.arguments(),
	}
	if b.ToExchange == f.has("destination_queue") {
		f.failf("the body needs either 'destination_queue' or 'destination_exchange'")
	}
	b.Destination = f.name("destination_queue") + f.name("destination_exchange")
	if err := f.done(); err != nil {
		return response{}, err
	}
	err := client.Bind(b)
	if broker.CodeOf(err) == broker.NotFound {
		// What is missing is not the resource of the path, so it is no 404.
		err = badRequest("%v", err)
	}
	return noContent, err
}

// listBindings narrows by source and key only if the query gives them.
func listBindings(client *broker.Client, req request) (response, error) {
	if req.query == "" {
		return listOf(client.Bindings(), describeBinding), nil
	}
	params, err := url.ParseQuery(req.query)
	if err != nil {
		return response{}, badRequest("bad query %.100q: %v", req.query, err)
	}
	wanted, err := selectBinding(params)
	if err != nil {
		return response{}, err
	}
	found := slices.DeleteFunc(client.BindingsTo(wanted.Destination, wanted.ToExchange), func(b broker.Binding) bool {
		return params.Has(paramSource) && b.Source != wanted.Source || params.Has(paramKey) && b.Key != wanted.Key
	})
	return listOf(found, describeBinding), nil
}

func unbind(client *broker.Client, req request) (response, error) {
	params, err := parseLocation(req.segment)
	if err != nil {
		return response{}, err
	}
	wanted, err := selectBinding(params)
	if err != nil {
		return response{}, err
	}
	sum := params.Get(paramArguments)
	if sum == "" {
		return noContent, client.Unbind(wanted)
	}
	for _, b := range client.BindingsTo(wanted.Destination, wanted.ToExchange) {
		if b.Source == wanted.Source && b.Key == wanted.Key && digest(b.Arguments) == sum {
			return noContent, client.Unbind(b)
		}
	}
	return noContent, nil
}

// parseLocation reads the last segment of a binding's location. It is part of a
// path, so a plus sign is not a space as it is in a query.
func parseLocation(segment string) (url.Values, error) {
	malformed := badRequest("bad binding %.100q: want src=X;dstq=Q;key=K;args=H, or dste for dstq", segment)
	params := url.Values{}
	for part := range strings.SplitSeq(segment, ";") {
		name, escaped, hasValue := strings.Cut(part, "=")
		value, err := url.PathUnescape(escaped)
		if !hasValue || err != nil || params.Has(name) {
			return nil, malformed
		}
		params.Set(name, value)
	}
	if len(params) != 4 || !params.Has(paramSource) || !params.Has(paramKey) || !params.Has(paramArguments) {
		return nil, malformed
	}
	return params, nil
}

func selectBinding(params url.Values) (broker.Binding, error) {
	if params.Has(paramQueue) == params.Has(paramExchange) {
		return broker.Binding{}, badRequest("name the destination with either %s or %s", paramQueue, paramExchange)
	}
	return broker.Binding{
		Source:      params.Get(paramSource),
		Destination: params.Get(paramQueue) + params.Get(paramExchange),
		ToExchange:  params.Has(paramExchange),
		Key:         params.Get(paramKey),
	}, nil
}
