package storage

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// A Mark names an entry of a replica's log.
type Mark struct{ Index, Term uint64 }

// A LogEntry of kind zero is a batch, or empty. Any other kind is opaque.
type LogEntry struct {
	Mark
	Kind uint8
	Data []byte
}

// A Ballot is what an election needs a replica to remember.
type Ballot struct{ Term, Vote, Commit uint64 }

// loggedEntry says where an entry's records are. They follow one another in one segment.
type loggedEntry struct {
	term     uint64
	position Position
	size     uint32
	kind     uint8
}

// replicaLog is the entries after the compacted one.
type replicaLog struct {
	ballot    Ballot
	compacted Mark
	entries   []loggedEntry
	logBytes  int64
}

var errBadEntry = errors.New("an entry of the replicated log is malformed")

// encodeEntry writes each record as: kind(1) | length | body.
func encodeEntry(batch []record) []byte {
	size := 0
	for i := range batch {
		size += 1 + binary.MaxVarintLen32 + len(batch[i].body)
	}
	data := make([]byte, 0, size)
	for i := range batch {
		data = varint.AppendBytes(append(data, byte(batch[i].kind)), batch[i].body)
	}
	return data
}

// decodeEntry leaves out the checksums, and places the records from a position on.
func decodeEntry(dst []record, data []byte, from Position) ([]record, error) {
	for r := (varint.Reader{Rest: data}); len(r.Rest) > 0; {
		rec := record{kind: recordKind(r.Uint()), body: r.Bytes(), position: from}
		if r.Err() != nil || !rec.kind.inEntry() {
			return nil, errBadEntry
		}
		dst, from = append(dst, rec), from+Position(rec.size())
	}
	return dst, nil
}

func (k recordKind) inEntry() bool {
	return k >= recordMessage && k <= recordPurge || k >= recordDrop && k <= recordExpect
}

// Append adds entries, which replace any from the first one's index on. They and the
// ballot last once Sync has returned.
func (r *Replica) Append(entries []LogEntry, ballot Ballot) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(entries) == 0 && ballot.Term == r.ballot.Term && ballot.Vote == r.ballot.Vote {
		r.ballot = ballot // what is committed can be learnt again
		return nil
	}
	first := r.last() + 1
	if len(entries) > 0 {
		first = entries[0].Index
	}
	added := make([]loggedEntry, len(entries))
	for i, e := range entries {
		from, end, err := r.place(e)
		if err != nil {
			return err
		}
		added[i] = loggedEntry{e.Term, from, uint32(end - from), e.Kind}
	}
	r.journal.append([]record{newRecord(recordLog, appendLog(nil, ballot, first, added))}, true)
	r.extend(ballot, first, added)
	return nil
}

// place writes an entry's records, unless they are the leader's own.
func (r *Replica) place(e LogEntry) (from, end Position, err error) {
	batch := []record{{kind: recordOpaque, body: e.Data}}
	switch {
	case len(e.Data) == 0:
		return 0, 0, nil
	case r.isProposal(e):
		r.logged++
		return r.proposals[r.logged-1].from, r.proposals[r.logged-1].end, nil
	case e.Kind == 0:
		if batch, err = decodeEntry(nil, e.Data, 0); err != nil {
			return 0, 0, err
		}
	}
	for i := range batch {
		batch[i].crc = checksum(batch[i].body)
	}
	end = r.journal.append(batch, false)
	return batch[0].position, end, nil
}

// Sync returns once all that was appended is on disk. After an error that Failed does
// not confirm, such as a full disk, it can be tried again.
func (r *Replica) Sync() error {
	_, err := r.journal.sync()
	return err
}

// A log record is: term | vote | commit | first index | count | for each entry:
// term | kind | position | size. Records that no entry refers to have no effect.
func appendLog(dst []byte, b Ballot, first uint64, entries []loggedEntry) []byte {
	dst = appendUints(dst, b.Term, b.Vote, b.Commit, first, uint64(len(entries)))
	for _, e := range entries {
		dst = appendUints(dst, e.term, uint64(e.kind), uint64(e.position), uint64(e.size))
	}
	return dst
}

func (l *replicaLog) readLog(r *varint.Reader) error {
	ballot, first := Ballot{r.Uint(), r.Uint(), r.Uint()}, r.Uint()
	entries := make([]loggedEntry, r.Count())
	for i := range entries {
		entries[i] = loggedEntry{term: r.Uint(), kind: uint8(r.Uint()), position: Position(r.Uint()), size: uint32(r.Uint())}
	}
	if r.Err() != nil || first <= l.compacted.Index || first > l.last()+1 {
		return errBadEntry
	}
	l.extend(ballot, first, entries)
	return nil
}

func (l *replicaLog) extend(ballot Ballot, first uint64, entries []loggedEntry) {
	kept := first - l.compacted.Index - 1
	l.logBytes += sizeOf(entries) - sizeOf(l.entries[kept:])
	l.ballot, l.entries = ballot, append(l.entries[:kept], entries...)
}

func sizeOf(entries []loggedEntry) (bytes int64) {
	for _, e := range entries {
		bytes += int64(e.size)
	}
	return bytes
}

func (l *replicaLog) last() uint64 { return l.compacted.Index + uint64(len(l.entries)) }

// LogState describes a replica's log.
type LogState struct {
	Ballot
	Compacted, Applied Mark
	Last               uint64
	Bytes              int64
	Conf               []byte // as of Applied
}

// LogState is cheap.
func (r *Replica) LogState() LogState {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := LogState{r.ballot, r.compacted, r.applied.Mark, r.last(), r.logBytes, r.applied.conf}
	s.Commit = max(s.Commit, s.Applied.Index)
	return s
}

// Term is that of an entry from the compacted one to the last.
func (r *Replica) Term(index uint64) uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	if index == r.compacted.Index {
		return r.compacted.Term
	}
	return r.entries[index-r.compacted.Index-1].term
}

// Entry reads one that has not been compacted.
func (r *Replica) Entry(index uint64) (LogEntry, error) {
	r.mu.Lock()
	logged := r.entries[index-r.compacted.Index-1]
	r.mu.Unlock()
	e := LogEntry{Mark: Mark{index, logged.term}, Kind: logged.kind}
	if logged.size == 0 {
		return e, nil
	}
	raw := make([]byte, logged.size)
	if err := r.journal.readAt(raw, logged.position); err != nil {
		return e, err
	}
	var batch []record
	for p := logged.position; len(raw) > 0; {
		var rec record
		_, ok := r.journal.segments.salt.parse(&rec, raw, p)
		if !ok {
			return e, r.journal.segments.damage(p, "an entry of the replicated log fails its checksum")
		}
		batch, raw, p = append(batch, rec), raw[rec.size():], p+Position(rec.size())
	}
	if e.Data = batch[0].body; e.Kind == 0 {
		e.Data = encodeEntry(batch)
	}
	return e, nil
}

// Compact forgets the entries up to an index, as far as they have been applied. While a
// snapshot is being read it forgets none: the reader will need those that follow it.
func (r *Replica) Compact(index uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if index = min(index, r.applied.Index); index <= r.compacted.Index || r.maintenance.pins.Load() > 0 {
		return
	}
	n := index - r.compacted.Index
	r.logBytes -= sizeOf(r.entries[:n])
	r.compacted, r.entries = Mark{index, r.entries[n-1].term}, slices.Clone(r.entries[n:])
	r.markChanged()
}
