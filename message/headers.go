package message

import (
	"strings"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// annotationPrefix starts the names of the annotations that count as headers.
const annotationPrefix = "x-"

// Header returns the AMQP 0-9-1 header of that name. Of an AMQP 1.0 message it
// returns the application property or, if there is none and the name starts
// with "x-", the message annotation. The value is one that a Table can hold; a
// header with any other value counts as absent. What dead-lettering has added comes
// before both.
func (m *Message) Header(name string) (any, bool) {
	if v, ok := m.wireHeader(name); ok {
		return wire10.Plain(v)
	}
	return nil, false
}

// Headers returns all that Header can find.
func (m *Message) Headers() Table {
	headers := m.publishedHeaders()
	for _, stamp := range m.stamps(&Attempts{}) {
		if value, ok := wire10.Plain(stamp.Value); ok {
			headers[string(stamp.Key.(wire10.Symbol))] = value
		}
	}
	return headers
}

func (m *Message) publishedHeaders() Table {
	if m.Format == AMQP091 {
		return wire091.Field{Type: wire091.FieldTable, Data: m.basicProperties().Headers}.Value().(Table)
	}
	headers := Table{}
	properties, annotations := m.applicationProperties(), m.annotations()
	collectHeaders(headers, &properties, "")
	collectHeaders(headers, &annotations, annotationPrefix)
	for name, v := range headers {
		if plain, ok := wire10.Plain(v); ok {
			headers[name] = plain
		} else {
			delete(headers, name)
		}
	}
	return headers
}

func collectHeaders(headers Table, d *wire10.Decoder, prefix string) {
	for d.More() {
		name := string(annotationName(d))
		if _, seen := headers[name]; seen || !strings.HasPrefix(name, prefix) {
			d.Skip()
			continue
		}
		headers[name] = d.Value()
	}
}

// wireHeader is Header with the value in its protocol's own type.
func (m *Message) wireHeader(name string) (any, bool) {
	if len(m.deaths) > 0 && strings.HasPrefix(name, annotationPrefix) {
		if v, ok := m.stamps(&Attempts{}).Get(name); ok {
			return v, true
		}
	}
	if m.Format == AMQP091 {
		for key, f := range wire091.Entries(m.basicProperties().Headers) {
			if string(key) == name {
				return f.Value(), true
			}
		}
		return nil, false
	}
	d := m.applicationProperties()
	if seekKey(&d, name) {
		return d.Value(), true
	}
	if strings.HasPrefix(name, annotationPrefix) {
		if d = m.annotations(); seekKey(&d, name) {
			return d.Value(), true
		}
	}
	return nil, false
}

func seekKey(d *wire10.Decoder, name string) bool {
	for d.More() {
		if string(annotationName(d)) == name {
			return true
		}
		d.Skip()
	}
	return false
}

// annotations returns a decoder for the keys and values of the message
// annotations.
func (m *Message) annotations() wire10.Decoder {
	d := wire10.NewDecoder(m.Head)
	if d.More() {
		d.Descriptor()
		d.Map()
	}
	return d
}

// applicationProperties returns a decoder for the keys and values of the
// application properties.
func (m *Message) applicationProperties() wire10.Decoder {
	d := wire10.NewDecoder(m.Body)
	for d.More() {
		section := d.Descriptor()
		if section == wire10.DescApplicationProperties {
			d.Map()
			return d
		}
		if section != wire10.DescProperties {
			break
		}
		d.Skip()
	}
	return wire10.NewDecoder(nil)
}
