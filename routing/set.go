package routing

import "slices"

// Up to this size a scan is as quick as a map, and most sets hold one binding.
const maxUnindexed = 16

// A bindingSet is a slice, so that a match is one append, with removal in
// constant time.
type bindingSet[D any] struct {
	items    []*Binding[D]
	position map[*Binding[D]]int // nil until items outgrows maxUnindexed
}

func (s *bindingSet[D]) add(b *Binding[D]) {
	s.items = append(s.items, b)
	switch {
	case s.position != nil:
		s.position[b] = len(s.items) - 1
	case len(s.items) > maxUnindexed:
		s.position = make(map[*Binding[D]]int, len(s.items))
		for i, item := range s.items {
			s.position[item] = i
		}
	}
}

func (s *bindingSet[D]) remove(b *Binding[D]) {
	i := s.index(b)
	if i < 0 {
		return
	}
	last := len(s.items) - 1
	if last == 0 {
		*s = bindingSet[D]{}
		return
	}
	s.items[i] = s.items[last]
	if s.position != nil {
		s.position[s.items[i]] = i
		delete(s.position, b)
	}
	s.items[last] = nil
	s.items = s.items[:last]
}

func (s *bindingSet[D]) index(b *Binding[D]) int {
	if s.position == nil {
		return slices.Index(s.items, b)
	}
	if i, ok := s.position[b]; ok {
		return i
	}
	return -1
}

func (s *bindingSet[D]) empty() bool { return len(s.items) == 0 }
