package admin

import (
	"context"
	"net/netip"
	"sync"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/password"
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

// A throttle has gates only for the guessers with a request in progress. The zero value
// is ready for use.
type throttle struct {
	mu    sync.Mutex
	gates map[guesser]*gate
	// refused holds the attempts whose penalty has been served. To repeat one is no guess,
	// so it takes no turn from a client at the same address that has the new password.
	refused password.Recent[struct{}]
}

type gate struct {
	turns    chan struct{}
	requests int // guarded by throttle.mu
}

// inTurn runs check once it is the guesser's turn, unless ctx ends first.
func (t *throttle) inTurn(ctx context.Context, who guesser, secret string, check func() error) error {
	attempt := password.DigestOf(who.from.String(), who.user, secret)
	if t.wasRefused(attempt) {
		return check()
	}
	g := t.join(who)
	defer t.leave(who, g)
	select {
	case g.turns <- struct{}{}:
	case <-ctx.Done():
		return errAbandoned
	}
	if t.wasRefused(attempt) { // It was while this request waited.
		<-g.turns
		return check()
	}
	defer func() { <-g.turns }()
	err := check()
	if broker.CodeOf(err) == broker.LoginRefused {
		t.noteRefusal(attempt)
	}
	return err
}

func (t *throttle) wasRefused(attempt password.Digest) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, refused := t.refused.Get(attempt)
	return refused
}

func (t *throttle) noteRefusal(attempt password.Digest) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.refused.Put(attempt, struct{}{})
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
