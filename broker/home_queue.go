package broker

import "github.com/carbonmq/carbonmq/storage"

// browseBytes is about what one reply shows.
const browseBytes = 4 << 20

// inspect counts a delay's messages as ready ones.
func (h *home) inspect(r *reader) fields {
	reply := success()
	for use := r.Bool(); len(r.Rest) > 0; {
		var info QueueInfo
		if twin := h.twin(r.Uint()); twin.queue != nil {
			info, _ = twin.queue.inspect(use) // only a stub's can fail
		} else if twin.delay != nil {
			info.Ready = twin.delay.count()
		}
		reply = reply.counts(&info)
	}
	return reply
}

// operate serves what is asked of one twin, and answers once that is committed.
func (h *home) operate(op operation, r *reader) (reply fields, err error) {
	var count int
	switch twin := h.twin(r.Uint()); {
	case twin == target{}:
		return nil, errTwinGone
	case op == opBrowse:
		return twin.browsePart(Page{r.int(), r.int()})
	case (op == opCancelHeld) != (twin.delay != nil):
		return nil, errBadRequest
	case op == opDelete:
		return twin.queue.deleteTwin(DeleteIf{r.Bool(), r.Bool()})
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

func (q *queue) deleteTwin(only DeleteIf) (fields, error) {
	if only != (DeleteIf{}) && !q.site.confirmLeading() {
		return nil, storage.ErrDeposed
	}
	dropped, err := q.delete(only)
	return success().int(dropped), err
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
