package routing

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"
)

const (
	hashHeaderArgument   = "hash-header"
	hashPropertyArgument = "hash-property"
	maxWeight            = 20
)

// consistentHash picks one destination by rendezvous hashing. For each input, a
// destination draws as many numbers as its weight, and the highest draw wins.
//
// A draw depends on nothing but the input, the destination's name and the
// draw's ordinal. So shares follow the weights, the order of binding does not
// matter, and a destination that comes or goes leaves the contest between the
// others as it was. Users rely on the placement: do not change the arithmetic.
type consistentHash[D any] struct {
	header   string // empty to hash the routing key
	members  []hashMember[D]
	position map[string]int // in members, by the destination's name
}

type hashMember[D any] struct {
	seed     uint64
	weight   int           // that of bindings[0]
	bindings []*Binding[D] // those with a weight, oldest first; never empty
}

func newConsistentHash[D any](arguments map[string]any) (Router[D], error) {
	if _, ok := arguments[hashPropertyArgument]; ok {
		return nil, fmt.Errorf("argument %s is not supported: put the value in the routing key, or in a header named by %s",
			hashPropertyArgument, hashHeaderArgument)
	}
	h := &consistentHash[D]{position: make(map[string]int)}
	if value, ok := arguments[hashHeaderArgument]; ok {
		if h.header, _ = text(value); h.header == "" {
			return nil, fmt.Errorf("argument %s is %s: give a header's name, or leave it out to hash the routing key",
				hashHeaderArgument, describe(value))
		}
	}
	return h, nil
}

// parseWeight returns 0 for a key that is no positive integer.
func parseWeight(key string) (weight int, capped bool) {
	n, err := strconv.ParseInt(key, 10, 64)
	if errors.Is(err, strconv.ErrRange) && !allDigits(key[1:]) {
		return 0, false // ParseInt stops at an overflow, before it sees the rest
	}
	return int(min(max(n, 0), maxWeight)), n > maxWeight
}

func allDigits(s string) bool {
	for _, c := range s {
		if c < '0' || c > '9' {
			return false
		}
	}
	return true
}

func (h *consistentHash[D]) UsesKey() bool   { return h.header == "" }
func (h *consistentHash[D]) Cacheable() bool { return h.header == "" }

func (*consistentHash[D]) Check(key string, _ map[string]any) (string, error) {
	switch weight, capped := parseWeight(key); {
	case weight == 0:
		return fmt.Sprintf("binding key %s is not a weight, so the binding has no effect: use an integer from 1 to %d",
			describe(key), maxWeight), nil
	case capped:
		return fmt.Sprintf("weight %s counts as %d, the highest there is", describe(key), maxWeight), nil
	default:
		return "", nil
	}
}

func (h *consistentHash[D]) Add(b *Binding[D]) {
	weight, _ := parseWeight(b.Key)
	if weight == 0 {
		return
	}
	i, ok := h.position[b.Name]
	if !ok {
		i = len(h.members)
		h.position[b.Name] = i
		h.members = append(h.members, hashMember[D]{seed: xxhash.Sum64String(b.Name), weight: weight})
	}
	h.members[i].bindings = append(h.members[i].bindings, b)
}

func (h *consistentHash[D]) Remove(b *Binding[D]) {
	i, ok := h.position[b.Name]
	if !ok {
		return
	}
	m := &h.members[i]
	if at := slices.Index(m.bindings, b); at >= 0 {
		m.bindings = slices.Delete(m.bindings, at, at+1)
	}
	if len(m.bindings) > 0 {
		m.weight, _ = parseWeight(m.bindings[0].Key)
		return
	}
	delete(h.position, b.Name)
	last := len(h.members) - 1
	if i != last {
		*m = h.members[last]
		h.position[m.bindings[0].Name] = i
	}
	h.members = slices.Delete(h.members, last, last+1)
}

func (h *consistentHash[D]) Match(dst []*Binding[D], key []byte, headers Headers) []*Binding[D] {
	if len(h.members) == 0 {
		return dst
	}
	input := h.input(key, headers)
	winner := &h.members[0]
	highest := winner.bestDraw(input)
	for i := 1; i < len(h.members); i++ {
		m := &h.members[i]
		draw := m.bestDraw(input)
		if draw > highest || draw == highest && m.bindings[0].Name < winner.bindings[0].Name {
			winner, highest = m, draw
		}
	}
	return append(dst, winner.bindings[0])
}

// input hashes what places a message. An absent header counts as null.
func (h *consistentHash[D]) input(key []byte, headers Headers) uint64 {
	if h.header == "" {
		return xxhash.Sum64(key)
	}
	var value any
	if headers != nil {
		if v, ok := headers.Header(h.header); ok {
			value = v
		}
	}
	var buf [128]byte
	return xxhash.Sum64(appendCanonical(buf[:0], value))
}

// bestDraw runs a SplitMix64 generator, seeded by the input and the name.
func (m *hashMember[D]) bestDraw(input uint64) uint64 {
	state := m.seed + input
	var best uint64
	for range m.weight {
		state += 0x9e3779b97f4a7c15
		z := (state ^ state>>30) * 0xbf58476d1ce4e5b9
		z = (z ^ z>>27) * 0x94d049bb133111eb
		best = max(best, z^z>>31)
	}
	return best
}
