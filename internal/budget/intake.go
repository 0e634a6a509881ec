package budget

import (
	"container/list"
	"fmt"
	"sync"
	"time"
)

// Open transactions and messages that are still arriving give their memory back only
// when more of them is read. If all were held back at the limit, none would ever end.
//
// So one connection at a time has the turn, and may go past the limit, as far as a
// connection's own limit allows. The first that finds no room takes it, and keeps it
// until it holds no more than it did then. The others wait unread, for room or for the
// turn, in the order of arrival.
//
// No wait is for good, because the client that has the turn may be gone, or may itself
// be waiting for one of the others. A wait is in vain if the holder of the turn is idle,
// or if it has lasted for longestWait. Only messages outside transactions wait longer,
// for as long as the turn keeps passing on. After a wait in vain the connection is read
// again, and what would make it grow is refused, which frees memory for the rest. A
// connection that keeps the turn for longestTurn while others are refused is stopped.
const (
	// stepBytes is the unit of a share. A connection that holds less than one draws
	// nothing, so small messages and transactions take no lock and never wait.
	stepBytes = 256 << 10

	// unusedTurn is when a turn passes on from a connection that has not grown in it.
	unusedTurn = time.Second

	longestWait = 10 * time.Second
	idleTurn    = 5 * time.Second
	longestTurn = 30 * time.Second
)

// Work is what a share grows for.
type Work uint8

// The kinds of work.
const (
	Messages Work = iota
	Transactions
)

// A Waker is told that a share's wait is over. Wake must not block.
type Waker interface{ Wake() }

// Intake is the memory of all connections' unfinished work.
type Intake struct {
	limit int64

	mu      sync.Mutex
	used    int64
	waiting list.List // of shares
	turn    turn
}

type turn struct {
	holder      *Share // nil if nobody has the turn
	heldBefore  int
	began, grew time.Time
}

// A Share is one connection's part of the intake. Calls on it must not overlap.
type Share struct {
	intake *Intake
	waker  Waker
	stop   func(reason error)

	held int // a multiple of stepBytes; changed under intake.mu, by the share's own calls

	// Guarded by intake.mu.
	place     *list.Element // in intake.waiting, or nil
	waitBegan time.Time     // its first wait since it last shrank, or zero
	work      Work          // of its latest growth
}

// NewShare returns an empty share. Stop must end the connection soon, and not block.
func (in *Intake) NewShare(waker Waker, stop func(reason error)) Share {
	return Share{intake: in, waker: waker, stop: stop}
}

// Grow raises the share to cover that many bytes in all. If wait is true the bytes are
// covered, but the connection must not be read while Waiting. After an error they are
// not, and the work that needs them must fail.
func (s *Share) Grow(bytes int, work Work) (wait bool, err error) {
	if bytes < s.held+stepBytes {
		return false, nil
	}
	return s.grow(bytes-bytes%stepBytes, work)
}

func (s *Share) grow(bytes int, work Work) (wait bool, err error) {
	in, now := s.intake, time.Now()
	in.mu.Lock()
	defer in.mu.Unlock()
	s.work = work
	more := int64(bytes - s.held)
	switch {
	case in.turn.holder == s:
		in.turn.grew = now
	case in.used+more <= in.limit:
	case in.turn.holder == nil:
		in.giveTurn(s, now)
	case in.waitsInVain(s, now):
		return false, in.refuse(now)
	default:
		in.enqueue(s, now)
	}
	in.used += more
	s.held = bytes
	return s.place != nil, nil
}

// Shrink lowers the share to cover no more than that many bytes, which ends its wait.
func (s *Share) Shrink(bytes int) {
	if bytes < s.held {
		s.shrink(bytes - bytes%stepBytes)
	}
}

func (s *Share) shrink(bytes int) {
	in := s.intake
	in.mu.Lock()
	defer in.mu.Unlock()
	in.used -= int64(s.held - bytes)
	s.held, s.waitBegan = bytes, time.Time{}
	in.endWait(s)
	if in.turn.holder == s && bytes <= in.turn.heldBefore {
		in.turn = turn{}
	}
	in.serve()
}

// Waiting reports whether the connection is still to be left unread. The share's Waker
// is woken when that ends.
func (s *Share) Waiting() bool {
	s.intake.mu.Lock()
	defer s.intake.mu.Unlock()
	return s.place != nil
}

// EndVainWaits must be called a few times a second.
func (in *Intake) EndVainWaits() {
	now := time.Now()
	in.mu.Lock()
	defer in.mu.Unlock()
	if t := in.turn; t.holder != nil && t.holder.held <= t.heldBefore && now.Sub(t.began) >= unusedTurn {
		in.turn = turn{}
		in.serve()
	}
	for place := in.waiting.Front(); place != nil; {
		s := place.Value.(*Share)
		place = place.Next()
		if in.waitsInVain(s, now) {
			in.endWait(s)
		}
	}
}

// The methods below need in.mu.

func (in *Intake) serve() {
	if in.used <= in.limit {
		in.turn = turn{}
	}
	for in.turn.holder == nil && in.waiting.Len() > 0 {
		s := in.waiting.Front().Value.(*Share)
		in.endWait(s)
		if in.used > in.limit {
			in.giveTurn(s, time.Now())
		}
	}
}

func (in *Intake) giveTurn(s *Share, now time.Time) {
	in.turn = turn{holder: s, heldBefore: s.held, began: now, grew: now}
}

func (in *Intake) enqueue(s *Share, now time.Time) {
	if s.waitBegan.IsZero() {
		s.waitBegan = now
	}
	if s.place == nil {
		s.place = in.waiting.PushBack(s)
	}
}

func (in *Intake) endWait(s *Share) {
	if s.place != nil {
		in.waiting.Remove(s.place)
		s.place = nil
		s.waker.Wake()
	}
}

// waitsInVain needs somebody to have the turn, as somebody has while any share waits.
func (in *Intake) waitsInVain(s *Share, now time.Time) bool {
	if now.Sub(in.turn.grew) >= idleTurn {
		return true
	}
	if s.waitBegan.IsZero() || now.Sub(s.waitBegan) < longestWait {
		return false
	}
	return s.work == Transactions || now.Sub(in.turn.began) >= longestWait
}

func (in *Intake) refuse(now time.Time) error {
	if now.Sub(in.turn.began) >= longestTurn {
		in.turn.holder.stop(fmt.Errorf("its unfinished messages and open transactions have kept memory from other connections for %v", longestTurn))
	}
	return fmt.Errorf("the broker is low on memory: unfinished messages and open transactions exceed %d bytes, a quarter of memory-limit", in.limit)
}
