package budget

import (
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"unsafe"

	"github.com/carbonmq/carbonmq/internal/pool"
)

// pieceBytes is how much of an evicted body a stream reads at a time.
const pieceBytes = 16 * blockBytes

var piecePool pool.Of[[pieceBytes]byte]

// A Stream gives the bytes of one delivery of a large message, in order. It is not
// safe for concurrent use.
type Stream struct {
	body    *Body // nil once it is closed
	parts   []part
	onClose func()

	// The latest piece of an evicted body is the bytes of the body in [pieceFrom, pieceTo).
	piece              *[pieceBytes]byte
	pieceFrom, pieceTo int
}

// A part is a range of the body or, if own is not nil, a range of own.
type part struct {
	own      []byte
	from, to int
}

// Open returns a stream of the parts, one after the other. It refers to those that lie
// in Bytes, and keeps the others. The body must be pinned, and the stream closed.
func (b *Body) Open(parts ...[]byte) *Stream {
	s := &Stream{body: b}
	for _, p := range parts {
		if len(p) == 0 {
			continue
		}
		if from, inside := offsetIn(b.bytes, p); inside {
			s.parts = append(s.parts, part{from: from, to: from + len(p)})
		} else {
			s.parts = append(s.parts, part{own: p, to: len(p)})
		}
	}
	b.owner.mu.Lock()
	defer b.owner.mu.Unlock()
	b.streams++
	return s
}

// offsetIn compares addresses, because a decoder's slices keep no offsets.
func offsetIn(whole, part []byte) (offset int, inside bool) {
	distance := uintptr(unsafe.Pointer(&part[0])) - uintptr(unsafe.Pointer(&whole[0]))
	return int(distance), distance < uintptr(len(whole))
}

// OnClose has the first Close call f.
func (s *Stream) OnClose(f func()) { s.onClose = f }

// Len is the number of bytes that are left.
func (s *Stream) Len() (n int) {
	for _, p := range s.parts {
		n += p.to - p.from
	}
	return n
}

// Append appends the next n bytes to dst.
func (s *Stream) Append(dst []byte, n int) ([]byte, error) {
	dst, err := s.Peek(dst, n)
	if err == nil {
		s.Skip(n)
	}
	return dst, err
}

// Peek is Append that leaves the bytes in the stream.
func (s *Stream) Peek(dst []byte, n int) ([]byte, error) {
	start := len(dst)
	dst = slices.Grow(dst, n)[:start+n]
	rest := dst[start:]
	for i := 0; len(rest) > 0; i++ {
		if i == len(s.parts) {
			return dst[:start], io.ErrUnexpectedEOF
		}
		p := s.parts[i]
		count := min(len(rest), p.to-p.from)
		if p.own != nil {
			copy(rest[:count], p.own[p.from:])
		} else if err := s.read(rest[:count], p.from); err != nil {
			return dst[:start], fmt.Errorf("cannot read the rest of a large message: %w", err)
		}
		rest = rest[count:]
	}
	return dst, nil
}

// Skip passes over n bytes, which must be there.
func (s *Stream) Skip(n int) {
	for n > 0 {
		p := &s.parts[0]
		count := min(n, p.to-p.from)
		p.from += count
		n -= count
		if p.from == p.to {
			s.parts = s.parts[1:]
		}
	}
}

// read fills dst with the body's bytes from an offset on.
func (s *Stream) read(dst []byte, offset int) error {
	sums, copied := s.body.copyIfLoaded(dst, offset)
	if copied {
		return nil
	}
	for len(dst) > 0 {
		if offset < s.pieceFrom || offset >= s.pieceTo {
			if err := s.readPiece(offset/blockBytes, sums); err != nil {
				return err
			}
		}
		n := copy(dst, s.piece[offset-s.pieceFrom:s.pieceTo-s.pieceFrom])
		dst, offset = dst[n:], offset+n
	}
	return nil
}

func (b *Body) copyIfLoaded(dst []byte, offset int) (sums []uint32, copied bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.bytes == nil {
		return b.sums, false
	}
	copy(dst, b.bytes[offset:])
	return nil, true
}

func (s *Stream) readPiece(firstBlock int, sums []uint32) error {
	if s.piece == nil {
		s.piece = piecePool.Get()
	}
	x := s.body.extent
	from := firstBlock * blockBytes
	piece := s.piece[:min(pieceBytes, x.Bytes-from)]
	s.pieceFrom, s.pieceTo = 0, 0
	if err := x.Source.ReadAt(piece, x.Position+uint64(from)); err != nil {
		return err
	}
	blocks := (len(piece) + blockBytes - 1) / blockBytes
	if crc32.Update(sums[firstBlock], castagnoli, piece) != sums[firstBlock+blocks] {
		return ErrChecksum
	}
	s.pieceFrom, s.pieceTo = from, from+len(piece)
	return nil
}

// Trim lets go of what the stream has read ahead, since it may not be read for long.
func (s *Stream) Trim() {
	if s.piece != nil {
		piecePool.Put(s.piece)
		s.piece, s.pieceFrom, s.pieceTo = nil, 0, 0
	}
}

// Close gives up the body. It may be called again.
func (s *Stream) Close() {
	b := s.body
	if b == nil {
		return
	}
	s.Trim()
	s.body, s.parts = nil, nil
	b.owner.mu.Lock()
	b.streams--
	b.owner.tidy(b)
	b.owner.mu.Unlock()
	if s.onClose != nil {
		s.onClose()
	}
}
