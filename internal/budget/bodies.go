package budget

import (
	"container/list"
	"errors"
	"hash/crc32"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/pool"
)

// A large message is in memory once, however many consumers it is going to, and all
// large messages together stay within a limit, however slowly their consumers read.
//
// A delivery pins the message's Body, which loads it unless it is there already. While
// the body is pinned its bytes may be used freely: the delivery decodes them, builds
// its headers, and opens a Stream on the parts that it sends unchanged. It then unpins
// the body, and the connection's writer reads the stream as fast as the client allows.
//
// A body that is not pinned may be evicted at any time to make room for another. Its
// streams then go on from the body's source, a piece at a time, and check each piece
// against the checksums that were noted when the whole was found to be right.
//
// A pin never waits for a client. So a delivery that has to wait for room waits only
// for other loads, in the order of arrival, and a client that stops reading holds up
// nobody. A body that exceeds the limit by itself is loaded when it is the only one.

// blockBytes is the unit in which the pieces of an evicted body are checked.
const blockBytes = 16 << 10

// ErrChecksum means that a source gave other bytes than those of the extent.
var ErrChecksum = errors.New("the message fails its checksum")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Source is where messages are stored. Its values must be comparable, and equal
// if they stand for the same store.
type Source interface {
	// ReadAt fills dst with the bytes from a position on. It may be called from
	// many goroutines.
	ReadAt(dst []byte, position uint64) error
}

// An Extent is the place of one stored message, and identifies it.
type Extent struct {
	Source   Source
	Position uint64
	Bytes    int
	Checksum uint32 // CRC-32C
}

// Bodies holds the large messages that are being delivered.
type Bodies struct {
	limit int64
	spare pool.Of[[]byte]

	mu        sync.Mutex // taken before Body.mu
	changed   sync.Cond  // room was made, a load has ended, or the line has moved
	all       map[Extent]*Body
	evictable list.List // of the loaded bodies without pins, the longest unpinned first
	used      int64     // by the bodies that are loaded or being loaded

	// Loads get room in the order of their tickets.
	nextTicket, servedTicket uint64
}

// A Body is the stored form of a message that has pins or open streams.
type Body struct {
	owner  *Bodies
	extent Extent

	// Guarded by owner.mu.
	pins, streams int
	loading       bool
	listed        *list.Element // its place in owner.evictable, or nil

	// Changing these takes both owner.mu and mu.
	mu    sync.RWMutex
	bytes []byte   // nil unless it is loaded
	sums  []uint32 // sums[i] is the checksum of the first i blocks
}

func (c *Bodies) init(limit int64) {
	c.limit = limit
	c.all = map[Extent]*Body{}
	c.changed.L = &c.mu
}

// Pin returns a body that stays loaded until Unpin. The caller must not wait for a
// client, or pin another, in between.
func (c *Bodies) Pin(x Extent) (*Body, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.all[x]
	if b == nil {
		b = &Body{owner: c, extent: x}
		c.all[x] = b
	}
	b.pins++
	c.unlist(b)
	for b.loading {
		c.changed.Wait()
	}
	if b.bytes != nil {
		return b, nil
	}
	if err := c.load(b); err != nil {
		b.pins--
		c.tidy(b)
		return nil, err
	}
	return b, nil
}

// Bytes is valid while the body is pinned, and must not be changed.
func (b *Body) Bytes() []byte { return b.bytes }

// Unpin ends a Pin.
func (b *Body) Unpin() {
	c := b.owner
	c.mu.Lock()
	defer c.mu.Unlock()
	b.pins--
	c.tidy(b)
}

// Shed evicts every body that is not pinned.
func (c *Bodies) Shed() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.evictable.Len() > 0 {
		c.evictOldest()
	}
}

// The methods below need c.mu.

// load lets go of c.mu while it waits for room and while it reads.
func (c *Bodies) load(b *Body) error {
	size := int64(b.extent.Bytes)
	b.loading = true
	c.reserve(size)
	bytes, sums, err := c.readUnlocked(b.extent)
	b.loading = false
	c.changed.Broadcast()
	if err != nil {
		c.used -= size
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.bytes, b.sums = bytes, sums
	return nil
}

func (c *Bodies) reserve(size int64) {
	ticket := c.nextTicket
	c.nextTicket++
	for ticket != c.servedTicket || !c.makeRoom(size) {
		c.changed.Wait()
	}
	c.used += size
	c.servedTicket++
	c.changed.Broadcast()
}

func (c *Bodies) makeRoom(size int64) (fits bool) {
	for c.used > 0 && c.used+size > c.limit {
		if c.evictable.Len() == 0 {
			return false
		}
		c.evictOldest()
	}
	return true
}

func (c *Bodies) readUnlocked(x Extent) (bytes []byte, sums []uint32, err error) {
	c.mu.Unlock()
	defer c.mu.Lock()
	bytes = c.buffer(x.Bytes)
	if err := x.Source.ReadAt(bytes, x.Position); err != nil {
		return nil, nil, err
	}
	sums = make([]uint32, 1, 2+len(bytes)/blockBytes)
	sum := uint32(0)
	for block := range slices.Chunk(bytes, blockBytes) {
		sum = crc32.Update(sum, castagnoli, block)
		sums = append(sums, sum)
	}
	if sum != x.Checksum {
		return nil, nil, ErrChecksum
	}
	return bytes, sums, nil
}

// buffer reuses the memory of an earlier body, unless that would take much more
// than is reserved.
func (c *Bodies) buffer(size int) []byte {
	spare := *c.spare.Get()
	if size <= cap(spare) && cap(spare) <= size+size/4 {
		return spare[:size]
	}
	return make([]byte, size, size+blockBytes) // the next may have a longer header
}

// tidy follows the end of a pin or a stream.
func (c *Bodies) tidy(b *Body) {
	switch {
	case b.pins > 0:
	case b.streams == 0:
		c.unload(b)
		delete(c.all, b.extent)
	case b.bytes != nil && b.listed == nil:
		b.listed = c.evictable.PushBack(b)
		c.changed.Broadcast()
	}
}

func (c *Bodies) evictOldest() { c.unload(c.evictable.Front().Value.(*Body)) }

func (c *Bodies) unload(b *Body) {
	if b.bytes == nil {
		return
	}
	c.unlist(b)
	b.mu.Lock()
	bytes := b.bytes
	b.bytes = nil
	b.mu.Unlock()
	c.spare.Put(&bytes)
	c.used -= int64(b.extent.Bytes)
	c.changed.Broadcast()
}

func (c *Bodies) unlist(b *Body) {
	if b.listed != nil {
		c.evictable.Remove(b.listed)
		b.listed = nil
	}
}
