package message

import (
	"fmt"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// The message annotations that the broker reads or writes.
const (
	annotationCC         = "x-cc"
	annotationBCC        = "x-bcc"
	annotationExchange   = "x-exchange"
	annotationRoutingKey = "x-routing-key"
)

// KeysError reports an x-cc or x-bcc annotation that cannot be routed by. It
// never quotes a key, since errors are logged.
type KeysError struct {
	annotation string
	problem    string
}

func (e *KeysError) Error() string {
	return fmt.Sprintf("bad value for '%s' message-annotation: %s", e.annotation, e.problem)
}

// scanAnnotations collects the keys of the message-annotations section that
// begins at start, and returns the section without the entries that consumers
// must not get from the publisher.
//
// A map should hold each key once and an annotation's key should be a symbol,
// but a blind copy must stay blind even if it is sent twice or under a string.
func (s *Scanner) scanAnnotations(d *wire10.Decoder, encoded []byte, start int) []byte {
	outer := d.Map()
	pairs := d.Len() / 2
	kept := pairs
	head, mapStart := wire10.BeginMap(wire10.AppendDescriptor(s.head[:0], wire10.DescMessageAnnotations))
	uncopied := d.Offset()
	for d.More() {
		entry := d.Offset()
		switch string(annotationName(d)) {
		case annotationCC:
			s.cc = s.scanKeys(d, s.cc, annotationCC)
			continue
		case annotationBCC:
			s.bcc = s.scanKeys(d, s.bcc, annotationBCC)
		case annotationExchange, annotationRoutingKey:
			d.Skip()
		default:
			d.Skip()
			continue
		}
		head = append(head, encoded[uncopied:entry]...)
		uncopied = d.Offset()
		kept--
	}
	d.Leave(outer)
	s.head = head
	switch {
	case kept == 0 || d.Err() != nil:
		return nil
	case kept == pairs:
		return encoded[start:d.Offset()]
	}
	s.head = wire10.EndMap(append(head, encoded[uncopied:d.Offset()]...), mapStart, kept)
	return s.head
}

func checkAnnotations(d *wire10.Decoder) {
	outer := d.Map()
	for d.More() {
		annotationName(d)
		d.Skip()
	}
	d.Leave(outer)
}

// annotationName reads an annotation's key. Numeric keys have no name.
func annotationName(d *wire10.Decoder) []byte {
	switch t := d.Type(); t {
	case wire10.TypeSymbol, wire10.TypeString:
		return d.Text()
	case wire10.TypeUlong, wire10.TypeLong, wire10.TypeInvalid:
		d.Skip()
	default:
		d.Failf("found %s where a key must be a symbol or ulong", t)
	}
	return nil
}

// scanKeys appends the keys of an x-cc or x-bcc value. It reads to the end of
// a bad value too, because the rest of the message still has to be scanned.
func (s *Scanner) scanKeys(d *wire10.Decoder, keys Keys, annotation string) Keys {
	const wanted = "want a list or array of strings or symbols"
	var outer wire10.Scope
	container := d.Type()
	switch container {
	case wire10.TypeList:
		outer = d.List()
	case wire10.TypeArray:
		outer = d.Array()
	default:
		if container != wire10.TypeNull {
			s.refuseKeys(annotation, "found %s, %s", container, wanted)
		}
		d.Skip()
		return keys
	}
	for d.More() && s.keysErr == nil {
		if t := d.Type(); t != wire10.TypeString && t != wire10.TypeSymbol {
			s.refuseKeys(annotation, "found %s in the %s, %s", t, container, wanted)
			break
		}
		key := d.Text()
		s.keys++
		switch {
		case len(key) > MaxKeyBytes:
			s.refuseKeys(annotation, "a key of %d bytes exceeds the limit of %d", len(key), MaxKeyBytes)
		case 1+s.keys > maxKeys:
			s.refuseKeys(annotation, "the message exceeds the limit of %d routing keys, the address key included", maxKeys)
		default:
			keys = keys.Append(key)
		}
	}
	d.Leave(outer)
	return keys
}

func (s *Scanner) refuseKeys(annotation, format string, args ...any) {
	if s.keysErr == nil {
		s.keysErr = &KeysError{annotation: annotation, problem: fmt.Sprintf(format, args...)}
	}
}
