package admin

import (
	"encoding/json"
	"math"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// properties are those of an AMQP 0-9-1 message. Nil is absent.
type properties struct {
	ContentType     *string  `json:"content_type,omitempty"`
	ContentEncoding *string  `json:"content_encoding,omitempty"`
	Headers         table    `json:"headers,omitzero"`
	DeliveryMode    *integer `json:"delivery_mode,omitempty"`
	Priority        *integer `json:"priority,omitempty"`
	CorrelationID   *string  `json:"correlation_id,omitempty"`
	ReplyTo         *string  `json:"reply_to,omitempty"`
	Expiration      *string  `json:"expiration,omitempty"`
	MessageID       *string  `json:"message_id,omitempty"`
	Timestamp       *uint64  `json:"timestamp,omitempty"` // Unix seconds
	Type            *string  `json:"type,omitempty"`
	UserID          *string  `json:"user_id,omitempty"`
	AppID           *string  `json:"app_id,omitempty"`
	ClusterID       *string  `json:"cluster_id,omitempty"`
}

func (p *properties) UnmarshalJSON(data []byte) error {
	if string(data) == "[]" { // how Erlang and PHP write an empty object
		return nil
	}
	type fields properties // without this method
	return json.Unmarshal(data, (*fields)(p))
}

// A textProperty pairs a short string in JSON with its place on the wire.
type textProperty struct {
	name string
	json **string
	wire *[]byte
}

func (p *properties) texts(w *wire091.Properties) []textProperty {
	return []textProperty{
		{"content_type", &p.ContentType, &w.ContentType},
		{"content_encoding", &p.ContentEncoding, &w.ContentEncoding},
		{"correlation_id", &p.CorrelationID, &w.CorrelationID},
		{"reply_to", &p.ReplyTo, &w.ReplyTo},
		{"expiration", &p.Expiration, &w.Expiration},
		{"message_id", &p.MessageID, &w.MessageID},
		{"type", &p.Type, &w.Type},
		{"user_id", &p.UserID, &w.UserID},
		{"app_id", &p.AppID, &w.AppID},
		{"cluster_id", &p.ClusterID, &w.ClusterID},
	}
}

// encode returns the property flags and the properties.
func (p *properties) encode() (_ []byte, err error) {
	var w wire091.Properties
	for _, property := range p.texts(&w) {
		if text := *property.json; text != nil {
			if len(*text) > wire091.MaxShortBytes {
				return nil, badRequest("%s is longer than the limit of %d bytes", property.name, wire091.MaxShortBytes)
			}
			*property.wire = []byte(*text)
		}
	}
	if p.Headers != nil {
		encoded, err := wire091.AppendTable(nil, p.Headers)
		if err != nil {
			return nil, badRequest("headers: %v", err)
		}
		const lengthBytes = 4
		w.Headers = encoded[lengthBytes:]
	}
	if w.DeliveryMode, w.HasDeliveryMode, err = octet("delivery_mode", p.DeliveryMode); err != nil {
		return nil, err
	}
	if w.Priority, w.HasPriority, err = octet("priority", p.Priority); err != nil {
		return nil, err
	}
	if p.Timestamp != nil {
		w.Timestamp, w.HasTimestamp = *p.Timestamp, true
	}
	return w.Append(nil), nil
}

func octet(name string, n *integer) (_ uint8, present bool, err error) {
	if n == nil {
		return 0, false, nil
	}
	if *n < 0 || *n > math.MaxUint8 {
		return 0, false, badRequest("%s must be from 0 to %d", name, math.MaxUint8)
	}
	return uint8(*n), true, nil
}

// decodeProperties is the inverse of encode. The result shares no memory with encoded.
func decodeProperties(encoded []byte) (p properties, err error) {
	var w wire091.Properties
	if err := w.Decode(encoded); err != nil {
		return p, err
	}
	for _, property := range p.texts(&w) {
		if *property.wire != nil {
			*property.json = new(string(*property.wire))
		}
	}
	if w.HasDeliveryMode {
		p.DeliveryMode = new(integer(w.DeliveryMode))
	}
	if w.HasPriority {
		p.Priority = new(integer(w.Priority))
	}
	if w.HasTimestamp {
		p.Timestamp = new(w.Timestamp)
	}
	if w.Headers != nil {
		var headers message.Table
		headers, err = wire091.ReadEntries(w.Headers)
		p.Headers = showTable(headers)
	}
	return p, err
}
