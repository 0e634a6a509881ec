package broker

import (
	"cmp"
	"slices"
)

// consumerSet chooses whose turn it is.
type consumerSet struct {
	ranks     []rank // by falling priority
	count     int
	exclusive bool
}

// A rank is the consumers of one priority, oldest first.
type rank struct {
	priority int
	members  []*Consumer
	turn     int
}

func (s *consumerSet) find(priority int) (int, bool) {
	return slices.BinarySearchFunc(s.ranks, priority, func(r rank, p int) int { return cmp.Compare(p, r.priority) })
}

func (s *consumerSet) add(c *Consumer) {
	i, found := s.find(c.spec.Priority)
	if !found {
		s.ranks = slices.Insert(s.ranks, i, rank{priority: c.spec.Priority})
	}
	s.ranks[i].members = append(s.ranks[i].members, c)
	s.count++
	s.exclusive = c.spec.Exclusive
}

func (s *consumerSet) remove(c *Consumer) {
	i, _ := s.find(c.spec.Priority)
	r := &s.ranks[i]
	at := slices.Index(r.members, c)
	r.members = slices.Delete(r.members, at, at+1)
	if at < r.turn {
		r.turn--
	}
	if len(r.members) == 0 {
		s.ranks = slices.Delete(s.ranks, i, i+1)
	}
	s.count--
	s.exclusive = false
}

// next returns the consumer that must be assigned the next message, or nil if none has room.
func (s *consumerSet) next() *Consumer {
	for i := range s.ranks {
		r := &s.ranks[i]
		for range r.members {
			if r.turn >= len(r.members) {
				r.turn = 0
			}
			c := r.members[r.turn]
			r.turn++
			if c.room() > 0 && c.spec.Shared.claim() {
				return c
			}
		}
	}
	return nil
}

// room is the number of messages that the consumers can take now.
func (s *consumerSet) room() (n int) {
	for _, r := range s.ranks {
		for _, c := range r.members {
			n += max(c.room(), 0)
		}
	}
	return n
}

func (s *consumerSet) all() []*Consumer {
	all := make([]*Consumer, 0, s.count)
	for _, r := range s.ranks {
		all = append(all, r.members...)
	}
	return all
}
