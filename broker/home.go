package broker

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// comebackTime is how long a new leader waits for a queue's single active consumer.
const comebackTime = time.Second

// A home serves the queues of one group for one term, or those of this node.
type home struct {
	site
	id      cluster.Home
	cluster *clustered
	ctx     context.Context
	replica *storage.Replica // nil for the node's own
	opened  time.Time

	confirmed atomic.Int64 // as of when the node is known to lead, by sinceOpened

	// twins and outboxes are guarded by cluster.mu. Twins change under topologyMu too.
	twins    map[storage.ID]target
	outboxes map[cluster.Home]*delay

	// senders keep a commit that is repeated from overtaking itself.
	senders  [64]turn
	promises promises

	mu          sync.Mutex // no other lock is taken under it
	attachments map[attachmentKey]*attachment
	notes       map[storage.ID][]byte // in place of a replica's
}

// Lead implements cluster.Host.
func (c *clustered) Lead(ctx context.Context, id cluster.Home, replica *storage.Replica, serve func(cluster.Service)) {
	h := &home{
		id: id, cluster: c, ctx: ctx, replica: replica, opened: time.Now(), twins: map[storage.ID]target{}, outboxes: map[cluster.Home]*delay{},
		attachments: map[attachmentKey]*attachment{}, notes: map[storage.ID][]byte{},
	}
	if h.site = (site{c.broker, c.broker.store, new(tasks), h}); replica != nil {
		h.store = replica.Store
	}
	for i := range h.senders {
		h.senders[i] = make(turn, 1)
	}
	c.node.Before(cluster.OpeningHome)
	h.open()
	serve(h.serve)
	<-ctx.Done()
	c.node.Before(cluster.ClosingHome)
	h.close()
}

func (h *home) open() {
	c := h.cluster
	c.broker.topologyMu.Lock()
	defer c.broker.topologyMu.Unlock()
	c.homes[h] = struct{}{}
	var all []target
	for _, stub := range c.placed[h.id] {
		twin := h.addTwin(stub)
		if all = append(all, twin); twin.queue != nil && twin.queue.settings.singleActive {
			twin.queue.awaitActiveConsumer()
		}
	}
	if h.replica != nil {
		h.resumeClosings()
		h.recallConsumers()
		for _, id := range h.replica.Indexes() {
			if id&outboxID != 0 {
				all = append(all, target{delay: h.outbox(cluster.Home(id &^ outboxID))})
			} else if _, known := h.twins[id]; !known { // it was deleted while no node led
				h.replica.DropIndex(id)
			}
		}
	}
	// Only now, since what is due may be bound for any of the others.
	for _, t := range all {
		t.resume()
	}
}

func (h *home) close() {
	h.background.stop()
	h.promises.releaseAll()
	h.mu.Lock()
	attachments := slices.Collect(maps.Values(h.attachments))
	h.mu.Unlock()
	for _, a := range attachments {
		a.forget()
	}
	h.broker.topologyMu.Lock()
	defer h.broker.topologyMu.Unlock()
	delete(h.cluster.homes, h)
	h.cluster.mu.Lock()
	twins := h.twins
	h.twins = nil
	h.cluster.mu.Unlock()
	for _, twin := range twins {
		if q := twin.queue; q != nil {
			q.vhost.retiring.Lock()
			q.index.Lock()
			q.retire()
			q.index.Unlock()
			q.vhost.retiring.Unlock()
		}
	}
}

// addTwin and dropTwin need topologyMu.

func (h *home) addTwin(stub target) (twin target) {
	at := placement{&h.site, h.id}
	if s := stub.queue; s == nil {
		twin.delay = &delay{objectID: stub.delay.objectID, placement: at, exchange: stub.delay.exchange, index: h.schedule(stub.id())}
	} else {
		twin.queue = &queue{
			objectID: s.objectID, placement: at, vhost: s.vhost, spec: s.spec, stub: s, index: h.queue(s.id()),
			volatile: s.volatile, lastUsed: h.broker.now(),
		}
		twin.queue.applyPolicies()
	}
	h.cluster.mu.Lock()
	defer h.cluster.mu.Unlock()
	h.twins[stub.id()] = twin
	return twin
}

func (h *home) dropTwin(id storage.ID) {
	twin := h.twins[id]
	h.cluster.mu.Lock()
	delete(h.twins, id)
	h.cluster.mu.Unlock()
	if twin.queue != nil {
		twin.queue.drop()
		if h.note(closedNote|id) != nil {
			var journal storage.Batch
			h.setNote(&journal, closedNote|id, nil)
			h.store.Apply(&journal)
		}
	} else if twin.delay != nil {
		twin.delay.drop()
	}
}

func (h *home) queue(id storage.ID) *storage.Queue {
	if h.replica != nil {
		return h.replica.Queue(id)
	}
	return h.store.NewQueue(id)
}

func (h *home) schedule(id storage.ID) *storage.Schedule {
	if h.replica != nil {
		return h.replica.Schedule(id)
	}
	return h.store.NewSchedule(id, false)
}

// twin returns the zero target for what has been deleted.
func (h *home) twin(id uint64) target {
	h.cluster.mu.RLock()
	defer h.cluster.mu.RUnlock()
	return h.twins[storage.ID(id)]
}

func (q *queue) awaitActiveConsumer() {
	set := func(awaiting bool) {
		q.index.Lock()
		defer q.index.Unlock()
		q.consumers.awaiting = awaiting
	}
	set(true)
	time.AfterFunc(comebackTime, func() {
		q.site.background.run(func() {
			set(false)
			q.poke()
		})
	})
}

// await returns once the home's batches up to p would survive a change of leader.
func (h *home) await(p storage.Position) error {
	if h.replica == nil {
		return nil
	}
	return h.replica.AwaitCommit(p)
}

func (h *home) awaitAll() error {
	if h.replica == nil {
		return nil
	}
	return h.replica.AwaitCommit(h.replica.End())
}

// awaitAsLeader is await, and also makes sure that no other node leads yet. A message that
// the next leader has delivered must not come from this one as a first delivery.
func (h *home) awaitAsLeader(p storage.Position) error {
	if h.replica == nil || h.sinceOpened()-time.Duration(h.confirmed.Load()) < cluster.LeaderLease {
		return h.await(p)
	}
	var journal storage.Batch
	journal.Note(0, nil)
	return h.awaitNew(h.sinceOpened(), h.store.Apply(&journal))
}

// awaitNew is await for a batch that was made after that time, whose commit shows that the
// node still led then.
func (h *home) awaitNew(made time.Duration, p storage.Position) error {
	err := h.await(p)
	if err == nil {
		h.confirmed.Store(int64(made))
	}
	return err
}

// sinceOpened starts out beyond the lease.
func (h *home) sinceOpened() time.Duration { return time.Since(h.opened) + cluster.LeaderLease }

// serve is a cluster.Service.
func (h *home) serve(from *cluster.Caller, request []byte) ([]byte, error) {
	r := newReader(request)
	op, generation := operation(r.Uint()), r.Uint()
	if generation > h.cluster.installed.Load() && !h.cluster.node.AwaitInstalled(h.ctx, generation) {
		return nil, storage.ErrDeposed
	}
	reply, err := h.dispatch(op, from, r)
	if h.ctx.Err() != nil { // it may have found the twins gone
		return nil, storage.ErrDeposed
	}
	if CodeOf(err) != 0 {
		return fields{}.refusal(err), nil
	}
	return reply, err
}

var errBadRequest = refuse(Unreachable, "a node sent a request that this one cannot read")

func (h *home) dispatch(op operation, from *cluster.Caller, r *reader) (fields, error) {
	switch op {
	case opCommit:
		return h.commit(from, r)
	case opAttach, opGet:
		return h.attach(op, from, r)
	case opCredit, opDrain, opTake, opCancel, opClose:
		return h.serveConsumer(op, from, r)
	case opRead:
		return h.read(r)
	case opUsage:
		return success().usage(h.broker.usage()), nil
	case opInspect:
		return h.inspect(r)
	case opPurge, opDelete, opBrowse, opMove, opCancelHeld:
		return h.operate(op, r)
	}
	return nil, errBadRequest
}
