package admin

import (
	"encoding/base64"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/message"
)

const (
	// maxFetchedBytes ends a list of messages: the one that passes it is the last.
	maxFetchedBytes = 16 << 20
	// fetchedOverheadBytes is charged for each message, so that empty ones count too.
	fetchedOverheadBytes = 256
)

// A fetched message is one from a get, a browse or a list of held messages.
type fetched struct {
	Exchange        string          `json:"exchange"`
	RoutingKey      string          `json:"routing_key"`
	Redelivered     bool            `json:"redelivered"`
	Behind          int             `json:"message_count"`
	Properties      shownProperties `json:"properties"`
	Payload         string          `json:"payload" jsontext:"verbatim"`
	PayloadEncoding string          `json:"payload_encoding"`
	PayloadBytes    int             `json:"payload_bytes"` // before truncation

	ID        string `json:"id,omitempty"`         // a string, as JavaScript has no uint64
	DueAt     int64  `json:"due_at,omitempty"`     // Unix milliseconds
	ExpiresAt int64  `json:"expires_at,omitempty"` // Unix milliseconds
}

type shownProperties struct {
	properties
	amqp10Properties
}

// A collector copies messages out of the broker's buffers, as an AMQP 0-9-1 consumer
// would see them, but with the fields of AMQP 1.0 that a reader looks for.
type collector struct {
	truncate     int
	alwaysBase64 bool

	items []*fetched
	bytes int
	err   error
}

func newCollector(encoding string, truncate int) (*collector, error) {
	if encoding != "" && encoding != "auto" && encoding != asBase64 {
		return nil, badRequest("encoding must be auto or %s", asBase64)
	}
	if truncate < 0 {
		return nil, badRequest("truncate must not be negative")
	}
	return &collector{truncate: truncate, alwaysBase64: encoding == asBase64, items: []*fetched{}}, nil
}

func (c *collector) done() bool { return c.bytes >= maxFetchedBytes || c.err != nil }

func (c *collector) add(m *message.Message, attempts message.Attempts) *fetched {
	encoded, payload := m.AppendAMQP091(nil, attempts, maxFetchedBytes)
	f := &fetched{Exchange: string(m.Exchange), RoutingKey: string(m.Key), Redelivered: attempts.Redelivered}
	f.Properties.properties, c.err = decodeProperties(encoded)
	fields := readAMQP10Fields(m)
	f.Properties.amqp10Properties = fields.properties
	if fields.hasValue {
		payload = fields.value
		f.Properties.Type = nil // The conversion sets it to say that the payload is encoded.
	}
	f.PayloadBytes = len(payload)
	f.Payload, f.PayloadEncoding = c.showPayload(payload)
	c.items = append(c.items, f)
	c.bytes += fetchedOverheadBytes + len(m.Exchange) + len(m.Key) + len(encoded) + fields.properties.bytes() + len(f.Payload)
	return f
}

func (c *collector) showPayload(payload []byte) (shown, encoding string) {
	end := min(c.truncate, len(payload))
	if c.alwaysBase64 || !utf8.Valid(payload) {
		return base64.StdEncoding.EncodeToString(payload[:end]), asBase64
	}
	for end < len(payload) && !utf8.RuneStart(payload[end]) {
		end--
	}
	return string(payload[:end]), asString
}
