package broker

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
)

const reattachRetry = 50 * time.Millisecond

// A remote joins the consumer of a stub to one of the twin, its attachment. When the route
// to the home ends, so does the attachment, and the queue takes its messages back. The
// remote then attaches again, and the client notices only that they are redelivered.
//
// The Consumer keeps count of credit and leases, under the stub's lock.
type remote struct {
	*Consumer
	cluster *clustered
	id      uint64
	ctx     context.Context // ends when there is no need to attach again
	finish  context.CancelFunc
	turn    turn // held during a request
	ready   atomic.Int64

	// Guarded by the stub's lock.
	epoch       uint64 // attachments so far
	attached    bool
	forgetRoute func() bool
	void        uint64 // the leases up to it are of earlier attachments
	prefetch    int    // as the attachment has it
	blocked     bool   // It found no room in the holdings of its connection.
	left        bool   // the attachment knows that it is cancelled
}

func (c *clustered) newRemote(consumer *Consumer) *remote {
	r := &remote{Consumer: consumer, cluster: c, id: c.lastRemote.Add(1), turn: make(turn, 1)}
	r.ctx, r.finish = context.WithCancel(c.ctx)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remotes[r.id] = r
	return r
}

func (r *remote) locked(f func()) {
	r.queue.index.Lock()
	defer r.queue.index.Unlock()
	f()
}

// tidy forgets a remote that is done with. It follows whatever ends leases or cancels.
func (r *remote) tidy() {
	done := false
	r.locked(func() {
		if r.cancelled {
			r.finish()
			if s := r.spec.Shared; s != nil { // A take may have joined the line after the cancel.
				s.waiting.leave(&r.awaitsShared)
			}
		}
		done = r.cancelled && r.leases.Len() == 0
		if done && r.forgetRoute != nil {
			r.forgetRoute()
		}
	})
	r.spec.Shared.share()
	if done {
		r.cluster.mu.Lock()
		defer r.cluster.mu.Unlock()
		delete(r.cluster.remotes, r.id)
	}
}

// wantedPrefetch keeps the queue from setting aside what a shared prefetch would hold up.
func (r *remote) wantedPrefetch() int {
	own := r.spec.Prefetch
	if s := r.spec.Shared; s != nil && s.limit.Load() > 0 && (own == 0 || int(s.limit.Load()) < own) {
		return int(s.limit.Load())
	}
	return own
}

// open makes an attachment. It needs the turn.
func (r *remote) open(op operation, mode cluster.Mode) (*reader, error) {
	s, request := &r.spec, r.cluster.request(op)
	var epoch uint64
	r.locked(func() {
		// The reply that had the last leases may have been lost, and only their timeout told.
		r.lastLease = max(r.lastLease, r.lastOverdue.Load())
		r.epoch, r.void, r.prefetch = r.epoch+1, r.lastLease, r.wantedPrefetch()
		epoch = r.epoch
		attachedBefore := r.forgetRoute != nil
		request = request.uint(r.id, epoch, uint64(r.queue.id()), r.lastLease, uint64(s.Timeout)).int(r.credit, r.prefetch, s.Priority).
			bool(s.Presettled, s.Exclusive, s.HasTimeout, s.EndOnTimeout, r.active.Load(), attachedBefore)
		request = request.uint(r.client.number, r.lastOverdue.Load(), r.pause.resumed).bool(s.PauseOnTimeout)
	})
	reply, err := r.cluster.node.Call(r.queue.home, request, mode)
	fields, err := readReply(reply, err)
	if err == nil {
		r.locked(func() {
			r.attached, r.forgetRoute = true, context.AfterFunc(reply.Route, func() { r.detach(epoch) })
		})
	}
	return fields, r.queue.nameIn(err)
}

func (r *remote) attach(mode cluster.Mode) error {
	r.turn.Lock()
	defer r.turn.Unlock()
	if r.ctx.Err() != nil {
		return nil
	}
	reply, err := r.open(opAttach, mode)
	r.ready.Store(reply.Int())
	return err
}

func (r *remote) detach(epoch uint64) {
	r.locked(func() {
		if !r.attached || r.epoch != epoch {
			return
		}
		r.forgetRoute()
		r.attached = false
		if !r.cancelled {
			go r.cluster.broker.background.run(r.reattach)
		}
	})
}

func (r *remote) reattach() {
	for r.cluster.node.AwaitRoute(r.ctx, r.queue.home) {
		err := r.attach(cluster.Now)
		if CodeOf(err) == Unreachable {
			time.Sleep(reattachRetry)
			continue
		}
		r.locked(func() {
			if err != nil && !r.cancelled {
				r.end(err)
			}
		})
		return
	}
}

// holds reports whether a lease is of the present attachment.
func (r *remote) holds(number uint64) (held bool) {
	r.locked(func() { held = r.attached && number > r.void })
	return held
}

// ask returns nil without an attachment. It needs the turn.
func (r *remote) ask(op operation, arguments fields) *reader {
	var epoch uint64
	var attached bool
	r.locked(func() { epoch, attached = r.epoch, r.attached })
	if !attached {
		r.spec.Shared.share() // It may have been offered a place, which it cannot use.
		return nil
	}
	reply, err := r.cluster.call(r.queue.home, append(fields{}.uint(uint64(op), 0, r.id, epoch), arguments...), cluster.Now)
	if err != nil {
		r.detach(epoch)
		r.spec.Shared.share()
		return nil
	}
	r.ready.Store(reply.Int())
	return reply
}

func (r *remote) setCredit(n int) {
	r.turn.Lock()
	defer r.turn.Unlock()
	r.locked(func() { r.credit = n })
	r.ask(opCredit, fields{}.int(n))
}

func (r *remote) drain() bool {
	r.turn.Lock()
	defer r.turn.Unlock()
	if r.holdingsRoom() <= 0 { // What the home has set aside is out of its reach.
		r.ask(opCredit, fields{}.int(0))
	} else if reply := r.ask(opDrain, nil); reply != nil && !reply.Bool() {
		r.announce()
		return false
	}
	r.locked(func() { r.credit = 0 })
	return true
}

func (r *remote) announce() {
	r.pending.Store(true)
	r.spec.Waker.Wake()
}

// allowance is how many of limit deliveries there is room for under the bounds that the
// consumer shares with others. With none, it waits in line, and is announced in its turn.
func (r *remote) allowance(limit int) int {
	room := r.holdingsRoom()
	if room <= 0 {
		r.spec.Shared.passTurn(r)
		return 0
	}
	return min(limit, room, r.spec.Shared.takeTurn(r))
}

func (r *remote) holdingsRoom() int {
	r.queue.index.Lock()
	defer r.queue.index.Unlock()
	h := &r.client.holdings
	room := h.room(r.held)
	r.blocked = room <= 0 && !r.cancelled
	if r.blocked {
		r.pending.Store(false)
		h.waiting.join(&r.awaitsHoldings, r.Consumer)
	}
	return room
}

// unblock lets a consumer look again once it has settled something. It needs the stub's lock.
func (r *remote) unblock() {
	if r.blocked {
		r.blocked = false
		r.announce()
	}
}

// setOverdue ends a pause here first, so that a new attachment does not begin with it.
func (r *remote) setOverdue(unsettled int) (paused bool) {
	r.turn.Lock()
	defer r.turn.Unlock()
	paused = r.Consumer.setOverdue(r.reportedOverdue, unsettled)
	var credit int
	r.locked(func() { credit = r.credit })
	r.ask(opCredit, fields{}.int(credit).uint(r.reportedOverdue).int(unsettled))
	return paused
}

// beginLease needs the stub's lock. A notice may have overtaken the delivery.
func (r *remote) beginLease(l Lease) {
	r.lastLease = l.number
	if l.Overdue() {
		return
	}
	r.leases.Append(l.number, lease{})
	r.recount()
	if r.spec.Shared != nil {
		r.spec.Shared.used.Add(1)
	}
	if r.cancelled {
		r.client.orphanedLeases.Add(1)
	}
}

func (r *remote) endLeases(first, last uint64) {
	r.locked(func() {
		for number := range r.leases.Range(first, last) {
			r.endLease(number)
		}
	})
	r.tidy()
}

// cancel follows the Consumer's.
func (r *remote) cancel() {
	defer r.tidy()
	r.finish()
	r.turn.Lock()
	defer r.turn.Unlock()
	var told bool
	r.locked(func() { told, r.left = r.left, true })
	if !told {
		r.ask(opCancel, nil)
	}
}

// closeRemotes is CloseConsumers in a cluster. It makes one request to each home:
//
//	settlement | for each consumer: remote | epoch
func closeRemotes(consumers []*Consumer, s Settlement) {
	caller := consumers[0].remote.cluster
	var homes []cluster.Home
	requests := map[cluster.Home]fields{}
	for _, c := range consumers {
		epoch, attached := c.remote.beginClose()
		if !attached {
			continue
		}
		home := c.queue.home
		if requests[home] == nil {
			homes = append(homes, home)
			requests[home] = fields{}.uint(uint64(opClose), 0).settlement(s)
		}
		requests[home] = requests[home].uint(c.remote.id, epoch)
	}
	for _, home := range homes {
		// If this fails, the attachments have ended with the route.
		_, _ = caller.call(home, requests[home], cluster.Now)
	}
	for _, c := range consumers {
		if c.spec.Presettled {
			c.remote.tidy()
		} else {
			c.remote.endLeases(0, math.MaxUint64)
		}
	}
}

// beginClose cancels the consumer, and returns the attachment that has yet to be closed.
func (r *remote) beginClose() (epoch uint64, attached bool) {
	r.locked(func() { r.Consumer.cancel() })
	r.finish()
	r.turn.Lock() // An attachment may be in the making.
	defer r.turn.Unlock()
	r.locked(func() {
		epoch, attached = r.epoch, r.attached
		r.attached = attached && r.spec.Presettled // Its last messages may yet be settled.
		r.left = true
	})
	return epoch, attached
}

// Notice implements cluster.Host. It takes in what attachment.Wake has sent.
func (c *clustered) Notice(notice []byte) {
	n := newReader(notice)
	id, epoch, lastOverdue, resumed := n.Uint(), n.Uint(), n.Uint(), n.Uint()
	pending, active, ended := n.Bool(), n.Bool(), n.refusal()
	c.mu.RLock()
	r := c.remotes[id]
	c.mu.RUnlock()
	if r == nil || n.Err() != nil {
		return
	}
	overdue := false
	r.locked(func() {
		if r.epoch != epoch {
			return
		}
		r.active.Store(active)
		if pending {
			r.pending.Store(true)
		}
		overdue = lastOverdue > r.lastOverdue.Load()
		if overdue {
			r.lastOverdue.Store(lastOverdue)
			r.overdue.Store(true)
		}
		if r.paused() && resumed >= r.lastOverdue.Load() { // The home has given up on the pause.
			r.resume()
			r.overdue.Store(true)
		}
		if ended != nil && !r.cancelled {
			r.end(ended)
		} else if r.spec.Waker != nil { // the holder of a get has none
			r.spec.Waker.Wake()
		}
	})
	if overdue {
		r.endLeases(0, lastOverdue)
	}
}
