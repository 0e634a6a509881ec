package broker

import (
	"cmp"
	"slices"
)

// consumerSet chooses whose turn it is.
type consumerSet struct {
	ranks     []rank // by falling priority
	attached  int
	count     int // The attached consumers, and in a cluster the absent ones.
	exclusive bool

	// Of a queue with a single active consumer.
	byAge    []*Consumer
	active   *Consumer
	yielding bool // active gets no more, and gives way once it has settled all
	// awaiting: the queue has a new leader, and gives the consumer that was active a moment
	// to come back.
	awaiting bool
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
	s.attached++
	s.count++
	if c.remote == nil { // else its attachment will tell
		c.active.Store(!c.queue.settings.singleActive)
	}
	if c.queue.settings.singleActive {
		s.byAge = append(s.byAge, c)
	}
	s.exclusive = c.spec.Exclusive
}

// reinstate makes the consumer that was added last the oldest, if it is the one awaited.
func (s *consumerSet) reinstate(c *Consumer) {
	if !s.awaiting {
		return
	}
	s.awaiting = false
	i, _ := s.find(c.spec.Priority)
	for _, line := range [][]*Consumer{s.byAge, s.ranks[i].members} {
		copy(line[1:], line)
		line[0] = c
	}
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
	s.attached--
	s.count--
	s.exclusive = false
	s.byAge = slices.DeleteFunc(s.byAge, func(other *Consumer) bool { return other == c })
	if s.active == c {
		s.active = nil
	}
}

// elect chooses the single active consumer: the oldest, or the oldest of the
// highest priority.
func (s *consumerSet) elect(byPriority bool) {
	if len(s.byAge) == 0 || s.awaiting {
		return
	}
	best := s.byAge[0]
	if byPriority {
		best = s.ranks[0].members[0]
	}
	if s.yielding = s.active != nil && s.active != best; s.yielding {
		if s.active.trimInbox(0); s.active.leases.Len() > 0 {
			return
		}
		s.active.setActive(false)
	}
	if s.yielding = false; s.active != best {
		s.active = best
		best.setActive(true)
	}
}

func (c *Consumer) setActive(active bool) {
	c.active.Store(active)
	c.spec.Waker.Wake()
}

func (s *consumerSet) serves(c *Consumer) bool {
	return s.active == nil && !s.awaiting || s.active == c && !s.yielding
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
			if s.serves(c) && c.room() > 0 && c.spec.Shared.claim() {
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
			if s.serves(c) {
				n += max(c.room(), 0)
			}
		}
	}
	return n
}

func (s *consumerSet) all() []*Consumer {
	all := make([]*Consumer, 0, s.attached)
	for _, r := range s.ranks {
		all = append(all, r.members...)
	}
	return all
}
