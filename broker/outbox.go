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

const (
	// outboxID and a home's number make the id of the outbox for that home.
	outboxID storage.ID = 1 << 62
	// owedID among a message's targets says that not even a full queue may refuse it.
	owedID storage.ID = 1 << 61

	forwardRetry = 100 * time.Millisecond
	damageRetry  = 10 * time.Second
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
	// None may be passed over: the receiver would take it for one that it has had.
	parcel, err := d.pack(f)
	for ; err != nil; parcel, err = d.pack(f) {
		if d.reportDamage(err); !h.pause(damageRetry) {
			return
		}
		f.reader.Load(d.site.store, f.entries)
	}
	if len(f.entries) == 0 || !h.send(parcel, cluster.Home(d.id()&^outboxID), f.entries[len(f.entries)-1].Seq+1) {
		return
	}
	b := Batch{site: d.site}
	for _, e := range f.entries {
		b.remove(target{delay: d}, e.ID)
	}
	b.Commit()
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
// has no queues left.
func (h *home) send(b *Batch, to cluster.Home, end uint64) bool {
	defer b.Discard()
	c, p := h.cluster, parcel{home: to}
	for i := range b.publishes {
		p.addPublish(b.work, i)
	}
	request := p.request(c, forwarding, sequenceOf(h.id, 0, end))
	for goOn := true; goOn; goOn = h.pause(forwardRetry) {
		c.mu.RLock()
		inUse := len(c.placed[to]) > 0
		c.mu.RUnlock()
		if !inUse {
			return true
		}
		if _, err := c.call(to, request, cluster.Now); err == nil {
			return true
		}
	}
	return false
}
