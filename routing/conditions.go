package routing

// A conditionNode is a node in a trie whose edges are header conditions.
type conditionNode[D any] struct {
	children map[string]map[string]*conditionNode[D] // by name, then by value
	bindings bindingSet[D]
}

func (n *conditionNode[D]) add(path []condition, b *Binding[D]) {
	for _, c := range path {
		if n.children == nil {
			n.children = make(map[string]map[string]*conditionNode[D])
		}
		byValue := n.children[c.name]
		if byValue == nil {
			byValue = make(map[string]*conditionNode[D])
			n.children[c.name] = byValue
		}
		if byValue[c.value] == nil {
			byValue[c.value] = &conditionNode[D]{}
		}
		n = byValue[c.value]
	}
	n.bindings.add(b)
}

func (n *conditionNode[D]) remove(path []condition, b *Binding[D]) {
	parents := make([]*conditionNode[D], len(path))
	for i, c := range path {
		parents[i] = n
		if n = n.children[c.name][c.value]; n == nil {
			return
		}
	}
	n.bindings.remove(b)
	for i := len(path) - 1; i >= 0 && n.bindings.empty() && len(n.children) == 0; i-- {
		n = parents[i]
		c := path[i]
		delete(n.children[c.name], c.value)
		if len(n.children[c.name]) == 0 {
			delete(n.children, c.name)
		}
	}
}

// match appends the bindings at the end of every path that the headers
// satisfy, and counts the paths that had any. It does not recurse, because a
// client chooses how long a path is.
func (n *conditionNode[D]) match(dst []*Binding[D], headers *headerReader) (_ []*Binding[D], paths int) {
	pending := append(make([]*conditionNode[D], 0, 16), n)
	for len(pending) > 0 {
		last := len(pending) - 1
		node := pending[last]
		pending = node.appendSatisfied(pending[:last], headers)
		if !node.bindings.empty() {
			dst = append(dst, node.bindings.items...)
			paths++
		}
	}
	return dst, paths
}

// appendSatisfied appends the children whose condition the headers meet. It
// goes through the node's names or the message's, whichever are fewer.
func (n *conditionNode[D]) appendSatisfied(dst []*conditionNode[D], headers *headerReader) []*conditionNode[D] {
	headers.expect(len(n.children))
	if headers.loaded && len(headers.all) < len(n.children) {
		for name, value := range headers.all {
			dst = appendByValue(dst, n.children[name], value)
		}
		return dst
	}
	for name, byValue := range n.children {
		if value, ok := headers.get(name); ok {
			dst = appendByValue(dst, byValue, value)
		}
	}
	return dst
}

func appendByValue[D any](dst []*conditionNode[D], byValue map[string]*conditionNode[D], value any) []*conditionNode[D] {
	if child := byValue[anyValue]; child != nil {
		dst = append(dst, child)
	}
	if len(byValue) > 0 {
		var buf [128]byte
		if child := byValue[string(appendCanonical(buf[:0], value))]; child != nil {
			dst = append(dst, child)
		}
	}
	return dst
}

// Each single lookup may scan the encoded message, so past this many it is
// cheaper to decode all headers once.
const maxSingleLookups = 8

// A headerReader reads one message's headers during one match.
type headerReader struct {
	source  Headers
	lookups int
	loaded  bool
	all     map[string]any // valid once loaded
}

// expect announces that many more calls of get.
func (r *headerReader) expect(lookups int) {
	r.lookups += lookups
	if !r.loaded && r.lookups > maxSingleLookups {
		r.all, r.loaded = r.source.Headers(), true
	}
}

func (r *headerReader) get(name string) (any, bool) {
	if !r.loaded {
		return r.source.Header(name)
	}
	value, ok := r.all[name]
	return value, ok
}
