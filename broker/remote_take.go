package broker

import (
	"slices"

	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/cluster"
)

func (r *remote) take(limit int, send func(*Delivery)) int {
	limit = r.allowance(limit)
	if limit <= 0 {
		return 0
	}
	r.turn.Lock()
	defer r.turn.Unlock()
	r.pending.Store(false)
	prefetch := r.wantedPrefetch()
	var epoch uint64
	r.locked(func() { r.prefetch, epoch = prefetch, r.epoch })
	reply := r.ask(opTake, fields{}.int(limit, prefetch))
	if reply == nil {
		return 0
	}
	if reply.Bool() {
		r.announce()
	}
	count, err := r.receive(reply, send)
	if err != nil {
		// The home has used credit for a message that was not sent. Attaching again puts
		// the two counts back in step.
		r.detach(epoch)
	}
	return count
}

// receive reads the deliveries of a reply, whose form home_take.go describes. An error
// means that a large message could not be fetched, and has gone back to its queue.
func (r *remote) receive(reply *reader, send func(*Delivery)) (count int, err error) {
	defer r.tidy()
	for d := new(Delivery); len(reply.Rest) > 0; count++ {
		d.Lease, d.Attempts = Lease{r.Consumer, reply.Uint()}, reply.attempts()
		if large := reply.Bool(); large {
			if err := r.receiveLarge(reply, d, send); err != nil {
				return count, err
			}
			continue
		}
		if reply.message(&d.Message) != nil {
			break
		}
		r.queue.index.Lock()
		r.useCredit()
		if r.spec.Presettled {
			d.Lease = Lease{}
		} else {
			r.beginLease(d.Lease)
		}
		r.queue.index.Unlock()
		send(d)
	}
	return count, nil
}

// useCredit needs the stub's lock.
func (r *remote) useCredit() { r.credit = max(r.credit-1, 0) }

func (r *remote) receiveLarge(reply *reader, d *Delivery, send func(*Delivery)) error {
	source := homeSource{r.cluster, r.queue.home, reply.Uint()}
	x := budget.Extent{Source: source, Position: reply.Uint(), Bytes: int(reply.Uint()), Checksum: uint32(reply.Uint())}
	if err := reply.Err(); err != nil {
		return err
	}
	lease := d.Lease
	r.locked(func() { r.beginLease(lease) })
	if err := r.sendShared(x, d, send); err != nil {
		r.cluster.broker.sparseLog.Warn().Err(err).Str("queue", r.queue.spec.Name).Msg("cannot fetch a large message from its queue's leader")
		r.settleNow(lease, Requeue)
		return err
	}
	r.locked(r.useCredit)
	return nil
}

// homeSource reads large messages from the store of one opening of a home.
type homeSource struct {
	cluster *clustered
	home    cluster.Home
	opening uint64
}

// ReadAt implements budget.Source.
func (s homeSource) ReadAt(dst []byte, position uint64) error {
	for piece := range slices.Chunk(dst, readPieceBytes) {
		request := s.cluster.request(opRead).uint(s.opening, position, uint64(len(piece)))
		reply, err := s.cluster.call(s.home, request, cluster.Now)
		if err != nil {
			return err
		}
		copy(piece, reply.Rest) // The caller's checksum shows a reply that is too short.
		position += uint64(len(piece))
	}
	return nil
}

func (r *remote) get(send func(d *Delivery, ready int)) (got bool, err error) {
	r.turn.Lock()
	defer r.turn.Unlock()
	reply, err := r.open(opGet, cluster.Repeat)
	if err != nil {
		r.tidy()
		return false, err
	}
	ready := reply.int()
	count, err := r.receive(reply, func(d *Delivery) { send(d, ready) })
	if err != nil {
		return false, refuse(Unreachable, "cannot fetch a message of %s: %v", r.queue, err)
	}
	return count > 0, nil
}
