package broker

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A SharedPrefetch bounds the unsettled deliveries of several consumers together,
// as AMQP 0-9-1's global qos does. The zero value sets no bound. Calls on it and on
// its consumers must not overlap.
type SharedPrefetch struct {
	limit atomic.Int64
	used  atomic.Int64
	// freed places still count as used until share offers them to all queues in
	// turn. Otherwise one busy queue would take each place back at once.
	freed atomic.Int64

	mu      sync.Mutex // guards members; no other lock is taken under it
	members []*Consumer
}

// SetLimit changes the bound at once; 0 lifts it.
func (s *SharedPrefetch) SetLimit(n int) {
	s.limit.Store(int64(n))
	s.offer()
}

func (s *SharedPrefetch) room() int {
	if s == nil || s.limit.Load() == 0 {
		return Unlimited
	}
	return int(s.limit.Load() - s.used.Load())
}

// claim takes a place. Queues may race for the last one.
func (s *SharedPrefetch) claim() bool {
	if s == nil {
		return true
	}
	for {
		used, limit := s.used.Load(), s.limit.Load()
		if limit > 0 && used >= limit {
			return false
		}
		if s.used.CompareAndSwap(used, used+1) {
			return true
		}
	}
}

func (s *SharedPrefetch) free(n int) {
	if s != nil {
		s.freed.Add(int64(n))
	}
}

// share must follow free, with no queue's lock held.
func (s *SharedPrefetch) share() {
	if s == nil {
		return
	}
	if freed := s.freed.Swap(0); freed > 0 {
		if s.used.Add(-freed); s.limit.Load() > 0 {
			s.offer()
		}
	}
}

func (s *SharedPrefetch) offer() {
	s.mu.Lock()
	members := slices.Clone(s.members)
	if len(members) > 1 {
		s.members = append(s.members[1:], s.members[0])
	}
	s.mu.Unlock()
	for _, c := range members {
		if s.room() <= 0 {
			return
		}
		if c.remote != nil {
			c.remote.offer()
		} else {
			c.queue.poke()
		}
	}
}

func (s *SharedPrefetch) join(c *Consumer) {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.members = append(s.members, c)
	}
}

func (s *SharedPrefetch) leave(c *Consumer) {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.members = slices.DeleteFunc(s.members, func(member *Consumer) bool { return member == c })
	}
}
