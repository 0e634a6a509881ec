package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/cespare/xxhash/v2"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/carbonmq/carbonmq/internal/varint"
	"github.com/carbonmq/carbonmq/storage"
)

// A follower that lacks entries borrows a snapshot: it asks for a manifest, and then for
// one part at a time, so that the rest of the link's traffic is not held up. A request is
//
//	group | step | for a part: hash of the manifest | segment | offset | size
const (
	openLoan = iota
	readLoan
	closeLoan
)

// loanPatience is how long a snapshot outlasts a broken link, for the borrower to resume.
const loanPatience = 10 * time.Second

var errNoLoan = errors.New("the snapshot is no longer there")

type loan struct {
	to    nodeID
	group Home
}

type lentSnapshot struct {
	*storage.Snapshot
	hash uint64
	used time.Time
}

func (n *Node) lend(to nodeID, r *varint.Reader) ([]byte, error) {
	l, step := loan{to, Home(r.Uint())}, r.Uint()
	if step == readLoan {
		hash, part := r.Uint(), storage.Part{Segment: uint32(r.Uint()), Offset: uint32(r.Uint()), Size: uint32(r.Uint())}
		n.mu.Lock()
		s := n.lent[l]
		if s == nil || s.hash != hash {
			n.mu.Unlock()
			return nil, errNoLoan
		}
		s.used = time.Now()
		n.mu.Unlock()
		return s.Read(part)
	}
	replica := locked(n, func() *storage.Replica {
		if n.replaceLoan(l, nil); n.groups[l.group] == nil {
			return nil
		}
		return n.groups[l.group].open
	})
	if step != openLoan || replica == nil {
		return nil, errNoLoan
	}
	s, err := replica.Snapshot()
	if err != nil {
		return nil, err
	}
	n.update(func() { n.replaceLoan(l, &lentSnapshot{s, xxhash.Sum64(s.Manifest), time.Now()}) })
	return s.Manifest, nil
}

// replaceLoan and expireLoans need n.mu.

func (n *Node) replaceLoan(l loan, s *lentSnapshot) {
	if old := n.lent[l]; old != nil {
		old.Close()
	}
	if n.lent[l] = s; s == nil {
		delete(n.lent, l)
	}
}

func (n *Node) expireLoans() {
	for l, s := range n.lent {
		if time.Since(s.used) > loanPatience {
			n.replaceLoan(l, nil)
		}
	}
}

// borrowing is a fetch that runs beside a session.
type borrowing struct {
	cause  *pb.Message
	cancel context.CancelFunc
	done   chan struct{}

	fetched *storage.Fetched
	err     error
}

func markOf(s *pb.Snapshot) storage.Mark {
	return storage.Mark{Index: s.GetMetadata().GetIndex(), Term: s.GetMetadata().GetTerm()}
}

func (s *session) borrow(cause *pb.Message) {
	if s.borrowing != nil {
		return
	}
	ctx, cancel := context.WithCancel(s.ctx)
	b := &borrowing{cause: cause, cancel: cancel, done: make(chan struct{})}
	s.borrowing = b
	go func() {
		defer close(b.done)
		b.fetched, b.err = s.fetch(ctx, nodeID(cause.GetFrom()))
	}()
}

func (s *session) fetch(ctx context.Context, from nodeID) (*storage.Fetched, error) {
	ask := func(fields ...uint64) (reply []byte, err error) {
		return s.node.askLender(ctx, from, append([]uint64{uint64(s.number)}, fields...))
	}
	manifest, err := ask(openLoan)
	if err != nil {
		return nil, err
	}
	hash := xxhash.Sum64(manifest)
	fetched, err := s.replica.Fetch(manifest, func(p storage.Part) ([]byte, error) {
		return ask(readLoan, hash, uint64(p.Segment), uint64(p.Offset), uint64(p.Size))
	})
	if l := s.node.bulkLink(from); l != nil { // else it expires
		l.send(frameBorrow, nil, 0, uint64(s.number), closeLoan)
	}
	return fetched, err
}

func (n *Node) bulkLink(to nodeID) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	if p := n.peers[to]; p != nil {
		return p.bulk
	}
	return nil
}

// askLender waits out a broken link, unless the lender has stopped leading meanwhile.
func (n *Node) askLender(ctx context.Context, lender nodeID, fields []uint64) ([]byte, error) {
	for start := time.Now(); ; {
		if l := n.bulkLink(lender); l != nil {
			if reply, err := l.call(ctx, frameBorrow, nil, fields...); l.ctx.Err() == nil {
				return reply, err
			}
		}
		leader := locked(n, func() nodeID { id, _ := n.leader(Home(fields[0])); return id })
		if leader != 0 && leader != lender || time.Since(start) > loanPatience || !sleep(ctx, redialInterval) {
			return nil, errors.New("the node that lent it is out of reach")
		}
	}
}

func (s *session) borrowed() <-chan struct{} {
	if s.borrowing == nil {
		return nil
	}
	return s.borrowing.done
}

func (s *session) stopBorrowing() {
	if b := s.borrowing; b != nil {
		b.cancel()
		<-b.done // what it has fetched is deleted when the replica is opened
	}
}

func (s *session) install() error {
	b := s.borrowing
	b.cancel()
	if s.borrowing = nil; b.err != nil {
		s.log.Warn().Err(b.err).Msg("cannot fetch a snapshot; it will be tried again")
		return nil
	}
	// Entries that follow the snapshot's may have been acknowledged, and must stay.
	if s.entries.holds(b.fetched.Mark) || s.term != 0 {
		return b.fetched.Discard()
	}
	s.log.Info().Uint64("index", b.fetched.Index).Msg("catching up from a snapshot")
	s.closed, s.carried = true, b.cause
	if err := s.replica.Install(b.fetched); err != nil {
		return err
	}
	return errReopen
}
