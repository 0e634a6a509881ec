package broker

import (
	"errors"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A message that moves within a cluster, such as a dead letter, may be bound for another
// home. It then goes to an outbox, in the batch that removes it from its old place, and
// leaves the outbox once the other home has committed it. An outbox is a delay without an
// exchange, in which all is due at once and in order.
//
// Its messages are numbered without gaps and sent one batch at a time. The receiver notes
// the next number that it expects, in the commit that stores a batch, and takes anything
// below it for a duplicate. So no message may overtake another, and both ends see to that:
//
//   - A sender that abandons a batch, because its term has ended, sends nothing more. The
//     next leader starts again from the oldest message in the outbox.
//   - A receiver refuses a batch that starts beyond the number that it expects.
//
// A gap is legitimate when the sender has dropped messages because all queues of the other
// home were deleted. The sender keeps no record of that. It answers a refusal by declaring
// the number of its oldest message, in an empty batch, and the receiver skips to there.
//
// Forwarding needs no lease on the topology. A message names its queues by id, a leader has
// seen the declaration of every queue that its store names, and ids are never reused: a
// queue that the leader does not know has been deleted, however stale its topology is.

const (
	// outboxID and a home's number make the id of the outbox for that home.
	outboxID storage.ID = 1 << 62
	// owedID among a message's targets says that not even a full queue may refuse it.
	owedID storage.ID = 1 << 61

	forwardRetry = 100 * time.Millisecond
	damageRetry  = 10 * time.Second
)

// outboxProgress is how far an outbox has been emptied, as its leader of one term knows it.
type outboxProgress struct {
	known  bool   // The term's first batch has been taken.
	oldest uint64 // Every message with a lower number has left the outbox.
}

// localize turns a route through the topology into one for a batch at this site. The stubs
// of other homes stay in it, so that the journal tells where the message is bound.
func (s *site) localize(r *route) *route {
	h := s.home
	if h == nil {
		return r
	}
	var outboxes []target
	for i, stub := range r.targets {
		if at := stub.placement().home; at == h.id {
			r.targets[i] = h.twin(uint64(stub.id()))
		} else if outbox := (target{delay: h.outbox(at)}); !slices.Contains(outboxes, outbox) {
			outboxes = append(outboxes, outbox)
		}
	}
	r.targets = append(slices.DeleteFunc(r.targets, func(t target) bool { return t == target{} }), outboxes...)
	return r
}

// outbox makes one that is missing. None is ever dropped: its numbers must go on rising.
func (h *home) outbox(to cluster.Home) *delay {
	h.cluster.mu.Lock()
	defer h.cluster.mu.Unlock()
	if h.outboxes[to] == nil {
		id := outboxID | storage.ID(to)
		h.outboxes[to] = &delay{objectID: objectID(id), placement: placement{&h.site, h.id}, index: h.schedule(id)}
	}
	return h.outboxes[to]
}

func (d *delay) appendOutboxTargets(targets []storage.Target, p *publish) []storage.Target {
	if p.owed {
		targets = append(targets, storage.Elsewhere(owedID))
	}
	return append(targets, d.index.Reserve(1))
}

// forward passes on the entries of f. It returns false if it abandons them, which it does
// only when the home closes.
func (d *delay) forward(f *fetch) bool {
	if len(f.entries) == 0 {
		return true
	}
	if !d.progress.known {
		d.progress = outboxProgress{known: true, oldest: f.entries[0].Seq}
	}
	h := d.site.home
	h.cluster.node.Before(cluster.Forwarding)
	if h.await(storage.After(f.entries)) != nil {
		return false
	}
	// An unreadable message holds up the rest, since none may be passed over.
	packed, err := d.pack(f)
	for err != nil {
		d.reportDamage(err)
		if !h.pause(damageRetry) {
			return false
		}
		f.reader.Load(d.site.store, f.entries)
		packed, err = d.pack(f)
	}
	end := f.entries[len(f.entries)-1].Seq + 1
	if !h.send(packed, cluster.Home(d.id()&^outboxID), d.progress.oldest, end) {
		return false
	}
	b := Batch{site: d.site}
	for _, e := range f.entries {
		b.remove(target{delay: d}, e.ID)
	}
	b.Commit()
	d.progress.oldest = end
	return true
}

// pack makes one publish of each entry. Their numbers have no gap, which lets the receiver
// tell those that it has had.
func (d *delay) pack(f *fetch) (*Batch, error) {
	b, m := new(Batch), &f.delivery.Message
	for i := range f.entries {
		if err := f.decode(i, m); err != nil {
			return nil, err
		}
		ids := f.reader.Indexes(i)
		if ids == nil {
			return nil, errors.New("the list of a message's queues fails its checksum")
		}
		r := route{targets: d.site.home.cluster.stubsOf(ids)}
		r.delay, _ = m.Delay() // it was readable if a delayed exchange is among the targets
		b.add(m, &r)
		b.publishes[i].owed = slices.Contains(ids, owedID)
	}
	return b, nil
}

// pause returns false if the home closes meanwhile.
func (h *home) pause(d time.Duration) bool {
	select {
	case <-h.ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (c *clustered) stubsOf(ids []storage.ID) (stubs []target) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, id := range ids {
		if stub, present := c.stubs[id]; present {
			stubs = append(stubs, stub)
		}
	}
	return stubs
}

// send returns true once the other home has the messages that are numbered below end, or
// has no queues left, and false if this home closes first. The outbox has no message
// below oldest.
func (h *home) send(b *Batch, to cluster.Home, oldest, end uint64) bool {
	defer b.Discard()
	c := h.cluster
	request := c.forwardRequest(b, to, sequenceOf(h.id, 0, end))
	for c.hasQueues(to) {
		_, err := c.call(to, request, cluster.Now)
		if err == nil {
			return true
		}
		if *asError(err) == *asError(errGap) {
			declaration := c.forwardRequest(new(Batch), to, sequenceOf(h.id, 0, oldest))
			_, _ = c.call(to, declaration, cluster.Now) // If it fails, the batch is refused again.
		}
		if !h.pause(forwardRetry) {
			return false
		}
	}
	return true
}

func (c *clustered) forwardRequest(b *Batch, to cluster.Home, s sequence) fields {
	p := parcel{home: to}
	if !b.Empty() {
		for i := range b.publishes {
			p.addPublish(b.work, i)
		}
	}
	return p.request(c, forwarding, s)
}

// hasQueues counts delayed exchanges too.
func (c *clustered) hasQueues(home cluster.Home) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.placed[home]) > 0
}
