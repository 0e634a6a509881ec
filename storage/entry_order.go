package storage

import "cmp"

// Compare orders the entries of one index by falling priority, and within a lane by age. A
// transient entry, which has a lane of its own, comes before the durable ones of its priority.
func (id EntryID) Compare(other EntryID) int {
	return cmp.Or(cmp.Compare(other.lane(), id.lane()), cmp.Compare(id.seq(), other.seq()))
}
