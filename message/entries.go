package message

import (
	"bytes"
	"cmp"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// entries collects the headers, annotations or application properties of a
// delivery from several sources, with the values already in the consumer's
// encoding. Of two entries with one name the one added first is kept, so the
// order of adding is the order of precedence.
type entries struct {
	list []entry
	// Append one value to data, then call add to name it.
	data []byte
}

// An entry is data[value:name] and data[name:end].
type entry struct{ value, name, end int }

var entriesPool = sync.Pool{New: func() any { return new(entries) }}

func newEntries() *entries { return entriesPool.Get().(*entries) }

func (e *entries) release() {
	if cap(e.data) <= keptBufferBytes {
		e.list, e.data = e.list[:0], e.data[:0]
		entriesPool.Put(e)
	}
}

// add takes data, which is e.data with a value appended, or with nothing
// appended if the value had no counterpart.
func (e *entries) add(name, data []byte) {
	if len(data) > len(e.data) {
		e.list = append(e.list, entry{value: len(e.data), name: len(data), end: len(data) + len(name)})
		data = append(data, name...)
	}
	e.data = data
}

func (e *entries) name(x entry) []byte  { return e.data[x.name:x.end] }
func (e *entries) value(x entry) []byte { return e.data[x.value:x.name] }

// sort orders the entries by name and drops those that another overrides.
func (e *entries) sort() {
	slices.SortFunc(e.list, func(a, b entry) int {
		return cmp.Or(bytes.Compare(e.name(a), e.name(b)), a.value-b.value)
	})
	e.list = slices.CompactFunc(e.list, func(a, b entry) bool { return bytes.Equal(e.name(a), e.name(b)) })
}

// appendMap appends the entries as an AMQP 1.0 map.
func (e *entries) appendMap(dst []byte, appendKey func(dst, name []byte) []byte) []byte {
	e.sort()
	dst, start := wire10.BeginMap(dst)
	for _, x := range e.list {
		dst = append(appendKey(dst, e.name(x)), e.value(x)...)
	}
	return wire10.EndMap(dst, start, len(e.list))
}

// table returns the entries as the content of an AMQP 0-9-1 table, less the
// largest ones for as long as it would exceed maxBytes. It is valid until e is
// released, and never nil.
func (e *entries) table(maxBytes int) []byte {
	e.sort()
	size := 0
	for _, x := range e.list {
		size += x.tableBytes()
	}
	if size > maxBytes {
		slices.SortStableFunc(e.list, func(a, b entry) int { return a.tableBytes() - b.tableBytes() })
		for last := len(e.list) - 1; last >= 0 && size > maxBytes; last-- {
			size -= e.list[last].tableBytes()
			e.list = e.list[:last]
		}
		e.sort()
	}
	if size == 0 {
		return []byte{}
	}
	start := len(e.data)
	for _, x := range e.list {
		e.data = append(wire091.AppendName(e.data, e.name(x)), e.value(x)...)
	}
	return e.data[start:]
}

func (x entry) tableBytes() int { return 1 + x.end - x.value }
