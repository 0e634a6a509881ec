package cluster

import (
	"cmp"
	"slices"
)

// A layout says which nodes there are and where each group should be. It is a note of the
// metadata group; each group's leader works towards it. A value is never changed in place.
type layout struct {
	Version  uint64 `json:"version"`
	Replicas int    `json:"replicas"`
	// Floor is how many voters a data group needs before it serves. It keeps a new cluster
	// from confirming what is only on its founder's disk.
	Floor   int      `json:"floor"`
	Members []member `json:"members"`
	// Groups are the nodes of each data group. The first should lead.
	Groups  [][]nodeID `json:"groups"`
	Removed []nodeID   `json:"removed"`
}

type member struct {
	ID      nodeID `json:"id"`
	Name    string `json:"name"`
	Address string `json:"address"`
	Leaving bool   `json:"leaving,omitempty"` // its replicas are being moved
}

func (l layout) clone() layout {
	l.Members, l.Removed, l.Groups = slices.Clone(l.Members), slices.Clone(l.Removed), slices.Clone(l.Groups)
	for i := range l.Groups {
		l.Groups[i] = slices.Clone(l.Groups[i])
	}
	return l
}

func (l layout) member(id nodeID) *member {
	if i := slices.IndexFunc(l.Members, func(m member) bool { return m.ID == id }); i >= 0 {
		return &l.Members[i]
	}
	return nil
}

func (l layout) staying() (ids []nodeID) {
	for _, m := range l.Members {
		if !m.Leaving {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

func (l layout) dataGroups() (numbers []Home) {
	for i := range l.Groups {
		numbers = append(numbers, firstGroup+Home(i))
	}
	return numbers
}

func (l layout) nodesOf(group Home) []nodeID {
	if i := int(group - firstGroup); i >= 0 && i < len(l.Groups) {
		return l.Groups[i]
	}
	return nil
}

// balance spreads replicas and then leaders evenly over the nodes that stay, moving few.
func (l *layout) balance() {
	nodes := l.staying()
	replicas := min(l.Replicas, len(nodes))
	l.Floor = min(l.Floor, replicas)
	load := map[nodeID]int{}
	for i := range l.Groups {
		l.Groups[i] = slices.DeleteFunc(l.Groups[i], func(id nodeID) bool { return !slices.Contains(nodes, id) })
		for _, id := range l.Groups[i] {
			load[id]++
		}
	}
	for i := range l.Groups {
		for len(l.Groups[i]) < replicas {
			id := lightest(without(nodes, l.Groups[i]), load)
			l.Groups[i] = append(l.Groups[i], id)
			load[id]++
		}
	}
	for l.moveReplica(nodes, load) {
	}
	l.balanceLeaders()
}

func (l *layout) moveReplica(nodes []nodeID, load map[nodeID]int) (moved bool) {
	to := lightest(nodes, load)
	for _, group := range l.Groups {
		for i, from := range slices.Backward(group) {
			if load[from] > load[to]+1 && !slices.Contains(group, to) {
				group[i], load[from], load[to] = to, load[from]-1, load[to]+1
				return true
			}
		}
	}
	return false
}

func (l *layout) balanceLeaders() {
	leads := map[nodeID]int{}
	for _, group := range l.Groups {
		leads[group[0]]++
	}
	for moved := true; moved; {
		moved = false
		for _, group := range l.Groups {
			if from, to := group[0], lightest(group, leads); leads[from] > leads[to]+1 {
				group[slices.Index(group, to)], group[0] = from, to
				leads[from], leads[to], moved = leads[from]-1, leads[to]+1, true
			}
		}
	}
}

func lightest(among []nodeID, load map[nodeID]int) nodeID {
	return slices.MinFunc(among, func(a, b nodeID) int { return cmp.Compare(load[a], load[b]) })
}

func without(ids, others []nodeID) []nodeID {
	return slices.DeleteFunc(slices.Clone(ids), func(id nodeID) bool { return slices.Contains(others, id) })
}
