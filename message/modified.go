package message

import (
	"fmt"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// maxAnnotationsBytes bounds what consumers can add to one message.
const maxAnnotationsBytes = 16 << 10

// Annotations are message annotations that consumers have added, as an encoded
// AMQP 1.0 map. The empty string holds none.
type Annotations string

// ParseAnnotations checks the encoded map of a modified outcome. It passes over
// the annotations that stand for keys or properties.
func ParseAnnotations(encoded []byte) (Annotations, error) {
	if len(encoded) == 0 {
		return "", nil
	}
	if len(encoded) > maxAnnotationsBytes {
		return "", fmt.Errorf("message-annotations of %d bytes; the limit is %d", len(encoded), maxAnnotationsBytes)
	}
	d := wire10.NewDecoder(encoded)
	pairs := d.MapValue()
	if err := d.Err(); err != nil {
		return "", err
	}
	var kept wire10.Map
	for _, pair := range pairs {
		switch key, _ := pair.Key.(wire10.Symbol); {
		case !strings.HasPrefix(string(key), annotationPrefix):
			return "", fmt.Errorf("the keys of message-annotations must be symbols that start with %q", annotationPrefix)
		case key != annotationCC && key != annotationBCC && key != annotationExchange && key != annotationRoutingKey &&
			!strings.HasPrefix(string(key), annotationBasicPrefix):
			kept = set(kept, key, pair.Value)
		}
	}
	return encodeAnnotations(kept)
}

// Merge returns a with the values of later, or an error if that is too large.
func (a Annotations) Merge(later Annotations) (Annotations, error) {
	if a == "" || later == "" {
		return a + later, nil
	}
	return encodeAnnotations(later.addTo(a.addTo(nil)))
}

func (a Annotations) addTo(m wire10.Map) wire10.Map {
	for _, pair := range wire10.Fields(a).Map() {
		key, _ := pair.Key.(wire10.Symbol)
		m = set(m, key, pair.Value)
	}
	return m
}

func set(m wire10.Map, key wire10.Symbol, value any) wire10.Map {
	m = slices.DeleteFunc(m, func(p wire10.Pair) bool { return p.Key == key })
	return append(m, wire10.Pair{Key: key, Value: value})
}

func encodeAnnotations(m wire10.Map) (Annotations, error) {
	if len(m) == 0 {
		return "", nil
	}
	encoded, err := wire10.Append(nil, m)
	if err == nil && len(encoded) > maxAnnotationsBytes {
		err = fmt.Errorf("message-annotations would exceed the limit of %d bytes", maxAnnotationsBytes)
	}
	return Annotations(encoded), err
}
