package storage

import (
	"cmp"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// An Entry is an index's reference to a message in the journal.
type Entry struct {
	Seq          uint64 // its number in its lane
	Deadline     Millis // when it expires in a Queue, or is due in a Schedule
	Size         uint32 // bytes to read from the journal
	PayloadBytes uint32

	position Position
	share    uint32 // its part of the bytes, which other indexes may share
}

// A laneID is a priority and, in the lowest bit, whether the lane is transient.
type laneID uint16

// doomedLane marks a lane whose entries are doomed as they arrive. It has their
// fate in place of a priority.
const doomedLane laneID = 1 << 9

// Two numbers that are no fates mark the lane of a schedule, and a target in another store.
const (
	scheduleLane  = doomedLane
	elsewhereLane = doomedLane | 0xff<<1
)

func newLaneID(priority uint8, durable bool) laneID {
	if durable {
		return laneID(priority) << 1
	}
	return laneID(priority)<<1 | 1
}

func (l laneID) priority() uint8 { return uint8(l >> 1) }
func (l laneID) durable() bool   { return l&1 == 0 }

// An EntryID names an entry within its index: a lane and a sequence number.
type EntryID uint64

const seqBits = 54

func entryID(lane laneID, seq uint64) EntryID { return EntryID(lane)<<seqBits | EntryID(seq) }
func (id EntryID) lane() laneID               { return laneID(id >> seqBits) }

// Durable reports whether the entry survives a restart.
func (id EntryID) Durable() bool { return id.lane().durable() }

func (id EntryID) seq() uint64 { return uint64(id & (1<<seqBits - 1)) }

// A Target is a place in an index, reserved for a message.
type Target struct {
	index    index
	id       EntryID
	deadline Millis
}

// Elsewhere is a target that only names an index of another store, for Reader.Indexes.
func Elsewhere(id ID) Target {
	return Target{index: &Queue{indexCore: indexCore{id: id}}, id: entryID(elsewhereLane, 0)}
}

// An index is a deterministic state machine: the operations of the journal, live
// or replayed, are all that changes its content. Every method needs its lock.
type index interface {
	core() *indexCore
	Drop()

	push(lane laneID, e Entry)
	settle(id EntryID)

	// fifos lists where it keeps pages.
	fifos() []*fifo
	// holds reports whether an entry may still be there. Once false, always false.
	holds(id EntryID, deadline Millis) bool
	addUsage(total map[segmentID]int64)
	// extent is the number of entries, and the number after the last one of a lane.
	extent(lane laneID) (entries int, end uint64)

	// slack is about how much its saved state can grow by deliveries alone.
	slack() int
	// compact does one bounded step towards giving back what the index does not need, and
	// reports whether there are more. It may write pages only if the journal is writable.
	compact(writable bool) (more bool)

	// appendState saves the durable entries; restore is its inverse.
	appendState(dst []byte) []byte
	restore(r *varint.Reader)
	// resume ends the replay. After a crash any entry may have been delivered.
	resume(crashed bool)
}

type indexCore struct {
	mu    sync.Mutex
	store *Store
	id    ID

	savedAt   Position // the checkpoint holds the effect of all batches before it
	unspilled bool     // some fifo has a page that is not in the journal yet
	grown     int      // The index has grown by these bytes since room was last set aside for it.
}

func (c *indexCore) core() *indexCore { return c }

// Lock takes the lock that every other method needs. The index's owner may guard
// state of its own with it.
func (c *indexCore) Lock() { c.mu.Lock() }

// Unlock releases the lock.
func (c *indexCore) Unlock() { c.mu.Unlock() }

func (c *indexCore) unregister() {
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	delete(c.store.indexes, c.id)
	if r := c.store.replica; r != nil && c.store.live {
		r.propose([]record{newRecord(recordDrop, appendUints(nil, uint64(c.id)))})
	}
	c.store.markChanged()
}

// usage is the bytes that entries keep alive in each segment, by rising segment.
// A shared message is divided among its indexes, so this is a lower bound that is
// zero exactly when nothing refers to the segment.
type usage []segmentUsage

type segmentUsage struct {
	segment segmentID
	bytes   int64
}

func (u *usage) add(e *Entry)    { u.change(e.position.segment(), int64(e.share)) }
func (u *usage) remove(e *Entry) { u.change(e.position.segment(), -int64(e.share)) }

func (u *usage) change(segment segmentID, bytes int64) {
	i := len(*u) - 1
	if i < 0 || (*u)[i].segment != segment {
		var found bool
		i, found = slices.BinarySearchFunc(*u, segment, func(s segmentUsage, id segmentID) int { return cmp.Compare(s.segment, id) })
		if !found {
			*u = slices.Insert(*u, i, segmentUsage{segment: segment})
		}
	}
	if (*u)[i].bytes += bytes; (*u)[i].bytes == 0 {
		*u = slices.Delete(*u, i, i+1)
	}
}

func (u usage) addTo(total map[segmentID]int64) {
	for _, s := range u {
		total[s.segment] += s.bytes
	}
}

func (u usage) appendState(dst []byte) []byte {
	dst = appendUints(dst, uint64(len(u)))
	for _, s := range u {
		dst = appendUints(dst, uint64(s.segment), uint64(s.bytes))
	}
	return dst
}

func readUsage(r *varint.Reader) usage {
	u := make(usage, r.Count())
	for i := range u {
		u[i] = segmentUsage{segmentID(r.Uint()), int64(r.Uint())}
	}
	return u
}
