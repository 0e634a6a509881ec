package storage

import (
	"encoding/binary"
	"fmt"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// A Batch is operations that happen together or, after a crash, not at all. The
// caller holds the lock of every index that it names, from the first operation
// until Apply returns. The zero value is empty, and Apply empties it for reuse.
type Batch struct {
	ops     []op
	targets []Target

	records []record
	bodies  []byte
	// essential is set if the batch must reach the journal however full the disk is.
	essential bool
}

// An op is one operation, on its way to the journal or read back from it.
type op struct {
	kind  recordKind
	index index
	id    EntryID
	count uint64 // of consecutive entries that are settled or purged

	history *History

	message      []byte
	payloadBytes uint32
	targets      []Target
	// Where the message is, and the sizes of its two records.
	position                 Position
	messageSize, enqueueSize uint32
}

// Enqueue stores a message once, for all targets. The batch refers to message
// until it is applied, and copies targets.
func (b *Batch) Enqueue(message []byte, payloadBytes int, targets []Target) {
	b.essential = true
	from := len(b.targets)
	b.targets = append(b.targets, targets...)
	b.ops = append(b.ops, op{kind: recordEnqueue, message: message, payloadBytes: uint32(payloadBytes), targets: b.targets[from:]})
}

// Settle removes an entry that is out.
func (b *Batch) Settle(q *Queue, id EntryID) { b.settle(q, id) }

// Release removes an entry from a schedule.
func (b *Batch) Release(s *Schedule, id EntryID) { b.settle(s, id) }

func (b *Batch) settle(ix index, id EntryID) {
	if n := len(b.ops); n > 0 {
		if last := &b.ops[n-1]; last.kind == recordSettle && last.index == ix && last.id+EntryID(last.count) == id {
			last.count++
			return
		}
	}
	b.ops = append(b.ops, op{kind: recordSettle, index: ix, id: id, count: 1})
}

// Requeue gives back an entry that is out, with its new history.
func (b *Batch) Requeue(q *Queue, id EntryID, h History) {
	b.ops = append(b.ops, op{kind: recordRequeue, index: q, id: id, history: &h})
}

// Purge removes all entries that are not out.
func (b *Batch) Purge(q *Queue) {
	b.essential = true
	q.takeBack(func(id EntryID) { b.settle(q, id) })
	for _, l := range q.lanes {
		if l.fresh.count > 0 {
			b.ops = append(b.ops, op{kind: recordPurge, index: q, id: entryID(l.id, l.firstFresh()), count: uint64(l.fresh.count)})
		}
	}
}

// Apply journals a batch and changes the indexes. If the batch has durable
// messages it starts a sync, and returns the position to pass to Synced. A replica
// returns the position to pass to AwaitCommit.
func (s *Store) Apply(b *Batch) Position { return s.apply(b, false) }

// ApplySynced is Apply for a batch all of which is waited for.
func (s *Store) ApplySynced(b *Batch) Position { return s.apply(b, true) }

func (s *Store) apply(b *Batch, wantSync bool) (end Position) {
	if len(b.ops) == 0 {
		b.essential = false
		return 0
	}
	sparing := !wantSync && !b.essential && s.mustSpareJournal()
	for i := range b.ops {
		o := &b.ops[i]
		if sparing && s.canLeaveToCheckpoint(o) {
			s.unrecorded.Store(true)
		} else if b.encode(o) {
			wantSync = true
		}
	}
	switch {
	case len(b.records) == 0:
	case s.replica != nil:
		end, wantSync = s.replica.propose(b.records), true
	default:
		end = s.journal.append(b.records, wantSync)
	}
	records := b.records
	for i := range b.ops {
		o := &b.ops[i]
		if o.kind == recordEnqueue {
			for records[0].kind != recordMessage {
				records = records[1:]
			}
			o.position, o.messageSize, o.enqueueSize = records[0].position, records[0].size(), records[1].size()
			records = records[2:]
		}
		o.apply()
	}
	for _, t := range b.targets {
		spill(t.index)
	}
	s.markChanged()
	b.reset()
	if !wantSync {
		return 0
	}
	return end
}

// mustSpareJournal reports whether more records would take the checkpoint's room, or pile
// up in memory because the journal cannot be written.
func (s *Store) mustSpareJournal() bool {
	return !s.account.hasRoom(0, forUpkeep) || s.journal.overflowing()
}

// canLeaveToCheckpoint reports whether an operation may change its index without a record.
// The next checkpoint has its effect; a crash before that brings a settled message back, or
// forgets that it was requeued, and loses none. Followers learn only from records, and must
// not keep a message that their leader has let go.
func (s *Store) canLeaveToCheckpoint(o *op) bool {
	if s.replica != nil {
		return o.kind == recordRequeue && o.history.Fate == 0
	}
	return o.kind == recordRequeue || o.kind == recordSettle
}

func (b *Batch) reset() {
	b.essential = false
	clear(b.ops)
	clear(b.targets)
	clear(b.records)
	b.ops, b.targets, b.records, b.bodies = b.ops[:0], b.targets[:0], b.records[:0], b.bodies[:0]
}

// spill writes an index's new pages, and sets room aside for what it has grown by.
func spill(ix index) {
	c := ix.core()
	c.chargeGrowth()
	if c.unspilled {
		c.unspilled = false
		for _, f := range ix.fifos() {
			f.spill(c)
		}
	}
}

// encode adds an operation's records, whose bodies are unsigned varints:
//
//	enqueue: payload bytes | for each target: index | lane | seq | deadline
//	settle:  index | lane | seq | count
//	requeue: index | lane | seq | deliveries | failures | not before | fate | ahead | annotations
//	purge:   index | lane | seq | count
//
// The targets have a record of their own, after the message's, so that a
// delivery does not read them. Transient messages are written too, since memory
// must not grow with a backlog, but nothing else about them is.
func (b *Batch) encode(o *op) (wantSync bool) {
	from := len(b.bodies)
	switch {
	case o.kind == recordEnqueue:
		b.records = append(b.records, newRecord(recordMessage, o.message))
		b.bodies = binary.AppendUvarint(b.bodies, uint64(o.payloadBytes))
		for _, t := range o.targets {
			b.bodies = binary.AppendUvarint(appendPlace(b.bodies, t.index, t.id), uint64(t.deadline))
			wantSync = wantSync || t.id.lane().durable()
		}
	case o.kind == recordNote:
		b.bodies = append(b.bodies, o.message...)
	case !o.id.lane().durable():
		return false
	case o.kind == recordSettle, o.kind == recordPurge:
		b.bodies = binary.AppendUvarint(appendPlace(b.bodies, o.index, o.id), o.count)
	case o.kind == recordRequeue:
		b.bodies = o.history.append(appendPlace(b.bodies, o.index, o.id))
	}
	b.records = append(b.records, newRecord(o.kind, b.bodies[from:]))
	return wantSync
}

func appendPlace(dst []byte, ix index, id EntryID) []byte {
	return appendUints(dst, uint64(ix.core().id), uint64(id.lane()), id.seq())
}

func readPlace(r *varint.Reader) (ID, EntryID) {
	return ID(r.Uint()), entryID(laneID(r.Uint()), r.Uint())
}

// eachTarget reads an enqueue record.
func eachTarget(body []byte, visit func(index ID, id EntryID, deadline Millis)) (payloadBytes uint32, err error) {
	r := varint.Reader{Rest: body}
	payloadBytes = uint32(r.Uint())
	for len(r.Rest) > 0 {
		index, id := readPlace(&r)
		visit(index, id, Millis(r.Uint()))
	}
	return payloadBytes, r.Err()
}

// decode is the inverse of encode, but for the message. Where find returns nil,
// that part of the operation will be passed over.
func (b *Batch) decode(rec *record, find func(ID, EntryID) index) (o op, err error) {
	o.kind = rec.kind
	if rec.kind == recordEnqueue {
		from := len(b.targets)
		o.payloadBytes, err = eachTarget(rec.body, func(index ID, id EntryID, deadline Millis) {
			b.targets = append(b.targets, Target{find(index, id), id, deadline})
		})
		o.targets, o.enqueueSize = b.targets[from:], rec.size()
		return o, err
	}
	r := varint.Reader{Rest: rec.body}
	index, id := readPlace(&r)
	o.index, o.id = find(index, id), id
	switch rec.kind {
	case recordSettle, recordPurge:
		o.count = r.Uint()
	case recordRequeue:
		o.history = readHistory(&r)
	default:
		return o, fmt.Errorf("a record of unknown kind %d", rec.kind)
	}
	return o, r.Err()
}

// apply changes the indexes, live and in replay alike.
func (o *op) apply() {
	q, isQueue := o.index.(*Queue)
	switch {
	case o.kind == recordEnqueue:
		o.enqueue()
	case o.kind == recordSettle && o.index != nil:
		for i := range o.count {
			o.index.settle(o.id + EntryID(i))
		}
	case o.kind == recordRequeue && isQueue:
		q.requeue(o.id, o.history)
	case o.kind == recordPurge && isQueue:
		q.purge(o.id)
	}
}

func (o *op) enqueue() {
	both := o.messageSize + o.enqueueSize
	for _, t := range o.targets {
		if t.index == nil || t.id.lane() == elsewhereLane {
			continue
		}
		e := Entry{
			Seq: t.id.seq(), Deadline: t.deadline, Size: o.messageSize, PayloadBytes: o.payloadBytes,
			position: o.position, share: max(1, both/uint32(len(o.targets))),
		}
		if _, held := t.index.(*Schedule); held {
			e.Size = both // for Reader.Indexes
		}
		t.index.push(t.id.lane(), e)
	}
}
