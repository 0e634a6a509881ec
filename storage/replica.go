package storage

import (
	"errors"
	"maps"
	"slices"
	"sync"
)

// ErrDeposed says that a replica was closed before a batch of its own was committed.
// The batch may or may not be committed by the next leader.
var ErrDeposed = errors.New("the replica no longer leads")

// A Replica is a store whose journal also holds a replicated log, in which each entry is
// one batch. It has notes in place of metadata.
//
// While it follows, committed entries change its indexes as a replay would. Once it
// leads, it is used like any store: a batch takes effect at once, and is offered as an
// entry. Since that entry may never be committed, a replica that stops leading is closed
// and opened again, and no checkpoint holds what is not committed.
type Replica struct {
	*Store
	options Options

	applying sync.Mutex // keeps a checkpoint out of the middle of an entry; taken first
	scratch  Batch      // guarded by applying

	mu       sync.Mutex // taken after Store.mu and before journal.mu
	progress sync.Cond
	replicaState
	term      uint64 // in which it leads, or zero
	proposer  Waker
	proposals []*proposal // not yet committed, oldest first
	offered   int         // of them, passed on by Proposals
	logged    int         // of them, passed back to Append
	committed Position    // the end of the last committed one
	closed    bool
}

// A proposal is a batch of the leader's.
type proposal struct {
	data      []byte
	from, end Position
	forPeers  Room
	after     *appliedState // set on commit
}

// Lead lets the caller use the indexes. Every entry of earlier terms must have been
// applied. The proposer is woken when Proposals has more.
func (r *Replica) Lead(term uint64, proposer Waker) {
	r.applying.Lock()
	defer r.applying.Unlock()
	r.live = true
	for _, ix := range r.allIndexes() {
		ix.core().Lock()
		ix.resume(true) // the last leader may have delivered any of them
		ix.core().Unlock()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.term, r.proposer, r.committed = term, proposer, r.journal.end()
}

// propose is journal.append for a leader.
func (r *Replica) propose(batch []record) Position {
	p := &proposal{data: encodeEntry(batch)}
	r.mu.Lock()
	defer r.mu.Unlock()
	p.end = r.journal.append(batch, false)
	p.from = batch[0].position
	for i := range batch {
		r.takeNote(&batch[i])
	}
	if !r.closed {
		p.forPeers = r.claimForPeers(len(p.data))
		r.proposals = append(r.proposals, p)
		r.proposer.Wake()
	}
	return p.end
}

// Proposals returns the data of new entries. The caller must have them appended in this
// order, or close the replica.
func (r *Replica) Proposals() (all [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.proposals[r.offered:] {
		all, p.data = append(all, p.data), nil
	}
	r.offered = len(r.proposals)
	return all
}

// End is a position that covers every batch so far.
func (r *Replica) End() Position {
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := len(r.proposals); n > 0 {
		return r.proposals[n-1].end
	}
	if r.closed { // it has stopped counting them
		return r.journal.end()
	}
	return r.committed
}

// AwaitCommit waits until the leader's batches up to p are committed.
func (r *Replica) AwaitCommit(p Position) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.committed < p {
		if r.closed {
			return ErrDeposed
		}
		r.progress.Wait()
	}
	return nil
}

// After is a position that covers the batches which stored these entries.
func After(entries []Taken) (p Position) {
	for i := range entries {
		p = max(p, entries[i].position+1)
	}
	return p
}

// Commit applies the next entry. If it changes the members, conf is their new form. It
// returns the notes that another replica's entry has changed.
func (r *Replica) Commit(e LogEntry, conf []byte) (notes []Record, err error) {
	r.applying.Lock()
	defer r.applying.Unlock()
	r.mu.Lock()
	own, from := r.isProposal(e), r.entries[e.Index-r.compacted.Index-1].position
	r.mu.Unlock()
	if !own && e.Kind == 0 {
		if notes, err = r.follow(e.Data, from); err != nil {
			return nil, r.journal.segments.damage(from, err.Error())
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.applied.Mark = e.Mark; conf != nil {
		r.applied.conf = conf
	}
	if own {
		p := r.proposals[0]
		p.forPeers.giveBack()
		r.proposals[0], p.after, r.committed = nil, new(r.applied), p.end
		r.proposals, r.offered, r.logged = r.proposals[1:], r.offered-1, r.logged-1
		r.progress.Broadcast()
	}
	r.markChanged()
	return notes, nil
}

// isProposal needs r.mu.
func (r *Replica) isProposal(e LogEntry) bool {
	return e.Term == r.term && e.Kind == 0 && len(e.Data) > 0
}

// Queue returns the index with that id, making it if need be. It is for the leader.
func (r *Replica) Queue(id ID) *Queue {
	if q, ok := r.index(id).(*Queue); ok {
		return q
	}
	return r.NewQueue(id)
}

// Schedule is like Queue.
func (r *Replica) Schedule(id ID) *Schedule {
	if s, ok := r.index(id).(*Schedule); ok {
		return s
	}
	return r.NewSchedule(id, true)
}

// Indexes lists those that there are.
func (r *Replica) Indexes() []ID {
	r.Store.mu.Lock()
	defer r.Store.mu.Unlock()
	return slices.Sorted(maps.Keys(r.indexes))
}

// DropIndex drops one, if it is there.
func (r *Replica) DropIndex(id ID) {
	if ix := r.index(id); ix != nil {
		ix.core().Lock()
		defer ix.core().Unlock()
		ix.Drop()
	}
}

// Close writes a last checkpoint, unless the replica leads.
func (r *Replica) Close() error { return r.close(true) }

func (r *Replica) close(save bool) (err error) {
	r.mu.Lock()
	for _, p := range r.proposals {
		p.forPeers.giveBack()
	}
	r.closed, r.proposals, r.offered, r.logged = true, nil, 0, 0
	save = save && r.term == 0
	r.progress.Broadcast()
	r.mu.Unlock()

	m := &r.maintenance
	close(m.stop)
	m.loop.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	if save {
		_, err = r.checkpoint(true)
	}
	r.closeJournal()
	return err
}
