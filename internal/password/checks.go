package password

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// The slow hash takes tens of milliseconds of a processor, so a few hundred clients that
// retry an old password could keep everybody else waiting. Three rules prevent that.
//
//   - Attempts with the same user and password share one check.
//   - A refusal is remembered, and given again without a check. It still takes as long as
//     the check did, so its timing does not tell which passwords others have tried.
//   - The checks that wait take turns by address, and among those of one address by user.
//     Between equals the newest and the oldest go alternately, so that a login need not
//     wait for a whole backlog, and none waits for ever.
//
// None of this makes a new guess cheaper: each takes a check of its own, and waits for it
// unless its context ends. The rules do not ask whether the user exists.

// A checker runs slow checks, a few at a time. The attempts themselves do the work; it
// has no goroutine.
type checker struct {
	mu        sync.Mutex
	freeSlots int
	checks    map[Digest]*check // Those that wait or run.
	waiting   []*check          // Oldest first.
	parties   map[partyKey]*party
	turns     uint64 // How many have been given.
	refusals  Recent[time.Duration]
}

// A party is an address or a user name with checks that wait or run.
type party struct {
	key      partyKey
	checks   int
	lastTurn uint64
}

type partyKey struct {
	address netip.Addr
	user    string
	isUser  bool
}

type check struct {
	key           Digest
	address, user *party
	attempts      int // Those that wait for it. Guarded by checker.mu.

	turn    chan struct{} // It gets one token with the slot. Whoever takes that runs the check.
	done    chan struct{}
	matches bool // Set before done is closed.
}

func newChecker(slots int) *checker {
	return &checker{freeSlots: slots, checks: map[Digest]*check{}, parties: map[partyKey]*party{}}
}

// run returns the result of compare, which must depend on nothing but key. It fails only
// if ctx ends.
func (c *checker) run(ctx context.Context, key Digest, by Attempt, compare func() bool) (bool, error) {
	k, took := c.join(key, by)
	if k == nil {
		return false, sleep(ctx, took)
	}
	select {
	case <-k.turn:
		began := time.Now()
		k.matches = compare()
		c.finish(k, time.Since(began))
		return k.matches, nil
	case <-k.done:
		return k.matches, nil
	case <-ctx.Done():
		c.leave(k)
		return false, context.Cause(ctx)
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// join returns the check to wait for, or else how long an earlier one took to refuse.
func (c *checker) join(key Digest, by Attempt) (*check, time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if took, refused := c.refusals.Get(key); refused {
		return nil, took
	}
	k := c.checks[key]
	if k == nil {
		k = &check{
			key: key, turn: make(chan struct{}, 1), done: make(chan struct{}),
			address: c.enter(partyKey{address: by.From}), user: c.enter(partyKey{user: by.User, isUser: true}),
		}
		c.checks[key] = k
		c.waiting = append(c.waiting, k)
		c.giveTurns()
	}
	k.attempts++
	return k, 0
}

func (c *checker) finish(k *check, took time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !k.matches {
		c.refusals.Put(k.key, took)
	}
	close(k.done)
	c.freeSlots++
	c.remove(k)
}

// leave drops a check that nobody waits for any more. The attempt that runs a check never
// leaves, so such a check has not begun.
func (c *checker) leave(k *check) {
	c.mu.Lock()
	defer c.mu.Unlock()
	k.attempts--
	if k.attempts > 0 {
		return
	}
	if i := slices.Index(c.waiting, k); i >= 0 {
		c.waiting = slices.Delete(c.waiting, i, i+1)
	} else {
		c.freeSlots++
	}
	c.remove(k)
}

// The methods below need c.mu.

func (c *checker) enter(key partyKey) *party {
	p := c.parties[key]
	if p == nil {
		p = &party{key: key}
		c.parties[key] = p
	}
	p.checks++
	return p
}

func (c *checker) remove(k *check) {
	delete(c.checks, k.key)
	for _, p := range [...]*party{k.address, k.user} {
		p.checks--
		if p.checks == 0 {
			delete(c.parties, p.key)
		}
	}
	c.giveTurns()
}

func (c *checker) giveTurns() {
	for c.freeSlots > 0 && len(c.waiting) > 0 {
		c.turns++
		newestFirst := c.turns%2 == 0
		next := 0
		for i, k := range c.waiting {
			best := c.waiting[next]
			if k.before(best) || (newestFirst && !best.before(k)) {
				next = i
			}
		}
		k := c.waiting[next]
		c.waiting = slices.Delete(c.waiting, next, next+1)
		k.address.lastTurn, k.user.lastTurn = c.turns, c.turns
		c.freeSlots--
		k.turn <- struct{}{}
	}
}

// before reports whether k's address, or else its user, has gone longer without a turn.
func (k *check) before(other *check) bool {
	if k.address.lastTurn != other.address.lastTurn {
		return k.address.lastTurn < other.address.lastTurn
	}
	return k.user.lastTurn < other.user.lastTurn
}
