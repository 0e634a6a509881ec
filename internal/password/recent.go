package password

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
)

// recentGeneration is how many digests a Recent keeps at least. It keeps at most twice as many.
const recentGeneration = 16 << 10

var digestKey = []byte(rand.Text())

// A Digest stands for a password in memory. It is quick to make, but has a key that never
// leaves the process.
type Digest [sha256.Size]byte

// DigestOf takes a password, and whatever tells its use from others.
func DigestOf(parts ...string) Digest {
	mac := hmac.New(sha256.New, digestKey)
	for _, part := range parts {
		mac.Write(binary.AppendUvarint(nil, uint64(len(part))))
		mac.Write([]byte(part))
	}
	return Digest(mac.Sum(nil))
}

// Recent remembers something about the digests that were last used. The zero value is
// empty. It is not safe for concurrent use.
type Recent[V any] struct {
	young, old map[Digest]V
}

// Get counts as a use.
func (r *Recent[V]) Get(d Digest) (value V, found bool) {
	if value, found = r.young[d]; found {
		return value, true
	}
	if value, found = r.old[d]; found {
		r.Put(d, value)
	}
	return value, found
}

// Put may forget the digests that have gone unused for longest.
func (r *Recent[V]) Put(d Digest, value V) {
	if r.young == nil || len(r.young) >= recentGeneration {
		r.old, r.young = r.young, map[Digest]V{}
	}
	r.young[d] = value
}
