package message

import "github.com/carbonmq/carbonmq/internal/wire091"

// AppendAMQP091 encodes m for an AMQP 0-9-1 consumer. It appends the property
// flags and the properties to dst. Body is part of m, unless several data
// sections had to be joined. The redelivered flag belongs to the method.
//
// A content header cannot be split over frames, so the largest headers are
// left out for as long as more than maxBytes would be appended. The other
// properties always fit the smallest frame.
func (m *Message) AppendAMQP091(dst []byte, attempts Attempts, maxBytes int) (properties, body []byte) {
	properties, body, inSections := m.appendUnjoined091(dst, &attempts, maxBytes)
	if inSections {
		body = joinData(body, m.PayloadBytes)
	}
	return properties, body
}

// appendUnjoined091 has the results of SplitAMQP091.
func (m *Message) appendUnjoined091(dst []byte, attempts *Attempts, maxBytes int) (properties, body []byte, inSections bool) {
	if m.Format == AMQP091 && len(m.Head) <= maxBytes && !m.isStamped(attempts) {
		return append(dst, m.Head...), m.Body, false
	}
	c := content{headers: newEntries()}
	defer c.headers.release()
	for stamps := m.stampsDecoder(attempts); stamps.More(); {
		c.convertAnnotation(&stamps, annotationName(&stamps))
	}
	if m.Format == AMQP091 {
		c.copyAMQP091(m)
	} else {
		c.convertAMQP10(m)
	}
	return c.appendProperties(dst, maxBytes), c.body, c.inSections
}

// content is an AMQP 0-9-1 delivery that has not been encoded yet.
type content struct {
	properties wire091.Properties // Headers says only whether to send an empty table
	headers    *entries
	body       []byte
	inSections bool // The body is data sections that have yet to be joined.
}

func (c *content) copyAMQP091(m *Message) {
	c.properties, c.body = m.basicProperties(), m.Body
	for name, f := range wire091.Entries(c.properties.Headers) {
		c.headers.add(name, f.Append(c.headers.data))
	}
}

func (c *content) appendProperties(dst []byte, maxBytes int) []byte {
	p := c.properties
	if p.Headers != nil || len(c.headers.list) > 0 {
		p.Headers = []byte{}
		measured := p.Append(dst)
		p.Headers = c.headers.table(maxBytes - (len(measured) - len(dst)))
		dst = measured[:len(dst)]
	}
	return p.Append(dst)
}
