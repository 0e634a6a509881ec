package broker

import (
	"container/heap"
	"slices"
	"time"
)

// handOverTime is how long the successor of a single active consumer waits for what that one
// held when it was cancelled. A client that shuts down cancels first, and then settles or
// returns its deliveries.
const handOverTime = time.Second

// A consumerSet chooses whose turn it is. The queue's lock guards it. No step takes a pass
// over the consumers, since a queue may have hundreds of thousands.
//
// In an ordinary queue the candidates are the consumers that may have room. One that turns
// out to have none is dropped, and whatever gives it room calls reconsider. With a single
// active consumer the candidates are all that could be elected, with room or without.
type consumerSet struct {
	members    []*Consumer
	count      int // The members, and in a cluster the absent consumers.
	paused     int // This many members are paused.
	exclusive  bool
	candidates candidates
	turns      uint64

	single   bool // The queue has a single active consumer. The fields below are for that.
	active   *Consumer
	yielding bool // The active one gets no more, and gives way once it has settled all.
	// departed was active when it was cancelled. It holds up the election while it has leases.
	departed      *Consumer
	departedTimed bool
	// awaiting is set while a new leader gives the consumer that was active a moment to come back.
	awaiting bool
}

// A standing is a consumer's place in its set.
type standing struct {
	member    int // This is its index among the members.
	candidate int // This is one more than its index among the candidates, or zero.
	priority  int
	turn      uint64 // Within a priority, the lowest is first.
}

// candidates are a heap, by falling priority and rising turn.
type candidates []*Consumer

func (h candidates) Len() int { return len(h) }

func (h candidates) Less(i, j int) bool {
	a, b := &h[i].standing, &h[j].standing
	if a.priority != b.priority {
		return a.priority > b.priority
	}
	return a.turn < b.turn
}

func (h candidates) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].standing.candidate, h[j].standing.candidate = i+1, j+1
}

func (h *candidates) Push(consumer any) {
	c := consumer.(*Consumer)
	*h = append(*h, c)
	c.standing.candidate = len(*h)
}

func (h *candidates) Pop() any {
	last := len(*h) - 1
	c := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	c.standing.candidate = 0
	return c
}

func (s *consumerSet) nextTurn() uint64 {
	s.turns++
	return s.turns
}

func (s *consumerSet) add(c *Consumer) {
	settings := &c.queue.settings
	s.single = settings.singleActive
	c.standing = standing{member: len(s.members), priority: c.spec.Priority, turn: s.nextTurn()}
	if s.single && !settings.quorum {
		c.standing.priority = 0 // A classic queue elects by age alone.
	}
	s.members = append(s.members, c)
	s.count++
	s.exclusive = c.spec.Exclusive
	if c.remote == nil { // Otherwise its attachment does the rest.
		c.active.Store(!s.single)
		s.reconsider(c)
	}
}

// reconsider makes a member a candidate, since it may have room again.
func (s *consumerSet) reconsider(c *Consumer) {
	if c.standing.candidate == 0 && !c.paused() {
		heap.Push(&s.candidates, c)
	}
}

// reinstate makes a consumer the oldest, if it is the one awaited.
func (s *consumerSet) reinstate(c *Consumer) {
	if !s.awaiting {
		return
	}
	s.awaiting = false
	s.withdraw(c)
	c.standing.turn = 0
	s.reconsider(c)
}

func (s *consumerSet) withdraw(c *Consumer) {
	if c.standing.candidate != 0 {
		heap.Remove(&s.candidates, c.standing.candidate-1)
	}
}

// demote takes a paused consumer out of the running.
func (s *consumerSet) demote(c *Consumer) {
	s.paused++
	s.withdraw(c)
	if s.active == c {
		s.active = nil
		c.setActive(false)
	}
}

// readmit undoes demote. The consumer is then the youngest, so it does not displace its successor.
func (s *consumerSet) readmit(c *Consumer) {
	s.paused--
	c.standing.turn = s.nextTurn()
	s.reconsider(c)
}

func (s *consumerSet) remove(c *Consumer) {
	s.withdraw(c)
	last := len(s.members) - 1
	moved := s.members[last]
	moved.standing.member = c.standing.member
	s.members[c.standing.member] = moved
	s.members[last] = nil
	s.members = s.members[:last]
	if last == 0 {
		s.members, s.candidates = nil, nil
	}
	s.count--
	s.exclusive = false
	if s.active == c {
		s.active, s.departed, s.departedTimed = nil, c, false
	}
}

// elect chooses the single active consumer: the oldest or, if the queue goes by priority, the
// oldest of the highest priority.
func (s *consumerSet) elect(byPriority bool) {
	if !s.single || s.awaitsDeparted() || s.awaiting || len(s.candidates) == 0 {
		return
	}
	if s.active != nil && !byPriority {
		return
	}
	best := s.candidates[0]
	s.yielding = false
	if s.active == best {
		return
	}
	if s.active != nil {
		s.active.trimInbox(0)
		if s.active.leases.Len() > 0 {
			s.yielding = true
			return
		}
		s.active.setActive(false)
	}
	s.active = best
	best.setActive(true)
}

// awaitsDeparted reports whether the last active consumer may yet return messages, which
// must reach its successor before later ones.
func (s *consumerSet) awaitsDeparted() bool {
	c := s.departed
	if c == nil || !c.mayReturn() {
		s.departed = nil
		return false
	}
	if !s.departedTimed {
		s.departedTimed = true
		c.queue.after(handOverTime, func() {
			c.queue.index.Lock()
			defer c.queue.unlock()
			if s.departed == c {
				s.departed = nil
			}
		})
	}
	return true
}

func (c *Consumer) setActive(active bool) {
	c.active.Store(active)
	c.spec.Waker.Wake()
}

// next returns the consumer that must be assigned the next message, or nil if none has room.
func (s *consumerSet) next() *Consumer {
	if s.single {
		if s.active != nil && !s.yielding && s.active.claim() {
			return s.active
		}
		return nil
	}
	for len(s.candidates) > 0 {
		c := s.candidates[0]
		if !c.claim() {
			s.withdraw(c)
			continue
		}
		c.standing.turn = s.nextTurn()
		if len(s.candidates) > 1 {
			heap.Fix(&s.candidates, 0)
		}
		return c
	}
	return nil
}

// room is the number of messages that the consumers can take now. It stops counting at enough.
func (s *consumerSet) room(enough int) (n int) {
	if s.single {
		if s.active == nil || s.yielding {
			return 0
		}
		return s.active.room()
	}
	var full []*Consumer
	for _, c := range s.candidates {
		if n >= enough {
			break
		}
		n += c.room()
		if c.ownRoom() <= 0 {
			full = append(full, c)
		}
	}
	for _, c := range full {
		s.withdraw(c)
	}
	return n
}

func (s *consumerSet) all() []*Consumer { return slices.Clone(s.members) }
