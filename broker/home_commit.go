package broker

import (
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// A home notes each sender's latest commit, as: number | reply. A replica's note is in the
// same entry as the messages, so the next leader has both or neither.

var (
	errOvertaken   = refuse(Unreachable, "a later commit has overtaken this one")
	errSettledLate = refuse(Unreachable, "a queue has taken back a message that it settles")
	errRoomGone    = refuse(Unreachable, "a node no longer has room on its disk for its part")
	errGap         = refuse(Unreachable, "messages are missing before these")
)

// commit serves a parcel's request.
func (h *home) commit(from *cluster.Caller, r *reader) (fields, error) {
	kind, s := commitKind(r.Uint()), sequence{storage.ID(r.Uint()), r.Uint()}
	b := &Batch{site: &h.site}
	defer b.Discard()
	b.open()
	settled, void := h.readSettlements(b, from, r)
	defer func() {
		for _, a := range settled {
			a.forgetIfDone()
		}
	}()
	if h.readPublishes(b, r); r.Err() != nil {
		return nil, errBadRequest
	}
	if kind == publishingEach && len(b.publishes) == 0 {
		b.Commit()
		return success(), nil
	}
	began := h.sinceOpened()
	reply, end, err := h.commitOnce(b, kind, s, void)
	switch {
	case err != nil:
		return nil, err
	case end == 0: // the answer rests on what others have done
		return reply, h.awaitAll()
	}
	return reply, h.awaitNew(began, end)
}

// commitOnce returns the end of its batch, if it made one.
func (h *home) commitOnce(b *Batch, kind commitKind, s sequence, void error) (reply fields, end storage.Position, err error) {
	sender := h.senders[(s.sender^s.sender>>24)%storage.ID(len(h.senders))]
	sender.Lock()
	defer sender.Unlock()
	noted := newReader(h.note(s.sender))
	switch last := noted.Uint(); {
	case last > s.number && kind != forwarding:
		return nil, 0, errOvertaken
	case last >= s.number:
		return noted.Rest, 0, nil
	case kind == forwarding && s.leavesGap(last, len(b.publishes)):
		return nil, 0, errGap
	case kind == forwarding && s.number-last < uint64(len(b.publishes)):
		b.publishes = b.publishes[uint64(len(b.publishes))-(s.number-last):]
	}

	room, available := h.promises.redeem(s, kind)
	if !available {
		room, available = b.claimRoom(b.publishes, kind == forwarding || kind == completing)
	}
	if kind == checking && available {
		h.promises.keep(s, room)
		room = storage.Room{}
	}
	b.whileLocked(b.publishes, room, func(now storage.Millis) {
		reply, end, err = h.commitLocked(b, kind, s, void, available, now)
	})
	return reply, end, err
}

func (h *home) commitLocked(b *Batch, kind commitKind, s sequence, void error, available bool, now storage.Millis) (reply fields, end storage.Position, err error) {
	if kind == transacting || kind == checking {
		if err = void; err == nil {
			err = b.firstRefusal(available)
		}
	}
	if kind == completing && !available {
		err = errRoomGone
	}
	reply = fields{}.refusal(err)
	switch {
	case kind == checking:
		return reply, 0, nil
	case kind == forwarding && !available:
		return nil, 0, errNoRoom
	case err != nil: // noted too, or a repeat might succeed after the refusal was reported
	case kind == transacting:
		b.planAll(now)
	case kind == completing:
		if void != nil || b.overdue() != nil {
			reply = fields{}.refusal(errSettledLate)
		}
		b.planAll(now)
	default:
		b.planRemovals(now)
		b.planPublishes(b.publishes, now, available)
		if kind != forwarding {
			reply = reply.verdicts(b.verdicts)
		}
	}
	h.setNote(&b.journal, s.sender, append(fields{}.uint(s.number), reply...))
	return reply, h.store.Apply(&b.journal), nil
}

func (h *home) note(key storage.ID) []byte {
	if h.replica != nil {
		return h.replica.Note(key)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.notes[key]
}

func (h *home) setNote(journal *storage.Batch, key storage.ID, note []byte) {
	if h.replica != nil {
		journal.Note(key, note)
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.notes[key] = note; note == nil {
		delete(h.notes, key)
	}
}

// readSettlements returns an error too if some of the leases were not given out here.
func (h *home) readSettlements(b *Batch, from *cluster.Caller, r *reader) (settled []*attachment, void error) {
	for range r.Count() {
		a := h.attachment(attachmentKey{from.Home, r.Uint()})
		s := settlement{first: r.Uint(), last: r.Uint(), Settlement: r.settlement()}
		if a == nil || s.first <= a.leasesBefore {
			void = errLeaseVoid("a queue")
		}
		if a != nil {
			s.consumer = a.consumer
			b.settlements, settled = append(b.settlements, s), append(settled, a)
		}
	}
	return settled, void
}

func (h *home) readPublishes(b *Batch, r *reader) {
	var routes span
	for len(r.Rest) > 0 {
		if same := r.Bool(); !same {
			routes = h.readTargets(b.work, r)
		}
		p := publish{routes: routes, durable: r.Bool(), hasPriority: r.Bool(), hasTTL: r.Bool(), owed: r.Bool()}
		priority := r.Uint()
		p.priority = uint8(priority)
		p.ttl, p.delay = time.Duration(r.Uint()), time.Duration(r.Uint())
		p.payloadBytes = int(r.Uint())
		stored := r.Bytes()
		if priority&hasExpiry != 0 {
			p.expiry = storedExpiry(stored)
		}
		p.encoded.from = len(b.encoded)
		b.encoded = append(b.encoded, stored...)
		p.encoded.to = len(b.encoded)
		b.publishes = append(b.publishes, p)
	}
}

// storedExpiry is zero for a message that cannot be decoded, which its reader will report.
func storedExpiry(stored []byte) storage.Millis {
	var m message.Message
	if m.DecodeStored(stored) != nil {
		return 0
	}
	return storage.Millis(m.ExpiryMillis())
}

// readTargets leaves out what has been deleted.
func (h *home) readTargets(w *work, r *reader) span {
	h.cluster.mu.RLock()
	defer h.cluster.mu.RUnlock()
	from := len(w.routes)
	for id := storage.ID(r.Uint()); id != 0; id = storage.ID(r.Uint()) {
		if twin, here := h.twins[id]; here {
			w.routes = append(w.routes, twin)
		} else if stub, present := h.cluster.stubs[id]; present && stub.placement().home != h.id {
			w.routes = append(w.routes, stub)
		}
	}
	return span{from, len(w.routes)}
}

// verdicts writes each run of equal ones as: count | kind | queue.
func (f fields) verdicts(all []Verdict) fields {
	for len(all) > 0 {
		count := 1
		for count < len(all) && all[count] == all[0] {
			count++
		}
		f, all = f.uint(uint64(count), uint64(all[0].Kind)).text(all[0].Queue), all[count:]
	}
	return f
}

// verdicts reads a run of at most that many.
func (r *reader) verdicts(limit int) (v Verdict, count int) {
	count = int(r.Uint())
	if v = (Verdict{Kind: VerdictKind(r.Uint()), Queue: string(r.Bytes())}); r.Err() != nil || count < 1 || count > limit {
		return Verdict{Kind: Unavailable, Cause: asError(errBadRequest)}, limit
	}
	if v.Kind == Unavailable {
		v.Cause = errNoRoom
	}
	return v, count
}
