package routing

import "math/rand/v2"

// random matches one of the bindings that a fanout would, chosen anew for each message.
type random[D any] struct {
	fanout[D]
}

func (*random[D]) Cacheable() bool { return false }

func (r *random[D]) Match(dst []*Binding[D], _ []byte, _ Headers) []*Binding[D] {
	if r.bindings.empty() {
		return dst
	}
	return append(dst, r.bindings.items[rand.IntN(len(r.bindings.items))])
}
