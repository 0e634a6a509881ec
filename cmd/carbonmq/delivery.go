package main

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"strings"
	"unicode/utf8"

	"github.com/Azure/go-amqp"
)

// A deliveryFormat prints one received message, unbuffered: once it returns,
// the message may leave its queue.
type deliveryFormat func(io.Writer, *amqp.Message) error

func chooseFormat(json, terminal bool) deliveryFormat {
	switch {
	case json:
		return printDeliveryJSON
	case terminal:
		return printEscapedBody
	default:
		return printRawBody
	}
}

// bodyOf returns the bytes of data sections or of a text or binary value. Any
// other body is returned as a value.
func bodyOf(m *amqp.Message) (data []byte, structured any) {
	if m.Sequence != nil {
		return nil, m.Sequence
	}
	switch value := m.Value.(type) {
	case nil:
		return bytes.Join(m.Data, nil), nil
	case string:
		return []byte(value), nil
	case []byte:
		return value, nil
	default:
		return nil, value
	}
}

func printRawBody(w io.Writer, m *amqp.Message) error {
	data, structured := bodyOf(m)
	if structured != nil {
		return printJSON(w, jsonValue(structured))
	}
	_, err := fmt.Fprintf(w, "%s\n", data)
	return err
}

func printEscapedBody(w io.Writer, m *amqp.Message) error {
	var raw strings.Builder
	if err := printRawBody(&raw, m); err != nil {
		return err
	}
	_, err := fmt.Fprintln(w, printable(strings.TrimSuffix(raw.String(), "\n")))
	return err
}

// delivery is a received message as --json prints it.
type delivery struct {
	Body          any            `json:"body,omitempty" jsontext:"verbatim"`
	BodyBase64    []byte         `json:"body_base64,omitempty"`
	Exchange      any            `json:"exchange"`
	RoutingKey    any            `json:"routing_key"`
	CC            any            `json:"cc,omitempty"`
	Durable       bool           `json:"durable"`
	DeliveryCount uint32         `json:"delivery_count"`
	Headers       map[string]any `json:"headers,omitempty"`
	Properties    map[string]any `json:"properties,omitempty"`
	Annotations   map[string]any `json:"annotations,omitempty"`
}

func printDeliveryJSON(w io.Writer, m *amqp.Message) error {
	annotations := jsonValue(m.Annotations).(map[string]any)
	take := func(key string) any {
		defer delete(annotations, key)
		return annotations[key]
	}
	d := delivery{
		Exchange:    take("x-exchange"),
		RoutingKey:  take("x-routing-key"),
		CC:          take("x-cc"),
		Headers:     jsonPairs(m.ApplicationProperties),
		Properties:  propertiesOf(m.Properties),
		Annotations: annotations,
	}
	if m.Header != nil {
		d.Durable, d.DeliveryCount = m.Header.Durable, m.Header.DeliveryCount
	}
	switch data, structured := bodyOf(m); {
	case structured != nil:
		d.Body = jsonValue(structured)
	case utf8.Valid(data):
		d.Body = string(data)
	default:
		d.BodyBase64 = data
	}
	return printJSON(w, d)
}

// propertiesOf returns the properties that are set.
func propertiesOf(p *amqp.MessageProperties) map[string]any {
	if p == nil {
		return nil
	}
	all := map[string]any{
		"message_id":           p.MessageID,
		"correlation_id":       p.CorrelationID,
		"to":                   optional(p.To),
		"subject":              optional(p.Subject),
		"reply_to":             optional(p.ReplyTo),
		"content_type":         optional(p.ContentType),
		"content_encoding":     optional(p.ContentEncoding),
		"absolute_expiry_time": optional(p.AbsoluteExpiryTime),
		"creation_time":        optional(p.CreationTime),
		"group_id":             optional(p.GroupID),
		"group_sequence":       optional(p.GroupSequence),
		"reply_to_group_id":    optional(p.ReplyToGroupID),
	}
	if len(p.UserID) > 0 {
		all["user_id"] = string(p.UserID)
	}
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	return jsonPairs(all)
}

func optional[T any](field *T) any {
	if field == nil {
		return nil
	}
	return *field
}
