package routing

// fanout matches every binding.
type fanout[D any] struct {
	bindings bindingSet[D]
}

func (*fanout[D]) Check(string, map[string]any) (string, error) { return "", nil }
func (*fanout[D]) UsesKey() bool                                { return false }
func (*fanout[D]) Cacheable() bool                              { return true }

func (f *fanout[D]) Add(b *Binding[D])    { f.bindings.add(b) }
func (f *fanout[D]) Remove(b *Binding[D]) { f.bindings.remove(b) }

func (f *fanout[D]) Match(dst []*Binding[D], _ []byte, _ Headers) []*Binding[D] {
	return append(dst, f.bindings.items...)
}
