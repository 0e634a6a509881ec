package cluster

// HomeOf returns the own home of the member with that name, if it is within reach.
func (n *Node) HomeOf(name string) (home Home, reachable bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for r := range n.reports() {
		if n.describe(r.Home.node()).Name == name {
			return r.Home, true
		}
	}
	return 0, false
}
