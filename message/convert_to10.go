package message

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// appendConverted10 is AppendAMQP10 for all of an AMQP 0-9-1 message that
// follows the header section.
func (m *Message) appendConverted10(dst []byte, attempts *Attempts) (head, body []byte) {
	head, footer := m.appendConvertedHead10(dst, attempts)
	if footer == nil {
		return head, m.Body
	}
	return append(append(head, m.Body...), footer...), nil
}

// appendConvertedHead10 appends what goes before m.Body. Footer goes after it, and is
// nil or part of m.
func (m *Message) appendConvertedHead10(dst []byte, attempts *Attempts) (head, footer []byte) {
	p := m.basicProperties()
	legacy := findLegacySections(&p)

	annotations := newEntries()
	defer annotations.release()
	annotations.add([]byte(annotationExchange), appendName10(annotations.data, m.Exchange))
	annotations.add([]byte(annotationRoutingKey), appendName10(annotations.data, m.Key))
	annotations.addRaw(m.stampsDecoder(attempts))
	addAnnotations(annotations, &p, legacy.annotations)
	dst = annotations.appendMap(wire10.AppendDescriptor(dst, wire10.DescMessageAnnotations), wire10.AppendSymbol)

	if legacy.properties != nil {
		dst = append(dst, legacy.properties...)
	} else {
		dst = appendProperties10(dst, &p)
	}
	if legacy.applicationProperties != nil {
		dst = append(dst, legacy.applicationProperties...)
	} else {
		dst = appendApplicationProperties(dst, p.Headers)
	}

	var encoded, hasFooter bool
	if string(p.Type) == typeAMQP10 {
		encoded, hasFooter = checkBodySections(m.Body)
	}
	if !encoded {
		dst = appendDataPrefix(dst, len(m.Body))
	}
	if hasFooter {
		return dst, nil
	}
	return dst, legacy.footer
}

func addAnnotations(e *entries, p *wire091.Properties, legacy []byte) {
	for name, f := range wire091.Entries(p.Headers) {
		if string(name) == headerCC {
			e.add([]byte(annotationCC), appendValue10(e.data, f))
		}
	}
	if legacy != nil {
		addLegacyAnnotations(e, legacy)
		return
	}
	if p.Type != nil {
		e.add([]byte(annotationBasicType), appendName10(e.data, p.Type))
	}
	for name, f := range wire091.Entries(p.Headers) {
		if isAnnotation(name) && !isWithheld(name) {
			e.add(name, appendValue10(e.data, f))
		}
	}
}

// isAnnotation reports whether a header belongs among the message annotations,
// whose keys are symbols.
func isAnnotation(name []byte) bool {
	return bytes.HasPrefix(name, []byte(annotationPrefix)) && isASCII(name)
}

// isWithheld reports whether an annotation from an AMQP 0-9-1 publisher is
// kept from consumers. Its x-bcc has routed nothing, but was hardly meant to be
// seen, and a consumer that passed it on would route by it.
func isWithheld(name []byte) bool {
	return string(name) == annotationBCC || bytes.HasPrefix(name, []byte(legacyPrefix))
}

func appendApplicationProperties(dst, headers []byte) []byte {
	e := newEntries()
	defer e.release()
	for name, f := range wire091.Entries(headers) {
		// AMQP 1.0 allows only simple values here.
		if !isAnnotation(name) && utf8.Valid(name) && f.Type != wire091.FieldArray && f.Type != wire091.FieldTable {
			e.add(name, appendValue10(e.data, f))
		}
	}
	if len(e.list) == 0 {
		return dst
	}
	return e.appendMap(wire10.AppendDescriptor(dst, wire10.DescApplicationProperties), wire10.AppendString)
}

func appendProperties10(dst []byte, p *wire091.Properties) []byte {
	const fields = 11
	dst, start := wire10.BeginList(wire10.AppendDescriptor(dst, wire10.DescProperties))
	dst = appendID10(dst, p.MessageID)
	dst = appendIf(dst, p.UserID, true, wire10.AppendBinary)
	dst = wire10.AppendNull(wire10.AppendNull(dst)) // to, subject
	if len(p.ReplyTo) > 0 {
		dst = wire10.AppendString(dst, address.ForQueue(string(p.ReplyTo)))
	} else {
		dst = wire10.AppendNull(dst)
	}
	dst = appendID10(dst, p.CorrelationID)
	dst = appendIf(dst, p.ContentType, isASCII(p.ContentType), wire10.AppendSymbol)
	dst = appendIf(dst, p.ContentEncoding, isASCII(p.ContentEncoding), wire10.AppendSymbol)
	dst = wire10.AppendNull(dst) // absolute-expiry-time
	if created, ok := timeOf(p.Timestamp); ok && p.HasTimestamp {
		dst = wire10.AppendTimestamp(dst, created)
	} else {
		dst = wire10.AppendNull(dst)
	}
	dst = appendIf(dst, p.AppID, utf8.Valid(p.AppID), wire10.AppendString)
	return wire10.EndList(dst, start, fields)
}

// appendIf appends null for a property that is absent or not valid.
func appendIf(dst, property []byte, valid bool, appendValue func(dst, v []byte) []byte) []byte {
	if property == nil || !valid {
		return wire10.AppendNull(dst)
	}
	return appendValue(dst, property)
}

func appendID10(dst, id []byte) []byte {
	if uuid, ok := parseUUID(id); ok {
		return wire10.AppendUUID(dst, uuid)
	}
	return appendIf(dst, id, true, appendName10)
}

// parseUUID takes only the spelling that the opposite conversion writes, so
// that a reply's correlation-id equals the request's.
func parseUUID(urn []byte) (id wire10.UUID, ok bool) {
	var canonical [36]byte
	text, ok := bytes.CutPrefix(urn, []byte(uuidPrefix))
	if !ok || len(text) != len(canonical) {
		return id, false
	}
	decoded := id[:0]
	for _, group := range [...][]byte{text[:8], text[9:13], text[14:18], text[19:23], text[24:]} {
		var err error
		if decoded, err = hex.AppendDecode(decoded, group); err != nil {
			return id, false
		}
	}
	return id, bytes.Equal(text, appendUUIDText(canonical[:0], id))
}

// appendDataPrefix appends all of a data section but its bytes.
func appendDataPrefix(dst []byte, size int) []byte {
	const vbin8, vbin32 = 0xa0, 0xb0
	dst = wire10.AppendDescriptor(dst, wire10.DescData)
	if size <= math.MaxUint8 {
		return append(dst, vbin8, byte(size))
	}
	return binary.BigEndian.AppendUint32(append(dst, vbin32), uint32(size))
}
