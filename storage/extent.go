package storage

import (
	"hash/crc32"

	"github.com/carbonmq/carbonmq/internal/pool"
)

// An Extent is where the bytes of one message are in the journal. It lets a large
// message be read in pieces, where a Reader would read it whole.
type Extent struct {
	Position Position
	Bytes    int
	Checksum uint32 // the CRC-32C that the bytes must have
}

var verifyPool pool.Of[[scanBufferBytes]byte]

// Extent locates the message of a queue's entry that is out. It reads only the record's
// header, so the message may yet fail its checksum.
func (s *Store) Extent(e *Entry) (Extent, error) {
	var header [recordHeaderBytes]byte
	if err := s.journal.readAt(header[:], e.position); err != nil {
		return Extent{}, err
	}
	length, kind := be.Uint32(header[4:]), header[8]
	if recordKind(kind&^continues) != recordMessage || length != e.Size-recordHeaderBytes {
		return Extent{}, s.damagedMessage(e.position)
	}
	sum := be.Uint32(header[:]) ^ s.journal.segments.salt.mix(e.position, length, kind)
	return Extent{e.position + recordHeaderBytes, int(length), sum}, nil
}

// ReadAt fills dst with bytes that lie within an Extent of this store, and does not
// check them. Once the message has left all its queues, it may fail or give others.
func (s *Store) ReadAt(dst []byte, p Position) error { return s.journal.readAt(dst, p) }

// Verify checks a message's bytes without holding all of them in memory.
func (s *Store) Verify(x Extent) error {
	buffer := verifyPool.Get()
	defer verifyPool.Put(buffer)
	sum := uint32(0)
	for done := 0; done < x.Bytes; done += len(buffer) {
		piece := buffer[:min(len(buffer), x.Bytes-done)]
		if err := s.ReadAt(piece, x.Position+Position(done)); err != nil {
			return err
		}
		sum = crc32.Update(sum, castagnoli, piece)
	}
	if sum != x.Checksum {
		return s.damagedMessage(x.Position - recordHeaderBytes)
	}
	return nil
}

func (s *Store) damagedMessage(record Position) error {
	return s.journal.segments.damage(record, "a message fails its checksum")
}
