package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/storage"
)

// Status is the cluster as one node sees it.
type Status struct {
	Node     string // this one
	Problem  string // why it is not ready, or empty
	Replicas int
	Nodes    []NodeStatus
	Groups   []GroupStatus // the metadata group is the first
}

// NodeStatus describes a member.
type NodeStatus struct {
	Name, Address string
	Reachable     bool
	Leaving       bool
	Alarm         string
}

// GroupStatus describes a group. Without a leader, only Wanted is known.
type GroupStatus struct {
	Number int
	Leader string
	Term   uint64
	Wanted []string
	Voters []string
	// Behind are the replicas that are out of reach or catching up, voters or not.
	Behind []string
	Queues int // left to the host
}

// Status takes no other node's time.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := Status{Node: n.options.Name, Replicas: n.layout.Replicas}
	if err := n.problem(); err != nil {
		s.Problem = err.Error()
	}
	for _, m := range n.layout.Members {
		node := NodeStatus{Name: m.Name, Address: n.describe(m.ID).Address, Leaving: m.Leaving}
		for r := range n.reports() {
			if r.Home.node() == m.ID {
				node.Reachable, node.Alarm = true, r.Alarm
			}
		}
		s.Nodes = append(s.Nodes, node)
	}
	slices.SortStableFunc(s.Nodes, func(a, b NodeStatus) int { return cmp.Compare(a.Name, b.Name) })
	for _, number := range append([]Home{metadataGroup}, n.layout.dataGroups()...) {
		leader, l := n.leader(number)
		s.Groups = append(s.Groups, GroupStatus{
			Number: int(number), Leader: n.describe(leader).Name, Term: l.Term,
			Wanted: n.names(n.wantedIn(number)), Voters: n.names(l.Voters), Behind: n.names(l.Behind),
		})
	}
	return s
}

// Place returns the node that serves a home, if one is within reach, and all that hold it.
func (n *Node) Place(home Home) (leader string, members []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !home.Replicated() {
		name := n.describe(home.node()).Name
		return name, []string{name}
	}
	id, _ := n.leader(home)
	return n.describe(id).Name, n.names(n.layout.nodesOf(home))
}

// Ready is nil while every group is within reach and this node's replicas are up to date.
// Another node can then be stopped without a group losing its majority on this one's account.
func (n *Node) Ready() error {
	for _, r := range n.openReplicas() {
		// One that is being closed says so.
		if err := r.Health(); err != nil && slices.Contains(n.openReplicas(), r) {
			return err
		}
	}
	return locked(n, n.problem)
}

// AwaitReady returns once Ready has been nil, or with the reason why it will not be.
func (n *Node) AwaitReady(ctx context.Context) error {
	var err error
	n.await(ctx, func() bool { err = n.problem(); return err == nil || n.failure != nil })
	return err
}

// AddStorage adds what the open replicas have written and take.
func (n *Node) AddStorage(total *storage.Status) {
	for _, r := range n.openReplicas() {
		s := r.Status()
		total.WrittenBytes, total.JournalBytes = total.WrittenBytes+s.WrittenBytes, total.JournalBytes+s.JournalBytes
		total.Syncs, total.SyncTime = total.Syncs+s.Syncs, total.SyncTime+s.SyncTime
		for bound, count := range s.SyncsWithin {
			total.SyncsWithin[bound] += count
		}
	}
}

func (n *Node) openReplicas() (open []*storage.Replica) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, g := range n.groups {
		if g.open != nil {
			open = append(open, g.open)
		}
	}
	return open
}

// The methods below need n.mu.

func (n *Node) problem() error {
	if n.failure != nil {
		return n.failure
	}
	if !n.fresh() {
		return n.whyLost(metadataGroup)
	}
	if n.own.Generation == 0 {
		return errors.New("the cluster has no users yet")
	}
	for _, number := range append(n.layout.dataGroups(), metadataGroup) {
		leader, l := n.leader(number)
		if leader == 0 || number != metadataGroup && n.routes[number] == nil {
			return n.whyLost(number)
		}
		if slices.Contains(n.wantedIn(number), n.id()) && (!slices.Contains(l.Voters, n.id()) || slices.Contains(l.Behind, n.id())) {
			return fmt.Errorf("this node is catching up with group %d", number)
		}
	}
	return nil
}

func (n *Node) names(ids []nodeID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = n.describe(id).Name
	}
	slices.Sort(names)
	return names
}

func (n *Node) nameOf(home Home) string {
	if home.Replicated() {
		return fmt.Sprintf("group %d", home)
	}
	return "node " + n.describe(home.node()).Name
}

func (n *Node) whyLost(home Home) error {
	switch {
	case n.identity.Cluster == 0:
		return fmt.Errorf("this node has not joined a cluster yet: %w", n.waiting)
	case n.layout.Version == 0:
		return errors.New("this node has yet to receive the cluster's metadata")
	case !home.Replicated():
		return fmt.Errorf("%s is out of reach or has restarted", n.nameOf(home))
	}
	nodes := n.layout.nodesOf(home)
	if home == metadataGroup {
		nodes = n.layout.staying()
	}
	absent := slices.DeleteFunc(slices.Clone(nodes), func(id nodeID) bool { return id == n.id() || n.peers[id].up() })
	if 2*len(absent) >= len(nodes) {
		return fmt.Errorf("no majority: node %s cannot reach %s", n.options.Name, strings.Join(n.names(absent), " and "))
	}
	return fmt.Errorf("%s has no leader that node %s can reach", n.nameOf(home), n.options.Name)
}
