package storage

import (
	"encoding/binary"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// minReturnedRun is the length from which a run saves memory worth having.
const minReturnedRun = 256

// returned is what orders a ready entry that has been out.
type returned struct {
	id       EntryID
	turn     uint64
	position Position
}

func (a returned) Less(b returned) bool {
	if a.turn != b.turn {
		return a.turn-1 < b.turn-1 // No turn, which is zero, comes last.
	}
	if pa, pb := a.id.lane().priority(), b.id.lane().priority(); pa != pb {
		return pa > pb
	}
	return a.position < b.position
}

// returnedLine yields returned entries in the order of delivery. It is a merge of a heap
// of the newest and of sorted runs, which take a few bytes for an entry.
type returnedLine struct {
	recent heap[returned]
	runs   heap[returnedRun]
}

// A returnedRun encodes each entry after its front as: Δid | Δturn | Δposition.
type returnedRun struct {
	front returned
	rest  []byte
}

func (a returnedRun) Less(b returnedRun) bool { return a.front.Less(b.front) }

func (l *returnedLine) push(r returned) {
	l.recent.push(r)
	if len(l.recent) >= runEntries {
		l.makeRun()
	}
}

func (l *returnedLine) makeRun() {
	run := returnedRun{front: l.recent.pop()}
	for before := run.front; len(l.recent) > 0; {
		r := l.recent.pop()
		run.rest = binary.AppendVarint(run.rest, int64(r.id-before.id))
		run.rest = binary.AppendVarint(run.rest, int64(r.turn-before.turn))
		run.rest = binary.AppendVarint(run.rest, int64(r.position-before.position))
		before = r
	}
	l.runs.push(run)
}

func (l *returnedLine) firstIsRecent() bool {
	return len(l.recent) > 0 && (len(l.runs) == 0 || l.recent[0].Less(l.runs[0].front))
}

func (l *returnedLine) isEmpty() bool { return len(l.recent) == 0 && len(l.runs) == 0 }

// first returns nil if the line is empty.
func (l *returnedLine) first() *returned {
	switch {
	case l.firstIsRecent():
		return &l.recent[0]
	case len(l.runs) > 0:
		return &l.runs[0].front
	}
	return nil
}

func (l *returnedLine) pop() EntryID {
	if l.firstIsRecent() {
		return l.recent.pop().id
	}
	run := l.runs.pop()
	id := run.front.id
	if len(run.rest) > 0 {
		r := varint.Reader{Rest: run.rest}
		run.front.id += EntryID(r.Int())
		run.front.turn += uint64(r.Int())
		run.front.position += Position(r.Int())
		run.rest = r.Rest
		l.runs.push(run)
	}
	return id
}

func (l *returnedLine) clone() returnedLine {
	return returnedLine{slices.Clone(l.recent), slices.Clone(l.runs)}
}

// compact gives back the memory that the line does not need.
func (l *returnedLine) compact() {
	if len(l.recent) >= minReturnedRun {
		l.makeRun()
	}
	l.recent, l.runs = shrunk(l.recent), shrunk(l.runs)
}
