package routing

import (
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// modulusHash picks the binding whose position is the hash of the key, modulo the
// number of bindings. They are sorted by destination, so the order of binding does
// not matter. Users rely on the placement: do not change the arithmetic.
type modulusHash[D any] struct {
	bindings []*Binding[D]
}

func (*modulusHash[D]) Check(string, map[string]any) (string, error) { return "", nil }
func (*modulusHash[D]) UsesKey() bool                                { return true }
func (*modulusHash[D]) Cacheable() bool                              { return true }

func (h *modulusHash[D]) Add(b *Binding[D]) {
	h.bindings = slices.Insert(h.bindings, h.firstOf(b.Name), b)
}

func (h *modulusHash[D]) Remove(b *Binding[D]) {
	first := h.firstOf(b.Name)
	offset := slices.Index(h.bindings[first:], b)
	if offset >= 0 {
		h.bindings = slices.Delete(h.bindings, first+offset, first+offset+1)
	}
}

// firstOf returns the position at which a destination's bindings begin, or would.
func (h *modulusHash[D]) firstOf(name string) int {
	position, _ := slices.BinarySearchFunc(h.bindings, name, func(b *Binding[D], name string) int {
		return strings.Compare(b.Name, name)
	})
	return position
}

func (h *modulusHash[D]) Match(dst []*Binding[D], key []byte, _ Headers) []*Binding[D] {
	if len(h.bindings) == 0 {
		return dst
	}
	return append(dst, h.bindings[xxhash.Sum64(key)%uint64(len(h.bindings))])
}
