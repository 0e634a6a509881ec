package cluster

import (
	"context"
	"iter"
	"slices"
	"time"
)

// A report is what a node tells its peers, on every change and several times a second.
type report struct {
	Home       Home          `json:"home"`
	Generation uint64        `json:"generation"` // of the metadata that its host has installed
	Alarm      string        `json:"alarm,omitempty"`
	Stopping   bool          `json:"stopping,omitempty"`
	Reaches    []nodeID      `json:"reaches"`
	Leads      map[Home]lead `json:"leads"`
}

// A lead is a group as its leader sees it.
type lead struct {
	Term     uint64   `json:"term"`
	Serving  bool     `json:"serving"`
	Floor    uint64   `json:"floor"` // no replica needs the entries up to it
	Voters   []nodeID `json:"voters"`
	Learners []nodeID `json:"learners,omitempty"`
	Behind   []nodeID `json:"behind,omitempty"`

	canHandOver bool
}

func (l lead) has(id nodeID) bool {
	return slices.Contains(l.Voters, id) || slices.Contains(l.Learners, id)
}

// announce is update for a change to n.own that the peers should learn of at once.
func (n *Node) announce(change func()) {
	n.update(func() {
		change()
		for w := range n.watchers {
			signal(w)
		}
	})
}

// A route leads to a home's service, for as long as both the term and the link last.
type route struct {
	way
	ctx context.Context
	end context.CancelFunc
}

type way struct {
	link *link // nil on this node
	term uint64
}

// The methods below need n.mu.

// reports yields those of this node and of the peers within reach.
func (n *Node) reports() iter.Seq2[*report, *link] {
	return func(yield func(*report, *link) bool) {
		if !yield(&n.own, nil) {
			return
		}
		for _, p := range n.peers {
			if p.up() && !yield(&p.report, p.bulk) {
				return
			}
		}
	}
}

// leader returns the zero id if none is within reach.
func (n *Node) leader(group Home) (id nodeID, latest lead) {
	for r := range n.reports() {
		if l := r.Leads[group]; l.Term > latest.Term {
			id, latest = r.Home.node(), l
		}
	}
	return id, latest
}

func (n *Node) refreshRoutes() {
	ways, alarm := map[Home]way{}, ""
	for r, link := range n.reports() {
		if link != nil || n.services[n.home] != nil {
			ways[r.Home] = way{link: link}
		}
		for group, l := range r.Leads {
			if _, latest := n.leader(group); l.Serving && l.Term == latest.Term {
				ways[group] = way{link, l.Term}
			}
		}
		if link != nil && r.Alarm != "" {
			alarm = r.Alarm
		}
	}
	n.peerAlarm.Store(&alarm)
	for home, r := range n.routes {
		if w, ok := ways[home]; !ok || w != r.way {
			r.end()
			if delete(n.routes, home); home.Replicated() {
				n.lost[home] = time.Now()
			}
		}
	}
	for home, w := range ways {
		if n.routes[home] == nil {
			r := &route{way: w}
			r.ctx, r.end = context.WithCancel(n.ctx)
			n.routes[home] = r
		}
	}
}

// PeerAlarm is why some other node holds back publishers, or empty. It takes no lock.
func (n *Node) PeerAlarm() string {
	if alarm := n.peerAlarm.Load(); alarm != nil {
		return *alarm
	}
	return ""
}

// Gone reports whether a node's home is lost, and it falls to this node to delete its
// queues: the node has started again or been removed, or the metadata's leader has missed
// it for too long.
func (n *Node) Gone(home Home) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch p := n.peers[home.node()]; {
	case home.Replicated() || !n.fresh():
		return false
	case home.node() == n.id():
		return home != n.home
	case n.own.Leads[metadataGroup].Term == 0:
		return false
	case p.up():
		return p.report.Home > home
	case p != nil:
		return time.Since(p.since) > patience && time.Since(n.metadata.freshSince) > patience
	}
	return slices.Contains(n.layout.Removed, home.node())
}

// Groups lists the data groups.
func (n *Node) Groups() []Home { return locked(n, func() []Home { return n.layout.dataGroups() }) }

// Serves reports whether this node serves a home.
func (n *Node) Serves(home Home) bool {
	return locked(n, func() bool { return n.services[home] != nil })
}
