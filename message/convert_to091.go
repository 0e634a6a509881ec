package message

import (
	"bytes"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// Names that only a conversion between the protocols gives a meaning.
const (
	annotationBasicPrefix       = "x-basic-"
	annotationBasicType         = "x-basic-type"
	annotationBasicDeliveryMode = "x-basic-delivery-mode"
	annotationBasicPriority     = "x-basic-priority"
	annotationBasicExpiration   = "x-basic-expiration"
	annotationDeaths            = "x-opt-deaths"
	annotationReceivedTime      = "x-opt-rabbitmq-received-time"

	headerDeath         = "x-death"
	headerReceivedTime  = "timestamp_in_ms"
	headerMessageID     = "x-message-id"
	headerCorrelationID = "x-correlation-id"

	// typeAMQP10 marks a payload that consists of encoded body sections.
	typeAMQP10 = "amqp-1.0"

	queueAddressPrefix = "/queues/"
	uuidPrefix         = "urn:uuid:"
)

// convertAMQP10 fills c from an AMQP 1.0 message. Headers that c holds already
// beat the annotations, which beat the application properties.
func (c *content) convertAMQP10(m *Message) {
	c.convertHeader(m)
	d := wire10.NewDecoder(m.Body)
	if enterSection(&d, wire10.DescProperties) {
		c.convertProperties(&d)
	}
	annotations := m.annotations()
	for annotations.More() {
		c.convertAnnotation(&annotations, annotationName(&annotations))
	}
	if enterSection(&d, wire10.DescApplicationProperties) {
		c.convertApplicationProperties(&d)
	}
	c.convertBody(&d, m.PayloadBytes)
}

// enterSection reads the next descriptor only if it is that of section.
func enterSection(d *wire10.Decoder, section uint64) bool {
	ahead := *d
	if !ahead.More() || ahead.Descriptor() != section {
		return false
	}
	*d = ahead
	return true
}

func (c *content) convertHeader(m *Message) {
	p := &c.properties
	if m.Durable {
		p.DeliveryMode, p.HasDeliveryMode = wire091.Persistent, true
	}
	p.Priority, p.HasPriority = m.Priority, m.HasPriority
	if m.HasTTL {
		p.Expiration = strconv.AppendInt(nil, m.TTL.Milliseconds(), 10)
	}
}

func (c *content) convertProperties(d *wire10.Decoder) {
	p := &c.properties
	outer := d.List()
	p.MessageID = c.convertID(d, headerMessageID)
	if id := short(d.Binary()); len(id) > 0 && isText(id) {
		p.UserID = id
	}
	d.Skip() // to
	d.Skip() // subject
	p.ReplyTo = short(replyQueue(d.Text()))
	p.CorrelationID = c.convertID(d, headerCorrelationID)
	p.ContentType = short(d.Text())
	p.ContentEncoding = short(d.Text())
	d.Skip() // absolute-expiry-time
	if !d.Null() {
		p.Timestamp, p.HasTimestamp = unixSeconds(d.Timestamp())
	}
	p.AppID = short(d.Text())
	d.Leave(outer)
}

// short returns b if it fits a short string, and nil otherwise.
func short(b []byte) []byte {
	if len(b) > wire091.MaxShortBytes {
		return nil
	}
	return b
}

// unixSeconds fails for a time before 1970, which AMQP 0-9-1 cannot express.
func unixSeconds(t time.Time) (seconds uint64, ok bool) {
	if t.Unix() < 0 {
		return 0, false
	}
	return uint64(t.Unix()), true
}

func replyQueue(address []byte) []byte {
	if escaped, ok := bytes.CutPrefix(address, []byte(queueAddressPrefix)); ok {
		if name, err := url.PathUnescape(string(escaped)); err == nil {
			return []byte(name)
		}
	}
	return address
}

// convertID returns a message-id or correlation-id as a short string or, if it
// has no such form, puts it into the named header.
func (c *content) convertID(d *wire10.Decoder, header string) []byte {
	var long wire091.Field
	switch d.Type() {
	case wire10.TypeUlong:
		return strconv.AppendUint(nil, d.Ulong(), 10)
	case wire10.TypeUUID:
		return appendUUIDText([]byte(uuidPrefix), d.UUID())
	case wire10.TypeString, wire10.TypeSymbol:
		long = wire091.Field{Type: wire091.FieldString, Data: d.Text()}
		if id := short(long.Data); id != nil {
			return id
		}
	case wire10.TypeBinary:
		long = wire091.Field{Type: wire091.FieldBytes, Data: d.Binary()}
	default:
		d.Skip()
		return nil
	}
	c.headers.add([]byte(header), long.Append(c.headers.data))
	return nil
}

// convertAnnotation reads the value of the named annotation.
func (c *content) convertAnnotation(d *wire10.Decoder, name []byte) {
	h := c.headers
	switch key := string(name); {
	case key == annotationCC && d.Type() != wire10.TypeNull:
		h.add([]byte(headerCC), appendField(h.data, d))
	case key == annotationDeaths:
		h.add([]byte(headerDeath), appendDeaths(h.data, d))
	case key == annotationReceivedTime && d.Type() == wire10.TypeTimestamp:
		h.add([]byte(headerReceivedTime), wire091.AppendBits(h.data, wire091.FieldInt64, uint64(d.Timestamp().UnixMilli())))
	case strings.HasPrefix(key, annotationBasicPrefix):
		c.convertBasicAnnotation(d, key)
	case key == annotationCC, key == headerDeath, !strings.HasPrefix(key, annotationPrefix), short(name) == nil:
		d.Skip()
	default:
		h.add(name, appendField(h.data, d))
	}
}

// convertBasicAnnotation reads an annotation that stands for a property. It
// counts only where the message's header section is silent.
func (c *content) convertBasicAnnotation(d *wire10.Decoder, name string) {
	p := &c.properties
	t := d.Type()
	text := t == wire10.TypeString || t == wire10.TypeSymbol
	switch {
	case name == annotationBasicType && text:
		p.Type = short(d.Text())
	case name == annotationBasicType && t == wire10.TypeBinary:
		p.Type = short(d.Binary())
	case name == annotationBasicDeliveryMode && t == wire10.TypeUbyte && !p.HasDeliveryMode:
		p.DeliveryMode, p.HasDeliveryMode = d.Ubyte(), true
	case name == annotationBasicPriority && t == wire10.TypeUbyte && !p.HasPriority:
		p.Priority, p.HasPriority = d.Ubyte(), true
	case name == annotationBasicExpiration && text && p.Expiration == nil:
		digits := short(d.Text())
		if _, ok := parseExpiration(digits); ok {
			p.Expiration = digits
		}
	default:
		d.Skip()
	}
}

func (c *content) convertApplicationProperties(d *wire10.Decoder) {
	outer := d.Map()
	for d.More() {
		// A property named BCC has routed nothing, but its sender hardly meant
		// it to be seen, and a consumer that passed it on would route by it.
		if name := short(d.Text()); name == nil || string(name) == headerBCC {
			d.Skip()
		} else {
			c.headers.add(name, appendField(c.headers.data, d))
		}
	}
	d.Leave(outer)
}

func (c *content) convertBody(d *wire10.Decoder, payloadBytes int) {
	sections := d.Rest()
	if !d.More() || enterSection(d, wire10.DescFooter) {
		c.body = sections[:0] // The message has no body.
		return
	}
	if !enterSection(d, wire10.DescData) {
		c.body, c.properties.Type = sections, []byte(typeAMQP10)
		return
	}
	c.body = d.Binary()
	if len(c.body) != payloadBytes {
		c.body, c.inSections = sections, true
	}
}

func joinData(sections []byte, payloadBytes int) []byte {
	payload := make([]byte, 0, payloadBytes)
	d := wire10.NewDecoder(sections)
	for enterSection(&d, wire10.DescData) {
		payload = append(payload, d.Binary()...)
	}
	return payload
}
