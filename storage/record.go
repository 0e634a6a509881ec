package storage

import (
	"bufio"
	"crypto/rand"
	"errors"
	"io"
	"slices"
)

// A Position is a place in the journal: a segment's number and an offset in it.
// It stays valid when the segment is rewritten.
type Position uint64

type segmentID uint32

func position(segment segmentID, offset uint32) Position {
	return Position(segment)<<32 | Position(offset)
}

func (p Position) segment() segmentID { return segmentID(p >> 32) }
func (p Position) offset() uint32     { return uint32(p) }

// A record is: check(4) | length of the body(4) | kind(1) | body.
//
// The check is the body's crc32c, mixed with the header, the record's position
// and the data directory's random salt. So a record is valid only where it was
// written, and no message body can pose as one.
//
// A batch is a run of records in which all but the last have the continues bit.
// Recovery applies whole batches only.
const (
	recordHeaderBytes = 9
	continues         = 0x80
)

type recordKind uint8

// The bodies are described where they are encoded.
const (
	recordMessage recordKind = iota + 1 // the bytes of a message
	recordEnqueue                       // the indexes that get the message before it
	recordSettle                        // entries leave an index
	recordRequeue                       // an entry's history changes
	recordPurge                         // a lane loses its ready entries
	recordPage                          // part of an index, for checkpoints to refer to
	recordMark                          // how far the journal was synced
	recordOpened                        // the store was started
	recordSeal                          // the journal goes on in the next segment

	// Only a replica has these.
	recordDrop   // an index is dropped: its id
	recordNote   // a note changes
	recordExpect // the rest of the entry depends on a note
	recordOpaque // the data of an entry that is no batch
	recordLog    // the records before it become entries

	lastRecordKind = iota
)

type record struct {
	kind     recordKind
	body     []byte
	crc      uint32   // of the body, computed before the journal is locked
	position Position // set by the journal
}

func newRecord(kind recordKind, body []byte) record {
	return record{kind: kind, body: body, crc: checksum(body)}
}

func (r *record) size() uint32 { return uint32(recordHeaderBytes + len(r.body)) }

type salt uint64

func newSalt() salt {
	var random [8]byte
	_, _ = rand.Read(random[:]) // it never fails
	return salt(be.Uint64(random[:]))
}

func (s salt) mix(p Position, length uint32, kind byte) uint32 {
	const odd = 0x9e3779b97f4a7c15
	x := (uint64(s) ^ uint64(p)) * odd
	x = (x ^ x>>32 ^ uint64(length)<<8 ^ uint64(kind)) * odd
	return uint32((x ^ x>>29) * odd >> 32)
}

func (s salt) putHeader(h []byte, r *record, more bool) {
	kind := byte(r.kind)
	if more {
		kind |= continues
	}
	h[8] = kind
	be.PutUint32(h[4:], uint32(len(r.body)))
	be.PutUint32(h, r.crc^s.mix(r.position, uint32(len(r.body)), kind))
}

// parse sets r to the record that b begins with, which was read from p, and checks it.
func (s salt) parse(r *record, b []byte, p Position) (more, ok bool) {
	if len(b) < recordHeaderBytes {
		return false, false
	}
	length, kind := be.Uint32(b[4:]), b[8]
	if kind == 0 || int64(length) > int64(len(b)-recordHeaderBytes) {
		return false, false
	}
	r.kind, r.body, r.position = recordKind(kind&^continues), b[recordHeaderBytes:][:length], p
	r.crc = checksum(r.body)
	return kind&continues != 0, be.Uint32(b) == r.crc^s.mix(p, length, kind)
}

var errBadRecord = errors.New("a record fails its checksum")

// A scanner reads consecutive records.
type scanner struct {
	salt      salt
	in        *bufio.Reader
	next, end Position
	raw       []byte // the latest record, valid until the next
	large     []byte
}

const scanBufferBytes = 256 << 10

func (s *scanner) reset(file io.ReaderAt, r run, segment segmentID) {
	if s.in == nil {
		s.in = bufio.NewReaderSize(nil, scanBufferBytes)
	}
	s.in.Reset(io.NewSectionReader(file, int64(r.fileOffset), int64(r.length)))
	s.next, s.end = position(segment, r.offset), position(segment, r.offset+r.length)
}

// scan returns io.EOF at the end and errBadRecord where there is no record; then
// s.next is that place.
func (s *scanner) scan() (r record, more bool, err error) {
	left := int64(s.end - s.next)
	if left == 0 {
		return r, false, io.EOF
	} else if left < recordHeaderBytes {
		return r, false, errBadRecord
	}
	header, err := s.in.Peek(recordHeaderBytes)
	if err != nil {
		return r, false, noEOF(err)
	}
	size := recordHeaderBytes + int64(be.Uint32(header[4:]))
	if size > left {
		return r, false, errBadRecord
	}
	if err := s.read(int(size)); err != nil {
		return r, false, noEOF(err)
	}
	more, ok := s.salt.parse(&r, s.raw, s.next)
	if !ok {
		return r, false, errBadRecord
	}
	s.next += Position(size)
	return r, more, nil
}

func (s *scanner) read(size int) (err error) {
	if size > scanBufferBytes {
		s.large = slices.Grow(s.large[:0], size)
		s.raw = s.large[:size]
		_, err = io.ReadFull(s.in, s.raw)
	} else if s.raw, err = s.in.Peek(size); err == nil {
		_, err = s.in.Discard(size)
	}
	return err
}

// noEOF keeps a file that is shorter than it should be from passing for ended.
func noEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
