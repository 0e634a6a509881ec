package broker

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/storage"
)

// promiseLimit is longer than a sender waits for the other homes' answers.
const promiseLimit = 10 * time.Second

// promises keep the disk room that a transaction's check has found until its completion.
// Otherwise any number of transactions could pass their checks on the same spare bytes. A
// sender does not say when it gives a transaction up, so a promise also ends with that
// sender's next commit, or after promiseLimit.
type promises struct {
	mu       sync.Mutex // No other lock is taken under it.
	bySender map[storage.ID]*promise
}

type promise struct {
	number uint64
	room   storage.Room
	timer  *time.Timer
}

// keep follows redeem, so the sender has no promise.
func (ps *promises) keep(s sequence, room storage.Room) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.bySender == nil {
		ps.bySender = map[storage.ID]*promise{}
	}
	p := &promise{number: s.number, room: room}
	p.timer = time.AfterFunc(promiseLimit, func() {
		if ps.remove(s.sender, p) != nil {
			room.Release()
		}
	})
	ps.bySender[s.sender] = p
}

// redeem ends the sender's promise, and returns its room if it was made for this commit.
func (ps *promises) redeem(s sequence, kind commitKind) (room storage.Room, promised bool) {
	p := ps.remove(s.sender, nil)
	if p == nil {
		return storage.Room{}, false
	}
	if p.number != s.number || kind != completing {
		p.room.Release()
		return storage.Room{}, false
	}
	return p.room, true
}

// remove returns the sender's promise, or nil. If only is not nil, it removes no other.
func (ps *promises) remove(sender storage.ID, only *promise) *promise {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p := ps.bySender[sender]
	if p == nil || (only != nil && p != only) {
		return nil
	}
	p.timer.Stop()
	delete(ps.bySender, sender)
	return p
}

func (ps *promises) releaseAll() {
	ps.mu.Lock()
	senders := slices.Collect(maps.Keys(ps.bySender))
	ps.mu.Unlock()
	for _, sender := range senders {
		if p := ps.remove(sender, nil); p != nil {
			p.room.Release()
		}
	}
}
