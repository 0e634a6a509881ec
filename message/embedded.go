package message

import (
	"bytes"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// An AMQP 0-9-1 message can carry encoded AMQP 1.0 sections: as its payload,
// and in the headers below, which RabbitMQ 3 wrote. Nothing has looked into
// them on publishing, so they are used only if they prove well formed.
const (
	legacyPrefix                = "x-amqp-1.0-"
	legacyAnnotations           = legacyPrefix + "message-annotations"
	legacyProperties            = legacyPrefix + "properties"
	legacyApplicationProperties = legacyPrefix + "app-properties"
	legacyFooter                = legacyPrefix + "footer"
)

// legacySections replace the sections that a conversion would compute. Each
// has its descriptor, or is nil.
type legacySections struct {
	annotations, properties, applicationProperties, footer []byte
}

func findLegacySections(p *wire091.Properties) (s legacySections) {
	for name, f := range wire091.Entries(p.Headers) {
		if f.Type != wire091.FieldString && f.Type != wire091.FieldBytes {
			continue
		}
		switch string(name) {
		case legacyAnnotations:
			s.annotations = checkSection(f.Data, wire10.DescMessageAnnotations, checkAnnotations)
		case legacyApplicationProperties:
			s.applicationProperties = checkSection(f.Data, wire10.DescApplicationProperties, scanApplicationProperties)
		case legacyFooter:
			s.footer = checkSection(f.Data, wire10.DescFooter, checkAnnotations)
		case legacyProperties:
			// The broker has vouched for no other user-id than the property.
			var claims Message
			s.properties = checkSection(f.Data, wire10.DescProperties, func(d *wire10.Decoder) {
				new(Scanner).scanProperties(d, &claims)
			})
			if claims.UserID != nil && !bytes.Equal(claims.UserID, p.UserID) {
				s.properties = nil
			}
		}
	}
	return s
}

// checkSection returns encoded if it is one well-formed section of that kind.
func checkSection(encoded []byte, section uint64, scan func(*wire10.Decoder)) []byte {
	d := wire10.NewDecoder(encoded)
	if !enterSection(&d, section) || d.Null() || !wellFormed(d) {
		return nil
	}
	if scan(&d); d.Err() != nil || d.More() {
		return nil
	}
	return encoded
}

// wellFormed reports whether the next value can be decoded, and has only UTF-8
// in its strings and ASCII in its symbols.
func wellFormed(d wire10.Decoder) bool {
	// Skip goes first because it bounds the nesting of descriptors.
	structure := d
	if structure.Skip(); structure.Err() != nil {
		return false
	}
	checkText(&d)
	return d.Err() == nil
}

func checkText(d *wire10.Decoder) {
	var outer wire10.Scope
	readable := true
	switch t := d.Type(); t {
	case wire10.TypeString, wire10.TypeSymbol:
		if text := d.Text(); !utf8.Valid(text) || t == wire10.TypeSymbol && !isASCII(text) {
			d.Failf("a %s has bytes that it cannot hold", t)
		}
		return
	case wire10.TypeDescribed:
		d.Descriptor()
		checkText(d)
		return
	case wire10.TypeList, wire10.TypeArray:
		outer, readable = enterSequence(d)
	case wire10.TypeMap:
		outer = d.Map()
	default:
		d.Skip()
		return
	}
	for readable && d.More() {
		checkText(d)
	}
	d.Leave(outer)
}

func addLegacyAnnotations(e *entries, section []byte) {
	d := wire10.NewDecoder(section)
	d.Descriptor()
	d.Map()
	for d.More() {
		name, value := annotationName(&d), d.Raw()
		if name != nil && isASCII(name) && !isWithheld(name) {
			e.add(name, append(e.data, value...))
		}
	}
}

// checkBodySections reports whether payload is a well-formed AMQP 1.0 body,
// with nothing before it and at most a footer behind it.
func checkBodySections(payload []byte) (ok, hasFooter bool) {
	d := wire10.NewDecoder(payload)
	var previous uint64
	for d.More() {
		section := d.Descriptor()
		inBody := section >= wire10.DescData && (section != wire10.DescFooter || previous != 0)
		if !inBody || !mayFollow(section, previous) || !wellFormed(d) {
			return false, false
		}
		if section == wire10.DescFooter {
			checkAnnotations(&d)
		} else {
			scanBody(&d, section)
		}
		previous = section
	}
	ok = previous != 0 && d.Err() == nil
	return ok, ok && previous == wire10.DescFooter
}
