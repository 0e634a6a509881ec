package routing

// direct matches the bindings whose key equals the routing key.
type direct[D any] struct {
	byKey map[string]*bindingSet[D]
}

func newDirect[D any]() *direct[D] {
	return &direct[D]{byKey: make(map[string]*bindingSet[D])}
}

func (*direct[D]) Check(string, map[string]any) (string, error) { return "", nil }
func (*direct[D]) UsesKey() bool                                { return true }
func (*direct[D]) Cacheable() bool                              { return true }

func (d *direct[D]) Add(b *Binding[D]) {
	set := d.byKey[b.Key]
	if set == nil {
		set = &bindingSet[D]{}
		d.byKey[b.Key] = set
	}
	set.add(b)
}

func (d *direct[D]) Remove(b *Binding[D]) {
	set := d.byKey[b.Key]
	if set == nil {
		return
	}
	set.remove(b)
	if set.empty() {
		delete(d.byKey, b.Key)
	}
}

func (d *direct[D]) Match(dst []*Binding[D], key []byte, _ Headers) []*Binding[D] {
	if set := d.byKey[string(key)]; set != nil {
		return append(dst, set.items...)
	}
	return dst
}
