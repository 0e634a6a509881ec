package storage

import (
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// replicaState is what a replica's checkpoint has beyond the indexes:
//
//	applied index | applied term | conf | compacted index | compacted term |
//	a log record's body | for each note: key | value
//
// Unlike a single store's, the checkpoint is exactly the state after one entry, so that
// it can be another replica's snapshot.
type replicaState struct {
	applied appliedState
	replicaLog
	notes map[ID][]byte
}

type appliedState struct {
	Mark
	conf []byte
}

// stateAt has nothing in its log.
func stateAt(applied appliedState, ballot Ballot, notes map[ID][]byte) replicaState {
	return replicaState{applied, replicaLog{ballot: ballot, compacted: applied.Mark}, notes}
}

func (s *replicaState) encode() []byte {
	b := varint.AppendBytes(appendUints(nil, s.applied.Index, s.applied.Term), s.applied.conf)
	b = appendLog(appendUints(b, s.compacted.Index, s.compacted.Term), s.ballot, s.compacted.Index+1, s.entries)
	for key, value := range s.notes {
		b = varint.AppendBytes(appendUints(b, uint64(key)), value)
	}
	return b
}

func decodeReplicaState(b []byte) (s replicaState, err error) {
	r := varint.Reader{Rest: b}
	s.applied = appliedState{Mark{r.Uint(), r.Uint()}, slices.Clone(r.Bytes())}
	s.compacted, s.notes = Mark{r.Uint(), r.Uint()}, map[ID][]byte{}
	if err := s.readLog(&r); err != nil {
		return s, err
	}
	for len(r.Rest) > 0 {
		key := ID(r.Uint())
		s.notes[key] = slices.Clone(r.Bytes())
	}
	return s, r.Err()
}

// save is saveIndexes for a replica. It stops all of its indexes for as long as it takes
// to copy their ends, and then waits until what it saw is committed.
func (r *Replica) save(c *checkpoint) error {
	state, newest := r.copyState(c)
	if newest != nil {
		if err := r.AwaitCommit(newest.end); err != nil {
			return err
		}
		state.applied = *newest.after
	}
	c.replica = state.encode()
	for id := c.logFrom; id < c.start.segment(); id++ {
		c.used[id] = max(c.used[id], r.fileSize(id))
	}
	return nil
}

func (r *Replica) copyState(c *checkpoint) (state replicaState, newest *proposal) {
	r.applying.Lock()
	defer r.applying.Unlock()
	indexes, unlock := r.lockEveryIndex()
	defer unlock()
	r.mu.Lock()
	state = r.replicaState
	if r.closed && r.term != 0 { // its batches are no longer counted, and none will be committed
		newest = &proposal{end: r.journal.end() + 1}
	}
	state.entries, state.notes = slices.Clone(r.entries), maps.Clone(r.notes)
	c.start = r.journal.end()
	oldest := c.start
	if n := len(r.proposals); n > 0 {
		oldest, newest = r.proposals[0].from, r.proposals[n-1]
	}
	r.mu.Unlock()
	r.Store.mu.Unlock()

	for _, e := range state.entries {
		if e.size > 0 {
			oldest = min(oldest, e.position)
		}
	}
	c.logFrom = oldest.segment()
	for _, ix := range indexes {
		c.saveIndex(ix, c.start)
	}
	return state, newest
}

// lockEveryIndex also returns with Store.mu held, so that none is added.
func (r *Replica) lockEveryIndex() (indexes []index, unlock func()) {
	for {
		indexes = r.allIndexes()
		unlock = lockAll(indexes)
		r.Store.mu.Lock()
		if len(indexes) == len(r.indexes) && !slices.ContainsFunc(indexes, func(ix index) bool { return r.indexes[ix.core().id] != ix }) {
			return indexes, unlock
		}
		r.Store.mu.Unlock()
		unlock()
	}
}
