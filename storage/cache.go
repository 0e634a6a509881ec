package storage

import (
	"slices"
	"sort"
	"sync"

	"github.com/carbonmq/carbonmq/internal/pool"
)

const (
	chunkBytes = 256 << 10
	// keptChunks stay in memory after they are written, so that consumers who
	// keep up need no system call to read.
	keptChunks = 16
)

// A chunk is consecutive bytes of one segment.
type chunk struct {
	start Position
	used  int // guarded by journal.mu
	bytes *[chunkBytes]byte
}

func (c *chunk) end() Position { return c.start + Position(c.used) }

var chunkPool pool.Of[[chunkBytes]byte]

// cache is the journal's newest bytes: all that are unwritten, and some more.
// Bytes never change once appended, so they are read without the journal's lock.
type cache struct {
	mu     sync.RWMutex // changing chunks takes journal.mu too
	chunks []*chunk
}

func (c *cache) add(start Position) *chunk {
	added := &chunk{start: start, bytes: chunkPool.Get()}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.chunks = append(c.chunks, added)
	return added
}

// evict drops the oldest chunks that are written.
func (c *cache) evict(written Position) {
	n := 0
	for n < len(c.chunks)-keptChunks && c.chunks[n].end() <= written {
		n++
	}
	if n == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, old := range c.chunks[:n] {
		chunkPool.Put(old.bytes)
	}
	c.chunks = slices.Delete(c.chunks, 0, n)
}

// read fills the end of dst with what it has of the bytes from p on, and returns
// the beginning of dst, which is on disk.
func (c *cache) read(dst []byte, p Position) (missing []byte) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if len(c.chunks) == 0 || p+Position(len(dst)) <= c.chunks[0].start {
		return dst
	}
	if oldest := c.chunks[0].start; p < oldest {
		missing, dst, p = dst[:oldest-p], dst[oldest-p:], oldest
	}
	i := sort.Search(len(c.chunks), func(i int) bool { return c.chunks[i].start > p }) - 1
	// Within a segment every chunk but the last is full.
	for ; len(dst) > 0; i++ {
		n := copy(dst, c.chunks[i].bytes[p-c.chunks[i].start:])
		dst, p = dst[n:], p+Position(n)
	}
	return missing
}
