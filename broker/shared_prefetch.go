package broker

import (
	"maps"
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
	// Freed places still count as used until share offers them to the waiting consumers in
	// turn. Otherwise one busy queue would take each place back at once.
	freed   atomic.Int64
	waiting waitingLine
	sharing atomic.Bool // A timer is about to call share.

	// remotes are the consumers whose homes must learn of a new limit.
	mu      sync.Mutex // It guards remotes, and no other lock is taken under it.
	remotes *remoteSet
}

// A remoteSet is behind a pointer so that a SharedPrefetch needs no map on a single node.
type remoteSet struct{ members map[*remote]struct{} }

// SetLimit changes the bound at once; 0 lifts it.
func (s *SharedPrefetch) SetLimit(n int) {
	if s.limit.Swap(int64(n)) == int64(n) {
		return
	}
	for _, r := range s.allRemotes() {
		r.announce() // The next request for messages carries the new limit.
	}
	s.share()
}

func (s *SharedPrefetch) room() int {
	if s == nil {
		return Unlimited
	}
	limit := s.limit.Load()
	if limit == 0 {
		return Unlimited
	}
	return int(limit - s.used.Load())
}

// claim takes a place for a consumer, or has it wait for one.
func (s *SharedPrefetch) claim(c *Consumer) bool {
	if s == nil || s.takePlace() {
		return true
	}
	s.waiting.join(&c.awaitsShared, c)
	return s.takePlace() // A place may have been offered just before it joined.
}

// takePlace lets queues race for the last one.
func (s *SharedPrefetch) takePlace() bool {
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

// free must be followed by share or shareSoon.
func (s *SharedPrefetch) free(n int) {
	if s != nil {
		s.freed.Add(int64(n))
	}
}

// share offers the free places to the waiting consumers. No queue's lock may be held.
func (s *SharedPrefetch) share() {
	if s == nil {
		return
	}
	if s.freed.Load() > 0 {
		s.used.Add(-s.freed.Swap(0))
	}
	for s.room() > 0 {
		c := s.waiting.head()
		if c == nil {
			return
		}
		if c.remote != nil {
			c.remote.announce() // It keeps its turn until it takes, and then shares what is left.
			return
		}
		s.waiting.leave(&c.awaitsShared)
		c.offerRoom()
	}
}

// takeTurn is claim in a cluster, where places are used only as messages are fetched. It
// returns how many the consumer may fetch. With none, it waits in line.
func (s *SharedPrefetch) takeTurn(r *remote) int {
	if s == nil {
		return Unlimited
	}
	r.pending.Store(false)
	s.waiting.join(&r.awaitsShared, r.Consumer)
	room := s.room()
	if room <= 0 || (room != Unlimited && s.waiting.head() != r.Consumer) {
		return 0
	}
	s.waiting.leave(&r.awaitsShared)
	return room
}

// passTurn is for a consumer in a cluster that cannot fetch for another reason.
func (s *SharedPrefetch) passTurn(r *remote) {
	if s != nil {
		s.waiting.leave(&r.awaitsShared)
		s.share()
	}
}

// shareSoon is share for a caller that holds the lock of q.
func (s *SharedPrefetch) shareSoon(q *queue) {
	if s == nil || s.sharing.Swap(true) {
		return
	}
	q.after(0, func() {
		s.sharing.Store(false)
		s.share()
	})
}

func (s *SharedPrefetch) join(c *Consumer) {
	if s == nil || c.remote == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.remotes == nil {
		s.remotes = &remoteSet{map[*remote]struct{}{}}
	}
	s.remotes.members[c.remote] = struct{}{}
}

func (s *SharedPrefetch) leave(c *Consumer) {
	if s == nil {
		return
	}
	s.waiting.leave(&c.awaitsShared)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.remotes != nil {
		delete(s.remotes.members, c.remote)
	}
}

func (s *SharedPrefetch) allRemotes() []*remote {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.remotes == nil {
		return nil
	}
	return slices.Collect(maps.Keys(s.remotes.members))
}
