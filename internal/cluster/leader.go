package cluster

import (
	"context"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
)

const (
	steerInterval = 2 * tick
	// settleTime is how long a node must have been back before it is given its groups.
	settleTime = 3 * time.Second

	// These bound the log that is kept for a replica that is away, beside Options.LogBytes,
	// and for one that is catching up.
	absentLogEntries = 200_000
	laggingLogBytes  = 8 << 30
)

// leadership is the state of a session that leads.
type leadership struct {
	term        uint64             // zero if it does not
	stopServing context.CancelFunc // nil until the indexes are in use
	nextSteer   time.Time
	lastCommit  uint64 // as of the last steer; a replica that has it is not behind
	lastHint    time.Time
	lastOffer   time.Time // of the leadership
	lastShort   time.Time // of voters
	confIndex   uint64    // of the last change of members that was proposed
}

// checkTerm must follow whatever can end a term, before Raft's output is acted on.
func (s *session) checkTerm() error {
	if s.term == 0 {
		return nil
	}
	if status := s.raft.BasicStatus(); status.RaftState == raft.StateLeader && status.GetTerm() == s.term {
		return nil
	}
	if s.stopServing != nil {
		return errReopen
	}
	s.resign()
	return nil
}

func (s *session) resign() {
	if s.term == 0 {
		return
	}
	s.node.announce(func() {
		if s.stopServing != nil {
			s.log.Info().Uint64("term", s.term).Msg("no longer leading a group")
			s.stopServing()
		}
		delete(s.node.own.Leads, s.number)
		delete(s.node.services, s.number)
	})
	s.leadership = leadership{}
}

func (s *session) offerBatches() error {
	// Raft drops proposals during a handover, so they wait to see how it ends.
	if s.stopServing == nil || s.raft.BasicStatus().LeadTransferee != 0 {
		return nil
	}
	for _, entry := range s.replica.Proposals() {
		// A host that is winding down makes batches with its queues missing.
		if s.ctx.Err() != nil || s.raft.Propose(entry) != nil {
			return errReopen
		}
	}
	return nil
}

// A situation is what a leader steers by.
type situation struct {
	lead
	self     nodeID
	wanted   []nodeID
	floor    int
	stopping bool
	stalled  bool                     // a majority takes a voter that needs a snapshot
	present  map[nodeID]time.Duration // for how long; not those that are stopping
}

// steer takes one step towards the layout, and reports the group to the peers.
func (s *session) steer() error {
	status, state := s.raft.BasicStatus(), s.replica.LogState()
	if status.RaftState != raft.StateLeader || time.Now().Before(s.nextSteer) {
		return nil
	}
	if s.repeatHints(); state.Applied.Term != status.GetTerm() {
		return nil
	}
	s.term, s.nextSteer = status.GetTerm(), time.Now().Add(steerInterval)
	at := s.survey()
	s.lastCommit = status.GetCommit()
	switch heir := at.heir(s.number, s.stopServing != nil); {
	case at.stalled && s.stopServing != nil:
		// Its snapshot would wait for a commit, and the commit for that snapshot.
		return errReopen
	case status.LeadTransferee != 0:
	case heir != 0 && time.Since(s.lastOffer) > handOverTime:
		s.lastOffer = time.Now()
		s.raft.TransferLeader(uint64(heir))
	default:
		if change := at.nextChange(); change != nil && state.Applied.Index >= s.confIndex && s.raft.ProposeConfChange(change) == nil {
			s.confIndex = state.Last + 1
		}
		if s.mayServe(&at) {
			s.serve()
		}
	}
	s.report(at.lead)
	return nil
}

func (s *session) mayServe(at *situation) bool {
	if s.stopServing != nil || s.number == metadataGroup || len(at.wanted) == 0 || at.stalled {
		return false
	}
	if len(at.Voters) < at.floor {
		s.lastShort = time.Now()
		return false
	}
	// A founder leaves a new group to its own leader, so that clients do not meet a change.
	_, expected := at.present[at.wanted[0]]
	return !expected || time.Since(s.lastShort) > patience
}

// repeatHints has Raft tell again those that need a snapshot, which may not have heard.
func (s *session) repeatHints() {
	if time.Since(s.lastHint) < time.Second {
		return
	}
	s.lastHint = time.Now()
	for id, p := range s.raft.Status().Progress {
		if p.State == tracker.StateSnapshot {
			s.raft.ReportSnapshot(id, raft.SnapshotFailure)
		}
	}
}

func (s *session) report(l lead) {
	n := s.node
	n.mu.Lock()
	before := n.own.Leads[s.number]
	l.Serving = n.services[s.number] != nil
	n.own.Leads[s.number] = l
	n.mu.Unlock()
	if before.Term != l.Term { // the rest can wait for the next report
		n.announce(func() {})
	}
}

func (s *session) survey() situation {
	n, state := s.node, s.replica.LogState()
	at := situation{lead: lead{Term: s.term, Floor: state.Applied.Index}, self: n.id(), present: map[nodeID]time.Duration{}}
	alarmed := map[nodeID]bool{}
	n.mu.Lock()
	at.wanted, at.floor, at.stopping = n.wantedIn(s.number), n.layout.Floor, n.own.Stopping
	for id, p := range n.peers {
		if p.up() && !p.report.Stopping {
			at.present[id], alarmed[id] = time.Since(p.since), p.report.Alarm != ""
		}
	}
	n.mu.Unlock()

	logIsShort := state.Bytes < n.options.LogBytes && state.Last-state.Compacted.Index < absentLogEntries
	able, lacking := 0, false
	s.raft.WithProgress(func(raftID uint64, _ raft.ProgressType, p tracker.Progress) {
		id := nodeID(raftID)
		_, present := at.present[id]
		if p.IsLearner {
			at.Learners = append(at.Learners, id)
		} else {
			at.Voters = append(at.Voters, id)
		}
		if id != at.self && (!present || p.State != tracker.StateReplicate || p.Match < s.lastCommit) {
			at.Behind = append(at.Behind, id)
		}
		at.canHandOver = at.canHandOver || present && !p.IsLearner
		// One whose disk is full makes no headway, and must not fill the others'.
		mayCatchUp := p.Match >= state.Compacted.Index || p.Match == 0 // a new leader does not know
		if present && !alarmed[id] && state.Bytes < laggingLogBytes || logIsShort && mayCatchUp {
			at.Floor = min(at.Floor, p.Match)
		}
		switch {
		case p.IsLearner:
		case p.State != tracker.StateReplicate && p.Next <= state.Compacted.Index || p.State == tracker.StateSnapshot:
			lacking = lacking || present
		case present || id == at.self:
			able++
		}
	})
	at.stalled = lacking && 2*able <= len(at.Voters)
	return at
}

// heir is the node that should take over now, or zero.
func (at *situation) heir(group Home, serving bool) nodeID {
	able := without(without(at.Voters, at.Behind), []nodeID{at.self})
	unwanted := !slices.Contains(at.wanted, at.self) && len(at.wanted) > 0 && len(without(at.wanted, at.Voters)) == 0
	if at.stopping || unwanted {
		for _, id := range slices.Concat(at.wanted, able) {
			if slices.Contains(able, id) {
				return id
			}
		}
	}
	if group == metadataGroup || len(at.wanted) == 0 || len(at.Voters) < at.floor {
		return 0
	}
	if first := at.wanted[0]; slices.Contains(able, first) && (!serving || at.present[first] > settleTime) {
		return first
	}
	return 0
}

// nextChange adds before it removes, so that a group is never less safe on the way.
func (at *situation) nextChange() *pb.ConfChange {
	change := func(kind pb.ConfChangeType, id nodeID) *pb.ConfChange {
		return &pb.ConfChange{Type: kind.Enum(), NodeId: new(uint64(id))}
	}
	if len(at.wanted) == 0 { // the layout has yet to be loaded
		return nil
	}
	missing := without(at.wanted, at.Voters)
	for _, id := range missing {
		if _, present := at.present[id]; present && !at.has(id) {
			return change(pb.ConfChangeAddLearnerNode, id)
		}
	}
	for _, id := range missing {
		if at.has(id) && !slices.Contains(at.Behind, id) {
			return change(pb.ConfChangeAddNode, id)
		}
	}
	surplus := without(at.Learners, at.wanted)
	if len(missing) == 0 {
		surplus = append(surplus, without(without(at.Voters, at.wanted), []nodeID{at.self})...)
	}
	for _, id := range surplus {
		// Those that are left must be able to commit.
		if rest := without(at.Voters, []nodeID{id}); 2*len(without(rest, at.Behind)) > len(rest) {
			return change(pb.ConfChangeRemoveNode, id)
		}
	}
	return nil
}

// serve has the host take up the indexes, once it knows of every queue in them.
func (s *session) serve() {
	n, number, replica := s.node, s.number, s.replica
	ctx, stop := context.WithCancel(s.ctx)
	s.stopServing = stop
	replica.Lead(s.term, s.group)
	s.log.Info().Uint64("term", s.term).Msg("leading a group")
	n.running.Go(func() {
		if !n.catchUp(ctx) {
			return
		}
		n.host.Lead(ctx, number, replica, func(service Service) {
			n.announce(func() {
				if ctx.Err() != nil {
					return
				}
				if l, ok := n.own.Leads[number]; ok {
					l.Serving = true
					n.own.Leads[number] = l
				}
				n.services[number] = service
			})
		})
	})
}
