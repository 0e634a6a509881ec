package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/carbonmq/carbonmq/storage"
)

// A session drives Raft for one opening of a replica. A leader's indexes run ahead of what
// is committed, so its session ends with its term.
type session struct {
	*group
	replica *storage.Replica
	entries *raftLog
	raft    *raft.RawNode
	closed  bool // the replica has been

	leadership
	metadataWork
	borrowing *borrowing
}

func (g *group) runSession() (err error) {
	s := &session{group: g}
	if s.replica, err = storage.OpenReplica(replicaOptions(g.node.storage, g.number)); err != nil {
		return err
	}
	defer func() {
		if fault := recover(); fault != nil { // Raft's way to report unreadable storage
			if err, _ = fault.(error); err == nil {
				err = fmt.Errorf("raft: %v", fault)
			}
		}
		s.close()
	}()
	if err := s.start(); err != nil {
		return err
	}
	return s.loop()
}

func (s *session) start() (err error) {
	if s.entries, err = newRaftLog(s.replica); err != nil {
		return err
	}
	s.raft, err = raft.NewRawNode(&raft.Config{
		ID: uint64(s.node.id()), Storage: s.entries, Applied: s.replica.LogState().Applied.Index, Logger: raftLogger{s.log},
		ElectionTick: electionTicks, HeartbeatTick: 2, PreVote: true, CheckQuorum: true, StepDownOnRemoval: true,
		MaxSizePerMsg: 1 << 20, MaxCommittedSizePerReady: 8 << 20, MaxInflightMsgs: 256, MaxInflightBytes: 16 << 20,
		// A data group's entries are made by its leader's indexes, and by nothing else.
		DisableProposalForwarding: s.number != metadataGroup,
	})
	if err != nil {
		return err
	}
	s.node.update(func() { s.open = s.replica })
	if s.number == metadataGroup {
		return s.node.applied(s.replica.Notes(), true)
	}
	return nil
}

func (s *session) close() {
	s.resign()
	s.node.Before(ClosingReplica)
	s.node.update(func() { s.open = nil })
	s.stopBorrowing()
	var err error
	switch {
	case s.closed:
	case errors.Is(context.Cause(s.ctx), errUnwanted):
		s.log.Info().Msg("deleting a replica that has moved to another node")
		err = s.replica.Remove()
	default:
		err = s.replica.Close()
	}
	if err != nil {
		s.log.Warn().Err(err).Msg("cannot close a replica cleanly")
	}
}

func (s *session) loop() (err error) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	if m := s.carried; m != nil {
		s.carried = nil
		err = s.step(m)
	}
	for err == nil {
		if err = s.work(); err != nil {
			break
		}
		select {
		case <-s.ctx.Done():
			return nil
		case <-s.replica.Failed():
			return s.replica.Health()
		case <-s.wake:
		case m := <-s.inbox:
			err = s.step(m)
		case <-s.borrowed():
			err = s.install()
		case <-ticker.C:
			err = s.tick()
		}
	}
	return err
}

func (s *session) tick() error {
	s.raft.Tick()
	if voters := s.entries.conf.GetVoters(); len(voters) == 1 && voters[0] == uint64(s.node.id()) && s.raft.BasicStatus().RaftState == raft.StateFollower {
		_ = s.raft.Campaign() // there is nobody to wait for; else the timeout does it
	}
	s.replica.Compact(locked(s.node, func() uint64 {
		_, l := s.node.leader(s.number)
		return l.Floor
	}))
	return s.checkTerm()
}

func (s *session) step(m *pb.Message) error {
	state := s.replica.LogState()
	switch kind := m.GetType(); {
	case kind == pb.MsgProp && s.number != metadataGroup:
		return nil
	case (kind == pb.MsgVote || kind == pb.MsgPreVote) && state.Applied.Index == 0:
		return nil // an empty log would vouch for any candidate
	case kind == pb.MsgHeartbeat && m.GetCommit() > state.Last, kind == pb.MsgSnap && !s.entries.holds(markOf(m.GetSnapshot())):
		if m.GetTerm() >= state.Term {
			s.borrow(m)
		}
		return nil
	}
	_ = s.raft.Step(m) // it refuses only what a stranger to the group sends
	err := s.checkTerm()
	if err != nil {
		s.carried = m
	}
	return err
}

// work takes what has gathered, and brings it to disk with one sync.
func (s *session) work() error {
	for range len(s.inbox) {
		if err := s.step(<-s.inbox); err != nil {
			return err
		}
	}
	if s.number == metadataGroup {
		s.offerMetadata()
	} else if err := s.offerBatches(); err != nil {
		return err
	}
	if s.raft.HasReady() {
		if err := s.handle(s.raft.Ready()); err != nil {
			return err
		}
	}
	s.passBarriers()
	if err := s.steer(); err != nil || !s.raft.HasReady() {
		return err
	}
	s.Wake()
	return nil
}

func (s *session) handle(ready raft.Ready) error {
	// A leader's entries may reach the followers while it syncs them: it counts itself
	// only afterwards. Every other message promises something about this node's disk.
	early := func(m *pb.Message) bool { return m.GetType() == pb.MsgApp || m.GetType() == pb.MsgHeartbeat }
	unreached := s.sendAll(ready.Messages, early)
	if err := s.entries.append(ready.Entries, ready.HardState); err != nil {
		return err
	}
	if ready.MustSync {
		if err := s.replica.Sync(); err != nil {
			return err
		}
	}
	s.sendAll(ready.Messages, func(m *pb.Message) bool { return !early(m) })
	for _, e := range ready.CommittedEntries {
		if err := s.commit(e); err != nil {
			return err
		}
	}
	for _, r := range ready.ReadStates {
		if err := s.noteRead(r.Index, r.RequestCtx); err != nil {
			return err
		}
	}
	s.raft.Advance(ready)
	for _, id := range unreached {
		s.raft.ReportUnreachable(id)
	}
	s.entries.trim(s.replica.LogState().Applied.Index)
	return s.checkTerm()
}

func (s *session) sendAll(messages []*pb.Message, chosen func(*pb.Message) bool) (unreached []uint64) {
	for _, m := range messages {
		if chosen(m) && !s.send(m) {
			unreached = append(unreached, m.GetTo())
		}
	}
	return unreached
}

func (s *session) commit(e *pb.Entry) error {
	var conf []byte
	if e.GetType() == pb.EntryConfChange {
		change := &pb.ConfChange{}
		if err := proto.Unmarshal(e.GetData(), change); err != nil {
			return err
		}
		s.entries.conf = s.raft.ApplyConfChange(change)
		conf, s.nextSteer = encodeConf(s.entries.conf), time.Time{}
	}
	notes, err := s.replica.Commit(logEntry(e), conf)
	if err == nil && s.number == metadataGroup && len(notes) > 0 {
		err = s.node.applied(notes, false)
	}
	return err
}
