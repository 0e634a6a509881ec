package admin

import (
	"context"
	"net/netip"
	"sync"
)

// maxGuesses is how many passwords of one guesser are being checked or penalized at a
// time. Without it a delay would slow down nobody who asks many times at once.
const maxGuesses = 4

// A guesser includes the user's name, so that a client with a stale password does not
// hold up the others behind the same proxy.
type guesser struct {
	from netip.Addr
	user string
}

// A throttle knows only the guessers with a request in progress. The zero value is
// ready for use.
type throttle struct {
	mu    sync.Mutex
	gates map[guesser]*gate
}

type gate struct {
	turns    chan struct{}
	requests int // guarded by throttle.mu
}

// inTurn runs check once it is the guesser's turn, unless ctx ends first.
func (t *throttle) inTurn(ctx context.Context, who guesser, check func() error) error {
	g := t.join(who)
	defer t.leave(who, g)
	select {
	case g.turns <- struct{}{}:
		defer func() { <-g.turns }()
		return check()
	case <-ctx.Done():
		return errAbandoned
	}
}

func (t *throttle) join(who guesser) *gate {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.gates == nil {
		t.gates = map[guesser]*gate{}
	}
	if t.gates[who] == nil {
		t.gates[who] = &gate{turns: make(chan struct{}, maxGuesses)}
	}
	t.gates[who].requests++
	return t.gates[who]
}

func (t *throttle) leave(who guesser, g *gate) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if g.requests--; g.requests == 0 {
		delete(t.gates, who)
	}
}
