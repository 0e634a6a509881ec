package amqp091

import (
	"errors"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

// keptPropertiesBytes is the scratch space for properties that a channel or a
// connection may hold on to.
const keptPropertiesBytes = 8 << 10

// An arrival is a message whose frames are coming in. It holds copies, because
// its frames may come in different reads; only a body of one frame is not copied.
type arrival struct {
	awaited       wire091.FrameType // zero between messages
	mandatory     bool
	exchange, key []byte
	properties    []byte
	body          []byte
	bodyBytes     int // as announced
	heldBytes     int // of the connection's unfinished ones
}

func (ch *channel) receivePublish(m *wire091.BasicPublish) error {
	if m.Immediate {
		return raise(wire091.NotImplemented, "immediate=true") // Clients compare the whole text with RabbitMQ's.
	}
	a := &ch.arrival
	a.awaited, a.mandatory = wire091.FrameHeader, m.Mandatory
	a.exchange, a.key = append(a.exchange[:0], m.Exchange...), append(a.key[:0], m.RoutingKey...)
	return nil
}

func (ch *channel) receiveContent(f wire091.Frame) error {
	switch {
	case ch.state != active:
		return nil
	case ch.arrival.awaited == 0:
		return raise(wire091.UnexpectedFrame, "content without a basic.publish")
	case f.Type != ch.arrival.awaited:
		return raise(wire091.UnexpectedFrame, "basic.publish must be followed by one content header and then the body")
	case f.Type == wire091.FrameHeader:
		return ch.receiveHeader(f.Payload)
	}
	return ch.receiveBody(f.Payload)
}

func (ch *channel) receiveHeader(payload []byte) error {
	size, properties, err := wire091.ReadContentHeader(payload)
	if err != nil {
		return err
	}
	if largest := ch.conn.options.Broker.MaxMessageBytes(); size > uint64(largest) {
		return raise(wire091.PreconditionFailed, "message size %d is larger than the limit of %d bytes", size, largest)
	}
	if size == 0 {
		return ch.publish(properties, nil)
	}
	if err := ch.holdArriving(len(properties)); err != nil {
		return err
	}
	a := &ch.arrival
	a.awaited, a.bodyBytes, a.properties = wire091.FrameBody, int(size), append(a.properties[:0], properties...)
	return nil
}

func (ch *channel) receiveBody(part []byte) error {
	a := &ch.arrival
	switch {
	case len(a.body)+len(part) > a.bodyBytes:
		return raise(wire091.FrameError, "the body is longer than the %d bytes that its header announced", a.bodyBytes)
	case len(part) == a.bodyBytes:
		return ch.publish(a.properties, part)
	}
	if err := ch.holdArriving(len(part)); err != nil {
		return err
	}
	if a.body = listener.Gather(a.body, part, a.bodyBytes); len(a.body) < a.bodyBytes {
		return nil
	}
	return ch.publish(a.properties, a.body)
}

func (ch *channel) holdArriving(n int) error {
	ch.arrival.heldBytes += n
	return ch.holdUnfinished(n)
}

func (ch *channel) dropArrival() {
	a := &ch.arrival
	ch.conn.unfinishedBytes -= a.heldBytes
	a.awaited, a.heldBytes, a.body = 0, 0, nil
	if cap(a.properties) > keptPropertiesBytes {
		a.properties = nil
	}
}

func (ch *channel) publish(properties, body []byte) error {
	c, a := ch.conn, &ch.arrival
	ch.dropArrival()
	if c.stopping != nil && ch.confirming {
		return nil // or a busy publisher would never let the stop finish
	}
	if c.alarm != broker.NoAlarm {
		c.leeway.Spend(len(properties) + len(body))
	}
	m := &c.message
	if err := c.scanner.Scan(m, properties, body); err != nil {
		return ch.refuseProperties(err)
	}
	m.Exchange, m.Key = a.exchange, a.key
	if string(c.scanner.ReplyTo) == broker.ReplyTo {
		if err := ch.addressReplies(m); err != nil {
			return err
		}
	}
	routed, err := ch.batch().Publish(m)
	if err != nil {
		return err
	}
	returned := a.mandatory && !routed
	if returned {
		c.client.CountOutcomes(broker.PublishOutcomes{Returned: 1})
	} else if !routed {
		c.client.CountOutcomes(broker.PublishOutcomes{Dropped: 1})
	}
	if tx := ch.tx; tx != nil {
		if returned {
			tx.returns = ch.appendReturn(tx.returns, m)
		}
		return ch.holdTransaction()
	}
	if returned {
		out := c.socket.Outbox()
		out.Bytes = ch.appendReturn(out.Bytes, m)
	}
	c.confirms.add(ch)
	return nil
}

func (ch *channel) refuseProperties(err error) error {
	if errors.Is(err, wire091.ErrMalformed) {
		return err
	}
	// A fault of the exchange goes before one of the message.
	if err := ch.conn.client.CheckPublish(string(ch.arrival.exchange)); err != nil {
		return err
	}
	return raise(wire091.PreconditionFailed, "%v", err)
}

func (ch *channel) appendReturn(dst []byte, m *message.Message) []byte {
	return ch.appendMessage(dst, &wire091.BasicReturn{
		ReplyCode: uint16(wire091.NoRoute), ReplyText: wire091.NoRoute.Name(), Exchange: m.Exchange, RoutingKey: m.Key,
	}, m, message.Attempts{})
}

// appendMessage appends a method and the content that it carries.
func (ch *channel) appendMessage(dst []byte, method wire091.Method, m *message.Message, attempts message.Attempts) []byte {
	c := ch.conn
	frameMax := int(c.tuned.FrameMax)
	properties, body := m.AppendAMQP091(c.properties[:0], attempts, frameMax-wire091.ContentHeaderOverhead)
	if cap(properties) <= keptPropertiesBytes {
		c.properties = properties
	}
	return wire091.AppendContent(c.codec.Append(dst, ch.number, method), ch.number, properties, body, frameMax)
}
