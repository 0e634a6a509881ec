package cluster

import (
	"fmt"
	"slices"

	"github.com/rs/zerolog"
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/carbonmq/carbonmq/storage"
)

// recentBytes of entries that wait to be applied are kept, to spare reading them back.
const recentBytes = 16 << 20

// raftLog is a replica as Raft's storage.
type raftLog struct {
	replica *storage.Replica
	conf    *pb.ConfState
	recent  []*pb.Entry // consecutive, up to the last
}

func soleVoter(id nodeID) *pb.ConfState { return &pb.ConfState{Voters: []uint64{uint64(id)}} }

func encodeConf(conf *pb.ConfState) []byte {
	encoded, err := proto.Marshal(conf)
	if err != nil {
		panic("cluster: " + err.Error())
	}
	return encoded
}

func newRaftLog(replica *storage.Replica) (*raftLog, error) {
	l := &raftLog{replica: replica, conf: &pb.ConfState{}}
	err := proto.Unmarshal(replica.LogState().Conf, l.conf)
	l.conf = pb.EnsureConfState(l.conf)
	return l, err
}

func logEntry(e *pb.Entry) storage.LogEntry {
	return storage.LogEntry{Mark: storage.Mark{Index: e.GetIndex(), Term: e.GetTerm()}, Kind: uint8(e.GetType()), Data: e.GetData()}
}

func (l *raftLog) append(entries []*pb.Entry, state *pb.HardState) error {
	before := l.replica.LogState()
	ballot := before.Ballot
	if !raft.IsEmptyHardState(state) {
		ballot = storage.Ballot{Term: state.GetTerm(), Vote: state.GetVote(), Commit: state.GetCommit()}
	}
	logged := make([]storage.LogEntry, len(entries))
	for i, e := range entries {
		logged[i] = logEntry(e)
	}
	if len(entries) > 0 && entries[0].GetIndex() <= before.Last {
		l.recent = nil
	}
	l.recent = append(l.recent, entries...)
	return l.replica.Append(logged, ballot)
}

func (l *raftLog) trim(applied uint64) {
	kept, bytes := len(l.recent), 0
	for kept > 0 && bytes < recentBytes && l.recent[kept-1].GetIndex() > applied {
		kept--
		bytes += len(l.recent[kept].GetData())
	}
	l.recent = slices.Delete(l.recent, 0, kept)
}

// holds reports whether a snapshot up to that entry would add nothing to the log.
func (l *raftLog) holds(m storage.Mark) bool {
	s := l.replica.LogState()
	return m.Index <= s.Commit || m.Index <= s.Last && l.replica.Term(m.Index) == m.Term
}

func (l *raftLog) InitialState() (*pb.HardState, *pb.ConfState, error) {
	b := l.replica.LogState().Ballot
	return &pb.HardState{Term: &b.Term, Vote: &b.Vote, Commit: &b.Commit}, l.conf, nil
}

func (l *raftLog) Entries(from, to, maxBytes uint64) (entries []*pb.Entry, err error) {
	if s := l.replica.LogState(); from <= s.Compacted.Index {
		return nil, raft.ErrCompacted
	} else if to > s.Last+1 {
		return nil, raft.ErrUnavailable
	}
	for bytes := uint64(0); from < to; from++ {
		e, err := l.entry(from)
		if err != nil {
			return nil, err
		}
		if bytes += uint64(proto.Size(e)); bytes > maxBytes && len(entries) > 0 {
			break
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func (l *raftLog) entry(index uint64) (*pb.Entry, error) {
	if len(l.recent) > 0 && index >= l.recent[0].GetIndex() {
		return l.recent[index-l.recent[0].GetIndex()], nil
	}
	e, err := l.replica.Entry(index)
	return &pb.Entry{Index: &e.Index, Term: &e.Term, Type: pb.EntryType(e.Kind).Enum(), Data: e.Data}, err
}

func (l *raftLog) Term(index uint64) (uint64, error) {
	if s := l.replica.LogState(); index < s.Compacted.Index {
		return 0, raft.ErrCompacted
	} else if index > s.Last {
		return 0, raft.ErrUnavailable
	}
	return l.replica.Term(index), nil
}

func (l *raftLog) LastIndex() (uint64, error)  { return l.replica.LogState().Last, nil }
func (l *raftLog) FirstIndex() (uint64, error) { return l.replica.LogState().Compacted.Index + 1, nil }

// Snapshot has no data. It only tells a follower which entry it must have; one that lacks
// it then borrows a real snapshot.
func (l *raftLog) Snapshot() (*pb.Snapshot, error) {
	m := l.replica.LogState().Compacted
	return &pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: &m.Index, Term: &m.Term, ConfState: l.conf}}, nil
}

// raftLogger keeps Raft's remarks at the debug level. Its panics end the session.
type raftLogger struct{ log zerolog.Logger }

func (l raftLogger) Debug(...any)                     {}
func (l raftLogger) Debugf(string, ...any)            {}
func (l raftLogger) Info(v ...any)                    { l.log.Print(v...) }
func (l raftLogger) Infof(format string, v ...any)    { l.log.Printf(format, v...) }
func (l raftLogger) Warning(v ...any)                 { l.log.Print(v...) }
func (l raftLogger) Warningf(format string, v ...any) { l.log.Printf(format, v...) }
func (l raftLogger) Error(v ...any)                   { l.log.Print(v...) }
func (l raftLogger) Errorf(format string, v ...any)   { l.log.Printf(format, v...) }
func (l raftLogger) Fatal(v ...any)                   { panic(fmt.Sprint(v...)) }
func (l raftLogger) Fatalf(format string, v ...any)   { panic(fmt.Sprintf(format, v...)) }
func (l raftLogger) Panic(v ...any)                   { panic(fmt.Sprint(v...)) }
func (l raftLogger) Panicf(format string, v ...any)   { panic(fmt.Sprintf(format, v...)) }
