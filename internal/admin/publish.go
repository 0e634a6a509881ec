package admin

import (
	"encoding/base64"
	"net/http"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

// The encodings of a payload in JSON.
const (
	asString = "string"
	asBase64 = "base64"
)

// newMessage builds what an AMQP 0-9-1 client would send to the path's exchange.
func (c *call) newMessage(key string, p properties, payload []byte) (*message.Message, error) {
	encoded, err := p.encode()
	if err != nil {
		return nil, err
	}
	if size, limit := max(len(payload), len(encoded)), c.Broker.MaxMessageBytes(); size > limit {
		return nil, badRequest("message of %d bytes; the limit is %d", size, limit)
	}
	var scanner message.Scanner091
	m := new(message.Message)
	if err := scanner.Scan(m, encoded, payload); err != nil {
		return nil, badRequest("%v", err)
	}
	m.Exchange, m.Key = []byte(c.exchange()), []byte(key)
	return m, nil
}

func decodePayload(payload, encoding string) ([]byte, error) {
	switch encoding {
	case asString, "":
		return []byte(payload), nil
	case asBase64:
		decoded, err := base64.StdEncoding.DecodeString(payload)
		if err != nil {
			return nil, badRequest("payload: %v", err)
		}
		return decoded, nil
	default:
		return nil, badRequest("payload_encoding must be %s or %s", asString, asBase64)
	}
}

type publishResult struct {
	Routed bool `json:"routed"`
}

func publish(c *call) error {
	var body struct {
		RoutingKey      string     `json:"routing_key"`
		Payload         *string    `json:"payload" jsontext:"verbatim"`
		PayloadEncoding string     `json:"payload_encoding"`
		Properties      properties `json:"properties"`
	}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	if alarm := c.client.Alarm(); alarm != broker.NoAlarm {
		return refuse(http.StatusServiceUnavailable, "the broker is %s, and takes no messages at present", alarm)
	}
	if body.Payload == nil {
		return badRequest("payload is required")
	}
	payload, err := decodePayload(*body.Payload, body.PayloadEncoding)
	if err != nil {
		return err
	}
	m, err := c.newMessage(body.RoutingKey, body.Properties, payload)
	if err != nil {
		return err
	}
	batch := c.client.NewBatch()
	if _, err := batch.Publish(m); err != nil {
		return err
	}
	receipt, verdicts := batch.Commit()
	switch verdict := verdicts[0]; verdict.Kind {
	case broker.QueueFull:
		return badRequest("queue '%s' is full and refused the message", verdict.Queue)
	case broker.Unavailable:
		return refuse(http.StatusServiceUnavailable, "%v", verdict.Cause)
	case broker.Unrouted:
		c.client.CountOutcomes(broker.PublishOutcomes{Confirmed: 1, Returned: 1})
		return c.sendWhenSafe(receipt, publishResult{Routed: false})
	default:
		c.client.CountOutcomes(broker.PublishOutcomes{Confirmed: 1})
		return c.sendWhenSafe(receipt, publishResult{Routed: true})
	}
}
