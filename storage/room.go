package storage

// What a store asks of its account; account.go has the rules.

const (
	// messageOverheadBytes covers a message's two record headers and the settlement of its
	// old place.
	messageOverheadBytes = 64
	// copyBytes covers a reference in the enqueue record and in a page, and what is set
	// aside for it.
	copyBytes = 96
	// laneBytes is about what a checkpoint has of a lane beside its entries.
	laneBytes = 64
	// takenBytes is about what a checkpoint has of a taken entry, and historyBytes the part
	// of that which it only has once the entry has come back.
	takenBytes   = 16
	historyBytes = 8
	// growthFactor is how much is set aside for each byte that an index grows by. A start
	// writes it to a page again, and two checkpoints may hold it at once.
	growthFactor = 3
	// pageEntries is about the number of entries in a page.
	pageEntries = 500
)

// Room is disk space that is claimed for a batch. The zero Room claims nothing.
type Room struct {
	account *account
	bytes   int64
}

// Release ends the claim, once the batch has been applied or given up. No index may be locked.
func (r Room) Release() {
	if r.account != nil {
		r.giveBack()
		r.account.noticeShortage()
	}
}

// giveBack is Release without a look at the file system, and so may be called under any lock.
func (r Room) giveBack() { r.account.claimed.Add(-r.bytes) }

// A Load is what a batch will store.
type Load struct {
	Messages, Bytes int
	// Copies counts the targets of all messages.
	Copies int
	// Moving says that the batch removes the messages from where they were. Since that gives
	// their space back, it is admitted on a fuller disk.
	Moving bool
}

// ClaimRoom waits while the disk lags far behind, and then claims all that a load will take.
// It returns false if the load cannot be stored at present; then none of it should be added.
// No index may be locked.
func (s *Store) ClaimRoom(l Load) (Room, bool) {
	if !s.journal.waitForRoom() {
		return Room{}, false
	}
	why := forPublishing
	if l.Moving {
		why = forMoving
	}
	bytes := int64(l.Bytes) + messageOverheadBytes*int64(l.Messages) + copyBytes*int64(l.Copies)
	return s.account.claim(bytes*s.claimsPerByte(), why)
}

// WaitForRoom waits while the disk lags far behind. It returns false if messages of
// that size cannot be stored at present. Unlike ClaimRoom, it does not keep others from
// taking the room.
func (s *Store) WaitForRoom(bytes int) bool {
	return s.journal.waitForRoom() && s.account.hasRoom(int64(bytes), forPublishing)
}

// LowOnDisk reports, without a lock, whether publishers should be held back.
func (s *Store) LowOnDisk() bool { return s.account.low.Load() }

// Beside returns options for replicas on the same file system as the store. They share its
// account of the disk's space, its reserve and its alarm. Each group has groupSize replicas.
func (s *Store) Beside(o Options, groupSize int) Options {
	o.account, o.groupSize = s.account, groupSize
	return o
}

// A follower cannot refuse what its leader sends, and learns of it only afterwards. While
// this node admits a batch, the leaders on other nodes may admit as much, and each of them
// counts on the same spare bytes of this disk. So a leader claims a batch once for each
// replica of its group, until the batch is committed and the others know of it.
func (s *Store) claimsPerByte() int64 { return int64(max(s.groupSize, 1)) }

// claimForPeers is for a leader's batch that its journal has already charged once.
func (r *Replica) claimForPeers(bytes int) Room {
	room := Room{r.account, int64(bytes) * (r.claimsPerByte() - 1)}
	r.account.claimed.Add(room.bytes)
	return room
}

// Tight reports whether the disk has hardly room for the next checkpoint, because of that
// checkpoint's size. Taking entries enlarges it, so few should be taken.
func (s *Store) Tight() bool {
	a := s.account
	margin := a.reserve.margin.Load()
	return a.setAside.Load() > margin/2 && !a.hasRoom(margin/4, forUpkeep)
}

// setAside changes what the store keeps for its next checkpoint and its next start.
func (s *Store) setAside(more int64) {
	if more != 0 {
		s.aside.Add(more)
		s.account.setAside.Add(more)
	}
}

// roomFor is what to set aside for a checkpoint of that size. The next one may be larger by
// the slack, and so may the one after that, beside it.
func roomFor(checkpointBytes, slack int) int64 { return int64(checkpointBytes + 2*slack) }

func (s *Store) noteCheckpointSize(bytes int) {
	before := s.checkpointBytes.Swap(int64(bytes))
	s.account.checkpoints.Add(int64(bytes) - before)
}

// chargeGrowth sets room aside for what the index has grown by.
func (c *indexCore) chargeGrowth() {
	if c.grown > 0 {
		c.store.setAside(growthFactor * int64(c.grown))
		c.grown = 0
		c.store.markChanged() // Only a checkpoint takes back what was too much.
	}
}

// closeJournal also takes the store out of its account, which may serve others still.
func (s *Store) closeJournal() {
	s.journal.close()
	s.setAside(-s.aside.Load())
	s.noteCheckpointSize(0)
}
