package storage

import (
	"cmp"
	"iter"
	"slices"

	"github.com/carbonmq/carbonmq/internal/pool"
	"github.com/carbonmq/carbonmq/internal/varint"
	"github.com/carbonmq/carbonmq/internal/window"
)

// A lane's taken entries are those that have left its fifo but not the queue: they are out
// with a consumer, or have come back. Usually they are few and short-lived. But consumers
// can give back millions, which then stay until somebody takes them again, and an entry
// that is ready for use costs ten times the memory of an encoded one.
//
// So a takenSet has two parts. The newest entries are in a window, where the path of a
// message finds them at no extra cost. When the window is full, and at each checkpoint,
// they move to blocks, which hold them encoded as a checkpoint does. A block is decoded
// when one of its entries is asked for, and encoded again when too many are.
const (
	// blockEntries is the number of bits in a block's mask.
	blockEntries = 64
	// maxLooseEntries bounds the window, and likewise the decoded blocks.
	maxLooseEntries = 32 << 10
)

type takenEntry struct {
	Entry
	history *History
	out     bool // It is with a consumer, not back in the queue.
}

// A takenSet holds entries by their numbers. A pointer that one of its methods returns is
// valid until the next call.
type takenSet struct {
	count   int
	blocks  []*takenBlock              // They are in the order of their numbers.
	decoded int                        // This many of the blocks are decoded.
	newest  *window.Window[takenEntry] // Its numbers follow the blocks'. It is nil when empty.
}

// Empty windows are shared, so that an idle queue keeps no buffer.
var windowPool pool.Of[window.Window[takenEntry]]

type takenBlock struct {
	// last is the block's last entry, or while it is decoded the one that was.
	last    Entry
	entries []takenEntry // They are valid if encoded is nil.

	encoded []byte
	out     uint64 // It has a bit for each encoded entry that is out.
	outEnd  uint64 // This is the number after the last of those, or zero.
}

// add returns a place for an entry whose number is above all others.
func (s *takenSet) add(seq uint64) *takenEntry {
	if s.newest != nil && s.newest.Len() >= maxLooseEntries {
		s.encode()
	}
	if s.newest == nil {
		s.newest = windowPool.Get()
	}
	s.count++
	return s.newest.Add(seq)
}

// get returns nil if there is no such entry.
func (s *takenSet) get(seq uint64) *takenEntry {
	if s.newest != nil {
		if t := s.newest.Get(seq); t != nil {
			return t
		}
	}
	if block, i := s.findInBlocks(seq); block != nil {
		return &block.entries[i]
	}
	return nil
}

// remove needs the entry to be there.
func (s *takenSet) remove(seq uint64) {
	s.count--
	if s.newest != nil && s.newest.Delete(seq) {
		s.releaseEmptyWindow()
		return
	}
	block, i := s.findInBlocks(seq)
	block.entries = slices.Delete(block.entries, i, i+1)
	if s.count == 0 {
		*s = takenSet{}
	}
}

func (s *takenSet) releaseEmptyWindow() {
	if s.newest.Len() == 0 {
		windowPool.Put(s.newest)
		s.newest = nil
	}
}

// findInBlocks returns the decoded block that has the entry, or nil.
func (s *takenSet) findInBlocks(seq uint64) (*takenBlock, int) {
	at, _ := slices.BinarySearchFunc(s.blocks, seq, func(b *takenBlock, seq uint64) int { return cmp.Compare(b.last.Seq, seq) })
	if at == len(s.blocks) {
		return nil, 0
	}
	block := s.blocks[at]
	s.decodeBlock(block)
	i, found := slices.BinarySearchFunc(block.entries, seq, func(t takenEntry, seq uint64) int { return cmp.Compare(t.Seq, seq) })
	if !found {
		return nil, 0
	}
	return block, i
}

// all yields the entries in order. The loop may change them, but not add or remove any.
func (s *takenSet) all() iter.Seq[*takenEntry] {
	return func(yield func(*takenEntry) bool) {
		for _, block := range slices.Clone(s.blocks) { // Encoding drops the empty ones.
			s.decodeBlock(block)
			for i := range block.entries {
				if !yield(&block.entries[i]) {
					return
				}
			}
		}
		if s.newest == nil {
			return
		}
		for _, t := range s.newest.All() {
			if !yield(t) {
				return
			}
		}
	}
}

func (s *takenSet) decodeBlock(block *takenBlock) {
	if block.encoded == nil {
		return
	}
	if s.decoded*blockEntries >= maxLooseEntries {
		s.encodeBlocks()
	}
	block.decode()
	s.decoded++
}

// encode leaves every entry encoded.
func (s *takenSet) encode() {
	s.encodeBlocks()
	if s.newest == nil {
		return
	}
	entries := make([]takenEntry, 0, blockEntries)
	for seq, t := range s.newest.All() {
		entries = append(entries, *t)
		s.newest.Delete(seq)
		if len(entries) == blockEntries || s.newest.Len() == 0 {
			block := &takenBlock{entries: entries}
			block.encode()
			s.blocks = append(s.blocks, block)
			entries = entries[:0]
		}
	}
	s.releaseEmptyWindow()
}

func (s *takenSet) encodeBlocks() {
	if s.decoded == 0 {
		return
	}
	s.decoded = 0
	s.blocks = slices.DeleteFunc(s.blocks, func(b *takenBlock) bool { return b.encoded == nil && len(b.entries) == 0 })
	for _, block := range s.blocks {
		if block.encoded == nil {
			block.encode()
		}
	}
}

// An encoded entry is: its difference from the one before | has a history | history | turn.
func appendTaken(dst []byte, t *takenEntry, before *Entry) []byte {
	dst = appendEntry(dst, &t.Entry, before)
	dst = varint.AppendBool(dst, t.history != nil)
	if t.history != nil {
		dst = t.history.append(dst)
		dst = appendUints(dst, t.history.turn)
	}
	return dst
}

// readNext turns t into the entry that follows it.
func (t *takenEntry) readNext(r *varint.Reader) {
	t.Entry.readNext(r)
	t.history = nil
	if r.Bool() {
		t.history = readHistory(r)
		t.history.turn = r.Uint()
	}
}

func (b *takenBlock) encode() {
	var scratch [32 * blockEntries]byte
	encoded := scratch[:0]
	b.last, b.out, b.outEnd = Entry{}, 0, 0
	for i := range b.entries {
		t := &b.entries[i]
		encoded = appendTaken(encoded, t, &b.last)
		b.last = t.Entry
		if t.out {
			b.out |= 1 << i
			b.outEnd = t.Seq + 1
		}
	}
	b.encoded, b.entries = slices.Clone(encoded), nil
}

func (b *takenBlock) decode() {
	b.entries = make([]takenEntry, 0, blockEntries)
	var t takenEntry
	for r := (varint.Reader{Rest: b.encoded}); len(r.Rest) > 0; {
		t.readNext(&r)
		t.out = b.out&(1<<len(b.entries)) != 0
		b.entries = append(b.entries, t)
	}
	b.encoded = nil
}

// appendState writes the count and the entries. It also returns the number after the last
// entry that is out, or zero.
func (s *takenSet) appendState(dst []byte) (state []byte, outEnd uint64) {
	s.encode()
	dst = appendUints(dst, uint64(s.count))
	var before Entry
	for _, block := range s.blocks {
		// Only a block's first entry does not yet refer to the one before it.
		r := varint.Reader{Rest: block.encoded}
		first := readEntry(&r)
		dst = appendEntry(dst, &first, &before)
		dst = append(dst, r.Rest...)
		before = block.last
		outEnd = max(outEnd, block.outEnd)
	}
	return dst, outEnd
}

func (s *takenSet) restore(r *varint.Reader) {
	var t takenEntry
	for range r.Count() {
		t.readNext(r)
		*s.add(t.Seq) = t
	}
}
