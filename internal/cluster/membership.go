package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carbonmq/carbonmq/storage"
)

// ErrRemoved is in the failure of a node that has been removed.
var ErrRemoved = errors.New("has been removed from the cluster")

// The errors of Remove that trying again does not mend.
var (
	ErrNoSuchNode = errors.New("the cluster has no such node")
	ErrLastNode   = errors.New("the cluster's last node cannot be removed")
)

// changeLayout lets edit change a copy of the latest layout, unless it returns false.
func (n *Node) changeLayout(edit func(*layout) (changed bool, err error)) error {
	for {
		if err := n.Barrier(); err != nil {
			return err
		}
		n.mu.Lock()
		l, note := n.layout.clone(), n.metadata.layoutNote
		changed, err := edit(&l)
		n.mu.Unlock()
		if !changed || err != nil {
			return err
		}
		l.Version++
		l.balance()
		entry := storage.NotesEntry(storage.Record{ID: layoutNote, Value: note}, []storage.Record{{ID: layoutNote, Value: toJSON(l)}})
		if err := n.propose(entry, func() bool { return n.layout.Version >= l.Version }); err != nil {
			return err
		}
	}
}

// admit makes a node a member. It takes the place of one of that name that is out of reach.
func (n *Node) admit(newcomer member) error {
	return n.changeLayout(func(l *layout) (bool, error) {
		if known := l.member(newcomer.ID); known != nil && known.Name == newcomer.Name {
			return false, nil
		} else if known != nil || slices.Contains(l.Removed, newcomer.ID) {
			return false, errors.New("the data directory has been another member's; join with an empty one")
		}
		for i, old := range l.Members {
			if old.Name != newcomer.Name {
				continue
			}
			if old.ID == n.id() || n.peers[old.ID].up() {
				return false, fmt.Errorf("a node named %s is running in the cluster already", old.Name)
			}
			l.Members[i].Leaving = true
			for _, group := range l.Groups {
				if at := slices.Index(group, old.ID); at >= 0 {
					group[at] = newcomer.ID
				}
			}
		}
		if l.Members = append(l.Members, newcomer); len(l.staying()) > maxMembers {
			return false, fmt.Errorf("the cluster has reached its limit of %d nodes", maxMembers)
		}
		return true, nil
	})
}

// Remove begins to move a node's replicas to the others. Status lists it until that is
// done; then it stops, if it runs.
func (n *Node) Remove(name string) error {
	found := false
	return n.changeLayout(func(l *layout) (changed bool, err error) {
		for i, m := range l.Members {
			if m.Name == name {
				found, changed, l.Members[i].Leaving = true, changed || !m.Leaving, true
			}
		}
		if !found {
			return false, ErrNoSuchNode
		} else if len(l.staying()) == 0 {
			return false, ErrLastNode
		}
		return changed, nil
	})
}

// superviseLoop keeps the peers and the replicas that the layout asks for.
func (n *Node) superviseLoop() {
	onDisk := map[Home]bool{metadataGroup: true}
	for number := range Home(maxGroups) {
		onDisk[firstGroup+number] = storage.HasReplica(replicaOptions(n.storage, firstGroup+number))
	}
	n.update(func() {
		for number, present := range onDisk {
			if present {
				n.startGroup(number)
			}
		}
	})
	n.running.Go(n.retireLoop)
	n.await(n.ctx, func() bool {
		n.keepPeers()
		n.keepGroups()
		n.expireLoans()
		return false
	})
}

// retireLoop lets the leader of the metadata strike off the nodes that no group needs.
func (n *Node) retireLoop() {
	retire := func(l *layout) (changed bool, err error) {
		metadata, leads := n.own.Leads[metadataGroup]
		for _, m := range slices.Clone(l.Members) {
			if leads && m.Leaving && !metadata.has(m.ID) && n.isIdle(m.ID) {
				l.Members = slices.DeleteFunc(l.Members, func(other member) bool { return other == m })
				l.Removed, changed = append(l.Removed, m.ID), true
			}
		}
		return changed, nil
	}
	for sleep(n.ctx, reportInterval) {
		if locked(n, func() bool { return len(n.layout.staying()) < len(n.layout.Members) }) {
			_ = n.changeLayout(retire) // it is tried again
		}
	}
}

// The methods below need n.mu.

func (n *Node) keepGroups() {
	for _, number := range n.layout.dataGroups() {
		g, wanted := n.groups[number], slices.Contains(n.layout.nodesOf(number), n.id())
		if g == nil && wanted {
			n.startGroup(number)
		} else if g != nil && !wanted && n.fresh() {
			if leader, l := n.leader(number); leader != 0 && !l.has(n.id()) {
				g.end(errUnwanted)
			}
		}
	}
}

// isIdle reports whether it is certain that no data group has a replica on a node.
func (n *Node) isIdle(id nodeID) bool {
	return !slices.ContainsFunc(n.layout.dataGroups(), func(number Home) bool {
		leader, l := n.leader(number)
		return leader == 0 || l.has(id)
	})
}

// wantedIn lists the nodes that should hold a group. One that is leaving keeps the metadata
// until it has no other replica.
func (n *Node) wantedIn(group Home) (ids []nodeID) {
	if group != metadataGroup {
		return n.layout.nodesOf(group)
	}
	for _, m := range n.layout.Members {
		if !m.Leaving || m.ID == n.id() && !n.isIdle(m.ID) || n.peers[m.ID].up() && n.own.Leads[group].has(m.ID) && !n.isIdle(m.ID) {
			ids = append(ids, m.ID)
		}
	}
	return ids
}
