package socket

const (
	idleReadBytes = 2 << 10
	busyReadBytes = 256 << 10
	growthFactor  = 4
)

// A readBuffer grows while reads fill it and shrinks when they no longer do.
// It passes busyReadBytes only to hold a single frame that is larger.
type readBuffer struct {
	bytes      []byte
	start, end int // of the unread input
	peak       int // the highest end since the last trim
}

func (b *readBuffer) size() int      { return len(b.bytes) }
func (b *readBuffer) grown() bool    { return len(b.bytes) > idleReadBytes }
func (b *readBuffer) unread() []byte { return b.bytes[b.start:b.end] }
func (b *readBuffer) discard(n int)  { b.start += n }

func (b *readBuffer) preload(data []byte) {
	b.bytes = make([]byte, max(idleReadBytes, len(data)))
	b.filled(copy(b.bytes, data))
}

func (b *readBuffer) filled(n int) {
	b.end += n
	b.peak = max(b.peak, b.end)
}

// space returns where the next read goes, which is never empty.
func (b *readBuffer) space() []byte {
	switch size := len(b.bytes); {
	case b.end == size && size < busyReadBytes:
		b.moveTo(make([]byte, min(size*growthFactor, busyReadBytes)))
	case b.end-b.start == size:
		b.moveTo(make([]byte, 2*size))
	case b.start > 0:
		b.moveTo(b.bytes)
	}
	return b.bytes[b.end:]
}

// trim gives up the part of the buffer that went unused since the last trim.
func (b *readBuffer) trim() {
	size := idleReadBytes
	for size <= b.peak {
		size *= growthFactor
	}
	if size < len(b.bytes) {
		b.moveTo(make([]byte, size))
	}
	b.peak = b.end - b.start
}

func (b *readBuffer) moveTo(bytes []byte) {
	b.bytes, b.start, b.end = bytes, 0, copy(bytes, b.unread())
}
