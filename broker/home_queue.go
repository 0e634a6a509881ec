package broker

import "github.com/carbonmq/carbonmq/storage"

// browseBytes is about what one reply shows.
const browseBytes = 4 << 20

// inspect counts a delay's messages as ready ones. A replaced leader's counts lack what
// its successor has accepted, which will do only for a listing.
func (h *home) inspect(r *reader) (fields, error) {
	if listing := r.Bool(); !listing {
		if err := h.awaitAsLeader(0); err != nil {
			return nil, err
		}
	}
	reply := success()
	var details fields
	for use := r.Bool(); len(r.Rest) > 0; {
		var info QueueInfo
		if twin := h.twin(r.Uint()); use && (twin.queue == nil || twin.queue.isClosing()) {
			return nil, errTwinGone
		} else if twin.queue != nil {
			info, _ = twin.queue.inspect(use) // only a stub's can fail
		} else if twin.delay != nil {
			info.Ready = twin.delay.count()
		}
		reply = reply.counts(&info)
		details = details.details(&info)
	}
	return append(reply, details...), nil
}

// operate serves what is asked of one twin, and answers once that is committed.
func (h *home) operate(op operation, r *reader) (reply fields, err error) {
	// A replaced leader must not answer that there is nothing to show, move or cancel.
	if err := h.awaitAsLeader(0); err != nil {
		return nil, err
	}
	var count int
	switch twin := h.twin(r.Uint()); {
	case twin == target{}:
		return nil, errTwinGone
	case op == opBrowse:
		return twin.browsePart(Page{r.int(), r.int()})
	case (op == opCancelHeld) != (twin.delay != nil):
		return nil, errBadRequest
	case op == opDelete:
		count, err = twin.queue.delete(DeleteIf{r.Bool(), r.Bool()})
		return success().int(count), err
	case op == opCancelHeld:
		reply = success().int(twin.delay.cancelAsked(r))
	case op == opPurge:
		count, err = twin.queue.purge()
		reply = success().int(count)
	default:
		reply, err = h.move(twin.queue, storage.ID(r.Uint()), r.int())
	}
	if err != nil {
		return nil, err
	}
	return reply, h.awaitAll()
}

// closedNote and a queue's id make the key of a note that says the queue has been closed.
const closedNote storage.ID = 1 << 63

// deleteUnless has the group commit the decision before the metadata does. Else a leader
// that has been replaced unawares could delete a queue that its successor has filled.
func (h *home) deleteUnless(q *queue, objection func() error) error {
	var journal storage.Batch
	q.index.Lock()
	err := objection()
	if err == nil {
		q.closing = true
		h.setNote(&journal, closedNote|q.id(), []byte{1})
		h.store.Apply(&journal)
	}
	q.index.Unlock()
	if err != nil {
		return err
	}
	if err := h.awaitAll(); err != nil {
		return err
	}
	if err = q.stub.removeStub(); err != nil {
		h.cluster.removeLater(q.stub)
	}
	return err
}

// resumeClosings finishes what earlier leaders have begun. It needs topologyMu.
func (h *home) resumeClosings() {
	var journal storage.Batch
	for _, note := range h.replica.Notes() {
		if note.ID&closedNote == 0 {
			continue
		}
		if q := h.twins[note.ID&^closedNote].queue; q != nil {
			q.index.Lock()
			q.closing = true
			q.index.Unlock()
			h.cluster.removeLater(q.stub)
		} else {
			journal.Note(note.ID, nil)
		}
	}
	h.store.Apply(&journal)
}

func (q *queue) isClosing() bool {
	q.index.Lock()
	defer q.index.Unlock()
	return q.closing
}

func (d *delay) cancelAsked(r *reader) (count int) {
	if all := r.Bool(); all {
		count, _ = d.cancelAll()
		return count
	}
	var ids []uint64
	for len(r.Rest) > 0 {
		ids = append(ids, r.Uint())
	}
	count, _ = d.cancelSome(ids)
	return count
}

func (h *home) move(from *queue, to storage.ID, limit int) (fields, error) {
	// A stale topology may hold a queue that has been deleted, and what went there would be lost.
	if err := h.cluster.node.AwaitLease(); err != nil {
		return nil, unreachable(err)
	}
	var destination *queue
	for _, stub := range h.cluster.stubsOf([]storage.ID{to}) {
		destination = stub.queue
	}
	if to != 0 && destination == nil {
		return nil, refuse(Deleted, "the queue to move the messages to was deleted")
	}
	moved, err := from.move(destination, limit)
	return success().int(moved.Moved, moved.Skipped, moved.Ready), err
}

func (t target) browsePart(page Page) (fields, error) {
	if page.Limit < 0 || page.Limit > maxPageLimit {
		return nil, errBadRequest
	}
	entries, total := t.look(page)
	shown := 0
	for bytes := 0; shown < len(entries) && bytes < browseBytes; shown++ {
		bytes += int(entries[shown].Size)
	}
	reply := success().int(total).bool(shown < len(entries)).int(shown)
	t.show(entries[:shown], func(s *Sighting) {
		var deadline uint64
		if !s.Deadline.IsZero() {
			deadline = uint64(s.Deadline.UnixMilli())
		}
		reply = reply.uint(s.ID).attempts(s.Attempts).uint(deadline).message(&s.Message)
	})
	return reply, nil
}
