package cluster

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/storage"
)

// The metadata is the notes of group 0: the host's records, and these.
const (
	generationNote storage.ID = 1<<63 + iota // changes to the host's records so far
	authorNote                               // a random number that tells whose the last was
	lastIDNote
	layoutNote
)

// lease is how long a node routes by its metadata without having confirmed that it is the
// latest. A change waits that long for a node that does not answer.
const lease = time.Second

// An Update is a change to the host's records.
type Update struct {
	Generation uint64
	LastID     storage.ID
	// Records are those that changed, or with Whole all that there are, by rising id.
	Records []storage.Record
	Whole   bool

	author uint64
}

// metadata is guarded by Node.mu.
type metadata struct {
	generation uint64
	updates    []Update // that the host has yet to take
	layoutNote []byte
	proposals  [][]byte // that the group has yet to take
	// Barriers are numbered. Those up to passed have been.
	asked, passed uint64
	freshSince    time.Time
	lastRemoval   time.Time // when this node last learnt of one
}

func number(v uint64) []byte {
	if v == 0 {
		return nil
	}
	return binary.AppendUvarint(nil, v)
}

// applied takes in notes of the metadata group. One that has been reopened repeats some.
func (n *Node) applied(notes []storage.Record, whole bool) (err error) {
	u := Update{Whole: whole}
	var l layout
	var encodedLayout []byte
	for _, note := range notes {
		switch v, _ := binary.Uvarint(note.Value); note.ID {
		case generationNote:
			u.Generation = v
		case authorNote:
			u.author = v
		case lastIDNote:
			u.LastID = storage.ID(v)
		case layoutNote:
			encodedLayout, err = note.Value, json.Unmarshal(note.Value, &l)
		default:
			u.Records = append(u.Records, note)
		}
	}
	n.update(func() {
		m := &n.metadata
		if u.Generation > m.generation {
			m.generation, m.updates = u.Generation, append(m.updates, u)
		}
		if err == nil && l.Version > n.layout.Version {
			if len(l.Removed) > len(n.layout.Removed) {
				m.lastRemoval = time.Now()
			}
			n.layout, m.layoutNote = l, encodedLayout
		}
	})
	return err
}

// AwaitUpdates returns true once Updates has some, and false if the node stops first.
func (n *Node) AwaitUpdates() bool {
	n.await(n.ctx, func() bool { return len(n.metadata.updates) > 0 })
	n.Before(Installing)
	return n.ctx.Err() == nil
}

// Updates returns those that are new. The host must install them in order, and then call
// Installed.
func (n *Node) Updates() (updates []Update) {
	n.mu.Lock()
	defer n.mu.Unlock()
	updates, n.metadata.updates = n.metadata.updates, nil
	return updates
}

// Installed tells the peers how far the host has come.
func (n *Node) Installed(generation uint64) { n.announce(func() { n.own.Generation = generation }) }

// AwaitInstalled returns false if ctx ends before the host has come that far.
func (n *Node) AwaitInstalled(ctx context.Context, generation uint64) bool {
	return n.await(ctx, func() bool { return n.own.Generation >= generation })
}

// AwaitSpread returns once no other node routes by metadata from before that generation.
func (n *Node) AwaitSpread(generation uint64) error {
	ctx, cancel := context.WithTimeout(n.ctx, lease)
	defer cancel()
	n.await(ctx, func() bool {
		for _, p := range n.peers {
			// One that only this node cannot reach may still be renewing its lease.
			if p.up() && p.report.Generation < generation || !p.up() && time.Since(p.sighted) < lease {
				return false
			}
		}
		// A new member is not a peer at once, and a removed one may have some of its lease left.
		unknown := func(m member) bool { return m.ID != n.id() && n.peers[m.ID] == nil }
		return !slices.ContainsFunc(n.layout.Members, unknown) && time.Since(n.metadata.lastRemoval) >= lease
	})
	if n.ctx.Err() != nil {
		return errStopping
	}
	return nil
}

// Change makes the update that follows the host's latest, unless another node's comes
// first. If it wins, Updates leaves it out. After an error it may still come.
func (n *Node) Change(u Update) (won bool, err error) {
	author := rand.Uint64() | 1
	entry := storage.NotesEntry(storage.Record{ID: generationNote, Value: number(u.Generation - 1)}, append(slices.Clip(u.Records),
		storage.Record{ID: generationNote, Value: number(u.Generation)},
		storage.Record{ID: authorNote, Value: number(author)},
		storage.Record{ID: lastIDNote, Value: number(uint64(u.LastID))},
	))
	m := &n.metadata
	err = n.propose(entry, func() bool {
		if won = len(m.updates) > 0 && m.updates[0].Generation == u.Generation && m.updates[0].author == author; won {
			m.updates = m.updates[1:]
		}
		return m.generation >= u.Generation
	})
	return won, err
}

// propose offers an entry until it is decided. Proposals can vanish, and one that is
// repeated finds its expectation unmet.
func (n *Node) propose(entry []byte, decided func() bool) error {
	for wait := 5*tick + time.Duration(len(entry))*20*time.Nanosecond; ; {
		again := time.Now().Add(wait)
		n.askGroup(func() { n.metadata.proposals = append(n.metadata.proposals, entry) })
		done := false
		if err := n.awaitMajority(func() bool { done = decided(); return done || time.Now().After(again) }); done || err != nil {
			return err
		}
	}
}

func (n *Node) askGroup(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if change(); n.groups[metadataGroup] != nil {
		n.groups[metadataGroup].Wake()
	}
}

// awaitMajority is await, but gives up when the lease has been over for too long.
func (n *Node) awaitMajority(condition func() bool) (err error) {
	if !n.await(n.ctx, func() bool {
		if condition() {
			return true
		}
		if time.Since(n.started) > time.Duration(n.freshUntil.Load())+patience {
			err = n.whyLost(metadataGroup)
		}
		return err != nil
	}) {
		return errStopping
	}
	return err
}

// Barrier returns once Updates has all that any node had seen before the call.
func (n *Node) Barrier() error { return n.awaitMajority(n.barrier()) }

// barrier returns the condition to wait for.
func (n *Node) barrier() (passed func() bool) {
	var mine uint64
	n.askGroup(func() {
		n.metadata.asked++
		mine = n.metadata.asked
	})
	return func() bool { return n.metadata.passed >= mine }
}

// catchUp returns true once the host has installed all that any node had seen before.
func (n *Node) catchUp(ctx context.Context) bool {
	return n.await(ctx, n.barrier()) && n.AwaitInstalled(ctx, locked(n, func() uint64 { return n.metadata.generation }))
}

func (n *Node) renewLoop() {
	for {
		asked := time.Now()
		if !n.catchUp(n.ctx) {
			return
		}
		n.update(func() {
			if !n.fresh() {
				n.metadata.freshSince = time.Now()
			}
			n.freshUntil.Store(int64(asked.Sub(n.started) + lease))
		})
		sleep(n.ctx, time.Until(asked.Add(lease/5)))
	}
}

func (n *Node) fresh() bool { return time.Since(n.started) < time.Duration(n.freshUntil.Load()) }

// HasLease reports whether the host may route by its metadata at this moment. If so, it has
// installed every change that any node has answered.
func (n *Node) HasLease() bool { return n.fresh() }

// AwaitLease returns once the host may route by its metadata, which is mostly at once and
// without a lock.
func (n *Node) AwaitLease() error {
	if n.fresh() {
		return nil
	}
	return n.awaitMajority(n.fresh)
}

// Coordinates reports whether this node leads the metadata, and so does the chores that
// one node should.
func (n *Node) Coordinates() bool {
	return n.fresh() && locked(n, func() bool { return n.own.Leads[metadataGroup].Term != 0 })
}

// metadataWork is what a replica of the metadata group does beyond any other.
type metadataWork struct {
	sent   uint64 // the last barrier that the leader was asked about
	sentAt time.Time
	reads  []read
}

// A read is a barrier that passes once an entry has been applied.
type read struct{ barrier, index uint64 }

// readContext is unique, as Raft requires.
func (s *session) readContext(barrier uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(s.node.home)), barrier)
}

func (s *session) offerMetadata() {
	n := s.node
	n.mu.Lock()
	m := n.metadata
	n.metadata.proposals = nil
	n.mu.Unlock()
	for _, entry := range m.proposals {
		_ = s.raft.Propose(entry) // it is proposed again
	}
	if m.asked > m.passed && (m.asked > s.sent || time.Since(s.sentAt) > 2*tick) && s.raft.BasicStatus().Lead != 0 {
		s.sent, s.sentAt = m.asked, time.Now()
		s.raft.ReadIndex(s.readContext(m.asked))
	}
}

func (s *session) noteRead(index uint64, context []byte) error {
	if len(context) != 16 {
		return fmt.Errorf("a read context of %d bytes", len(context))
	}
	if Home(binary.BigEndian.Uint64(context)) == s.node.home { // else it is of an earlier life
		s.reads = append(s.reads, read{binary.BigEndian.Uint64(context[8:]), index})
	}
	return nil
}

func (s *session) passBarriers() {
	applied := s.replica.LogState().Applied
	// A sole voter answers before it knows what was committed in earlier terms.
	if len(s.reads) == 0 || applied.Term != s.raft.BasicStatus().GetTerm() {
		return
	}
	s.reads = slices.DeleteFunc(s.reads, func(r read) bool {
		if r.index <= applied.Index {
			s.node.update(func() { s.node.metadata.passed = max(s.node.metadata.passed, r.barrier) })
		}
		return r.index <= applied.Index
	})
}
