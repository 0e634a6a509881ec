package broker

import (
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A message that moves within a cluster, such as a dead letter, may be bound for another
// home. It then goes to an outbox, in the batch that removes it from its old place, and
// leaves the outbox once the other home has committed it. An outbox is a delay without an
// exchange, in which all is due at once and in order.

const (
	// outboxID and a home's number make the id of the outbox for that home.
	outboxID storage.ID = 1 << 62
	// owedID among a message's targets says that not even a full queue may refuse it.
	owedID storage.ID = 1 << 61

	forwardRetry = 100 * time.Millisecond
)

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

// forward passes on the entries of f, and returns early only if the home closes.
func (d *delay) forward(f *fetch) {
	h := d.site.home
	if h.await(storage.After(f.entries)) != nil {
		return
	}
	for first := 0; first < len(f.entries); {
		parcel, next := d.pack(f, first)
		if next == first { // it is unreadable, and stays
			first++
			continue
		}
		if !h.send(parcel, cluster.Home(d.id()&^outboxID), f.entries[next-1].Seq+1) {
			return
		}
		b := Batch{site: d.site}
		for ; first < next; first++ {
			b.remove(target{delay: d}, f.entries[first].ID)
		}
		b.Commit()
	}
}

// pack gathers entries that are numbered without a gap, which lets the receiver tell those
// that it has had.
func (d *delay) pack(f *fetch, first int) (b *Batch, next int) {
	b = new(Batch)
	m := &f.delivery.Message
	for next = first; next < len(f.entries) && f.entries[next].Seq-f.entries[first].Seq == uint64(next-first); next++ {
		if err := f.decode(next, m); err != nil {
			d.reportDamage(err)
			break
		}
		ids := f.reader.Indexes(next)
		r := route{targets: d.site.home.cluster.stubsOf(ids)}
		r.delay, _ = m.Delay() // it was readable if a delayed exchange is among the targets
		b.add(m, &r)
		b.publishes[next-first].owed = slices.Contains(ids, owedID)
	}
	return b, next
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
// has no queues left.
func (h *home) send(b *Batch, to cluster.Home, end uint64) bool {
	defer b.Discard()
	c, p := h.cluster, parcel{home: to}
	for i := range b.publishes {
		p.addPublish(b.work, i)
	}
	request := p.request(c, forwarding, sequenceOf(h.id, 0, end))
	for h.ctx.Err() == nil {
		c.mu.RLock()
		inUse := len(c.placed[to]) > 0
		c.mu.RUnlock()
		if !inUse {
			return true
		}
		if _, err := c.call(to, request, cluster.Now); err == nil {
			return true
		}
		time.Sleep(forwardRetry)
	}
	return false
}
