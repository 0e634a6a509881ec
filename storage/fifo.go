package storage

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// pageBytes holds some 500 entries.
const pageBytes = 4096

// A fifo is a list of entries whose memory hardly depends on its length. Its two
// ends are in memory, encoded; the middle is in pages, which are records in the
// journal.
type fifo struct {
	count int
	bytes int64 // of payload

	front    Entry // the first entry if hasFront, else the one before it
	hasFront bool
	head     []byte // the entries after front
	pages    []page
	tail     []byte
	last     Entry // the last one in tail
	broken   bool  // the next page is unreadable
}

type page struct {
	position Position
	size     uint32
	entries  []byte // until it is spilled to the journal
}

// appendEntry encodes e by how it differs from the entry before it, which is the
// zero Entry at the start of a page. It has six varints:
//
//	Δseq | Δposition | Δdeadline | size | size - payload bytes | size - share
func appendEntry(dst []byte, e, before *Entry) []byte {
	dst = binary.AppendVarint(dst, int64(e.Seq-before.Seq))
	dst = binary.AppendVarint(dst, int64(e.position-before.position))
	dst = binary.AppendVarint(dst, int64(e.Deadline-before.Deadline))
	dst = binary.AppendUvarint(dst, uint64(e.Size))
	dst = binary.AppendVarint(dst, int64(e.Size)-int64(e.PayloadBytes))
	return binary.AppendVarint(dst, int64(e.Size)-int64(e.share))
}

// readNext turns e into the entry that follows it.
func (e *Entry) readNext(r *varint.Reader) {
	e.Seq += uint64(r.Int())
	e.position += Position(r.Int())
	e.Deadline += Millis(r.Int())
	e.Size = uint32(r.Uint())
	e.PayloadBytes = uint32(int64(e.Size) - r.Int())
	e.share = uint32(int64(e.Size) - r.Int())
}

func readEntry(r *varint.Reader) (e Entry) {
	e.readNext(r)
	return e
}

func (f *fifo) push(owner *indexCore, e Entry) {
	f.count++
	f.bytes += int64(e.PayloadBytes)
	if f.count == 1 {
		f.front, f.hasFront = e, true
		owner.grown += laneBytes
		return
	}
	before := len(f.tail)
	f.tail, f.last = appendEntry(f.tail, &e, &f.last), e
	owner.grown += len(f.tail) - before
	if len(f.tail) >= pageBytes {
		f.pages = append(f.pages, page{entries: f.takeTail()})
		f.tail = make([]byte, 0, pageBytes+64)
		owner.unspilled = true
	}
}

func (f *fifo) takeTail() []byte {
	tail := f.tail
	f.tail, f.last = nil, Entry{}
	return tail
}

// peek returns the first entry, or nil if there is none or it is unreadable.
func (f *fifo) peek(s *Store) *Entry {
	if f.hasFront {
		return &f.front
	}
	if f.count == 0 || f.broken {
		return nil
	}
	if err := f.loadFront(s); err != nil {
		f.broken = true
		s.ReportDamage(err)
		return nil
	}
	return &f.front
}

// loadFront needs the fifo not to be empty.
func (f *fifo) loadFront(s *Store) error {
	if f.hasFront {
		return nil
	}
	if len(f.head) == 0 {
		if err := f.refill(s); err != nil {
			return err
		}
	}
	r := varint.Reader{Rest: f.head}
	f.front.readNext(&r)
	f.head, f.hasFront = r.Rest, true
	return nil
}

func (f *fifo) refill(s *Store) (err error) {
	f.front = Entry{}
	if len(f.pages) == 0 {
		f.head = f.takeTail()
		return nil
	}
	if f.head, err = f.pages[0].load(s); err != nil {
		return err
	}
	f.pages[0] = page{}
	f.pages = f.pages[1:]
	return nil
}

// pop removes the entry that peek has returned.
func (f *fifo) pop() Entry {
	e := f.front
	f.hasFront = false
	f.bytes -= int64(e.PayloadBytes)
	if f.count--; f.count == 0 {
		*f = fifo{}
	}
	return e
}

// spill writes the new pages to the journal. A page record is: index id | entries.
// It needs no sync, since nothing on disk refers to it before the next checkpoint.
func (f *fifo) spill(owner *indexCore) {
	first := len(f.pages)
	for first > 0 && f.pages[first-1].entries != nil {
		first--
	}
	for i := first; i < len(f.pages); i++ {
		body := append(appendUints(nil, uint64(owner.id)), f.pages[i].entries...)
		batch := []record{newRecord(recordPage, body)}
		owner.store.journal.append(batch, false)
		f.pages[i] = page{position: batch[0].position, size: batch[0].size()}
	}
}

func (p *page) load(s *Store) ([]byte, error) {
	if p.entries != nil {
		return p.entries, nil
	}
	raw := make([]byte, p.size)
	if err := s.journal.readAt(raw, p.position); err != nil {
		return nil, err
	}
	var rec record
	_, ok := s.journal.segments.salt.parse(&rec, raw, p.position)
	if !ok || rec.kind != recordPage {
		return nil, s.journal.segments.damage(p.position, "a page of a queue's index fails its checksum")
	}
	r := varint.Reader{Rest: rec.body}
	r.Uint()
	return r.Rest, r.Err()
}

// slack is what the saved state grows by when the next page is loaded.
func (f *fifo) slack() int {
	switch len(f.pages) {
	case 0:
		return 0
	case 1:
		return max(0, int(f.pages[0].size)+len(f.pages[0].entries)-len(f.head))
	}
	return max(0, pageBytes-len(f.head))
}

func (f *fifo) holdsPage(p Position) bool {
	i := sort.Search(len(f.pages), func(i int) bool { return f.pages[i].position >= p })
	return i < len(f.pages) && f.pages[i].position == p
}

func (f *fifo) appendState(dst []byte) []byte {
	if dst = appendUints(dst, uint64(f.count)); f.count == 0 {
		return dst
	}
	dst = varint.AppendBool(appendUints(dst, uint64(f.bytes)), f.hasFront)
	dst = varint.AppendBytes(appendEntry(dst, &f.front, &Entry{}), f.head)
	dst = varint.AppendBytes(appendEntry(dst, &f.last, &Entry{}), f.tail)
	dst = appendUints(dst, uint64(len(f.pages)))
	for _, p := range f.pages {
		dst = appendUints(dst, uint64(p.position), uint64(p.size))
	}
	return dst
}

func (f *fifo) restore(r *varint.Reader) {
	if f.count = int(r.Uint()); f.count == 0 {
		return
	}
	f.bytes, f.hasFront = int64(r.Uint()), r.Bool()
	f.front, f.head = readEntry(r), slices.Clone(r.Bytes())
	f.last, f.tail = readEntry(r), slices.Clone(r.Bytes())
	f.pages = make([]page, r.Count())
	for i := range f.pages {
		f.pages[i] = page{position: Position(r.Uint()), size: uint32(r.Uint())}
	}
}

func appendUints(dst []byte, values ...uint64) []byte {
	for _, v := range values {
		dst = binary.AppendUvarint(dst, v)
	}
	return dst
}
