package broker

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

var errDetached = refuse(Unreachable, "the consumer is no longer attached")

type attachmentKey struct {
	from   cluster.Home
	remote uint64
}

// An attachment is a twin's consumer that works for a remote. It lasts as long as the
// link that it came over.
type attachment struct {
	home         *home
	key          attachmentKey
	connection   connectionKey
	epoch        uint64
	leasesBefore uint64 // its numbers go on from the last attachment's
	again        bool   // The remote has been attached before, so it may count as absent.
	wasActive    bool
	notify       func([]byte)
	consumer     *Consumer
	forgetLink   func() bool // guarded by home.mu
}

func (h *home) attachment(key attachmentKey) *attachment {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.attachments[key]
}

// attach serves remote.open.
func (h *home) attach(op operation, from *cluster.Caller, r *reader) (fields, error) {
	a := &attachment{home: h, key: attachmentKey{from.Home, r.Uint()}, epoch: r.Uint(), notify: from.Notify}
	c := &Consumer{queue: h.twin(r.Uint()).queue, lastLease: r.Uint(), cancelled: op == opGet}
	c.spec.Timeout, c.credit = time.Duration(r.Uint()), r.int()
	c.spec.Prefetch, c.spec.Priority, c.spec.Waker = r.int(), r.int(), a
	c.spec.Presettled, c.spec.Exclusive, c.spec.HasTimeout, c.spec.EndOnTimeout = r.Bool(), r.Bool(), r.Bool(), r.Bool()
	a.wasActive, a.again = r.Bool(), r.Bool()
	a.connection = connectionKey{h, from.Home, r.Uint()}
	c.lastOverdue.Store(r.Uint())
	c.pause = pause{resumed: r.Uint(), since: h.broker.now()}
	c.spec.PauseOnTimeout = r.Bool()
	a.consumer, a.leasesBefore = c, c.lastLease
	if c.queue == nil {
		return nil, errTwinGone
	}
	sender := h.senders[a.key.remote%uint64(len(h.senders))]
	sender.Lock()
	reply, end, err := a.begin(from.Context, op)
	sender.Unlock()
	if err != nil {
		return nil, err
	}
	if end == 0 {
		return reply, nil
	}
	return reply, h.awaitAsLeader(end)
}

func (a *attachment) begin(link context.Context, op operation) (reply fields, end storage.Position, err error) {
	h := a.home
	old := h.attachment(a.key)
	if old != nil && old.epoch > a.epoch {
		return nil, 0, errDetached
	} else if old != nil {
		old.withdraw()
		a.again = true
	}
	a.consumer.client = h.cluster.connections.enter(a.connection)
	if op == opGet {
		reply, end, err = a.get()
	} else {
		reply, end, err = a.consume()
	}
	if err != nil {
		h.cluster.connections.leave(a.connection)
		return nil, 0, err
	}
	h.mu.Lock()
	h.attachments[a.key] = a
	a.forgetLink = context.AfterFunc(link, func() { h.background.run(a.withdraw) })
	h.mu.Unlock()
	a.forgetIfDone()
	return reply, end, nil
}

// withdraw ends the attachment, and leaves its consumer absent: the client may still be there.
func (a *attachment) withdraw() {
	a.forget()
	c, q := a.consumer, a.consumer.queue
	q.index.Lock()
	defer q.unlock()
	if !c.cancelled {
		q.addAbsent(c.node, 1)
	}
	c.cancel()
	q.noteConsumers()
	c.settleLocked(math.MaxUint64, Settlement{Outcome: Requeue})
}

// consume also returns what must be committed before the client learns of its consumer.
func (a *attachment) consume() (reply fields, end storage.Position, err error) {
	c, q := a.consumer, a.consumer.queue
	q.index.Lock()
	if err := cmp.Or(q.checkConsumer(&c.spec), q.checkAbsent(a.key.from, &c.spec)); err != nil {
		q.index.Unlock()
		return nil, 0, err
	}
	q.consumers.add(c)
	if c.paused() {
		c.beginPause()
		c.armTimeout(q.vhost.broker.now())
	}
	if a.wasActive {
		q.consumers.reinstate(c)
	}
	q.attend(c, a.key.from, a.again)
	q.noteConsumers()
	end = q.attendance.notedAt
	q.consumers.elect(q.settings.quorum)
	a.Wake()
	q.unlock()
	return success().int(c.Available()), end, nil
}

// Wake tells the remote all that a Waker would look at. It runs under the queue's lock.
func (a *attachment) Wake() {
	c := a.consumer
	a.notify(fields{}.uint(a.key.remote, a.epoch, c.lastOverdue.Load(), c.pause.resumed).bool(c.Pending(), c.active.Load()).refusal(c.Err()))
	if c.cancelled && c.leases.Len() == 0 {
		a.forget()
	}
}

func (a *attachment) forgetIfDone() {
	c := a.consumer
	c.queue.index.Lock()
	defer c.queue.index.Unlock()
	if c.cancelled && c.leases.Len() == 0 {
		a.forget()
	}
}

func (a *attachment) forget() {
	h := a.home
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.attachments[a.key] == a {
		delete(h.attachments, a.key)
		a.forgetLink()
		h.cluster.connections.leave(a.connection)
	}
}

// closeConsumers serves closeRemotes.
func (h *home) closeConsumers(from *cluster.Caller, r *reader) (fields, error) {
	s := r.settlement()
	var attachments []*attachment
	var consumers []*Consumer
	for len(r.Rest) > 0 {
		a := h.attachment(attachmentKey{from.Home, r.Uint()})
		epoch := r.Uint()
		if a != nil && a.epoch == epoch {
			attachments = append(attachments, a)
			consumers = append(consumers, a.consumer)
		}
	}
	CloseConsumers(consumers, s)
	for _, a := range attachments {
		a.forgetIfDone()
	}
	return success(), nil
}

// serveConsumer serves remote.ask. Each reply begins with the number of ready messages.
func (h *home) serveConsumer(op operation, from *cluster.Caller, r *reader) (fields, error) {
	if op == opClose {
		return h.closeConsumers(from, r)
	}
	a := h.attachment(attachmentKey{from.Home, r.Uint()})
	if a == nil || a.epoch != r.Uint() {
		return nil, errDetached
	}
	c := a.consumer
	switch op {
	case opTake:
		return a.take(r.int(), r.int())
	case opDrain:
		return success().int(c.Available()).bool(c.Drain()), nil
	case opCredit:
		c.SetCredit(r.int())
		if len(r.Rest) > 0 {
			c.setOverdue(r.Uint(), r.int())
		}
	default:
		c.Cancel()
	}
	a.forgetIfDone()
	return success().int(c.Available()), nil
}
