package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/storage"
)

// inboxMessages is above what Raft's flow control lets the peers send.
const inboxMessages = 1024

var (
	errUnwanted = errors.New("the group no longer has a replica on this node")
	// errReopen ends a session in the ordinary course of things.
	errReopen = errors.New("the replica must be opened again")
)

// A group is this node's replica of one, through all of its sessions.
type group struct {
	node   *Node
	number Home
	log    zerolog.Logger
	ctx    context.Context
	end    context.CancelCauseFunc
	inbox  chan *pb.Message
	wake   chan struct{}

	open    *storage.Replica // guarded by Node.mu; nil between sessions
	carried *pb.Message      // ended the last session, and begins the next
}

// startGroup needs n.mu.
func (n *Node) startGroup(number Home) {
	g := &group{
		node: n, number: number, log: replicaOptions(n.storage, number).Log,
		inbox: make(chan *pb.Message, inboxMessages), wake: make(chan struct{}, 1),
	}
	g.ctx, g.end = context.WithCancelCause(n.ctx)
	n.groups[number] = g
	n.running.Go(func() {
		g.loop()
		n.update(func() { delete(n.groups, number) })
	})
}

// Wake tells the group that there is something to propose.
func (g *group) Wake() { signal(g.wake) }

// loop opens the replica again whenever a session ends. To Raft that is a crash: nothing
// has been acknowledged that was not synced.
func (g *group) loop() {
	for g.ctx.Err() == nil {
		switch err := g.runSession(); {
		case errors.Is(err, errReopen) || g.ctx.Err() != nil:
		case disk.IsFull(err) || disk.IsOutOfFiles(err):
			g.log.Error().Err(err).Msg("a replica cannot be written; it will be tried again")
			sleep(g.ctx, time.Second)
		default:
			g.node.Fail(fmt.Errorf("the replica of group %d has failed: %w", g.number, err))
		}
	}
}

func (n *Node) receiveRaft(from nodeID, number Home, encoded []byte) error {
	m := &pb.Message{}
	if err := proto.Unmarshal(encoded, m); err != nil {
		return err
	}
	g := locked(n, func() *group { return n.groups[number] })
	// A follower passes on proposals and reads under their senders' names.
	forwarded := m.GetType() == pb.MsgProp || m.GetType() == pb.MsgReadIndex
	if g == nil || m.GetTo() != uint64(n.id()) || m.GetFrom() != uint64(from) && !forwarded {
		return nil
	}
	if n.options.Tamper == nil {
		g.deliver(m)
		return nil
	}
	for _, delay := range n.options.Tamper() {
		if deliver := func() { g.deliver(proto.CloneOf(m)) }; delay == 0 {
			deliver() // timers of the same instant fire in any order
		} else {
			time.AfterFunc(delay, deliver)
		}
	}
	return nil
}

func (g *group) deliver(m *pb.Message) {
	select {
	case g.inbox <- m:
	default: // Raft sends it again
	}
}

// send reports whether the message is on its way.
func (g *group) send(m *pb.Message) bool {
	l := locked(g.node, func() *link {
		switch p := g.node.peers[nodeID(m.GetTo())]; {
		case p == nil:
			return nil
		case m.GetType() == pb.MsgApp || m.GetType() == pb.MsgProp:
			return p.bulk
		default:
			return p.control
		}
	})
	if l == nil {
		return false
	}
	encoded, err := proto.Marshal(m)
	return err == nil && l.send(frameRaft, encoded, uint64(g.number))
}
