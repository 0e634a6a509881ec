package broker

import "github.com/carbonmq/carbonmq/internal/cluster"

func (r *remote) take(limit int, send func(*Delivery)) int {
	limit = r.allowance(limit)
	if limit <= 0 {
		return 0
	}
	r.turn.Lock()
	defer r.turn.Unlock()
	r.pending.Store(false)
	prefetch := r.wantedPrefetch()
	r.locked(func() { r.prefetch = prefetch })
	reply := r.ask(opTake, fields{}.int(limit, prefetch))
	if reply == nil {
		return 0
	}
	if reply.Bool() {
		r.announce()
	}
	return r.receive(reply, send)
}

// receive reads deliveries, each of them: lease | attempts | message.
func (r *remote) receive(reply *reader, send func(*Delivery)) (count int) {
	defer r.tidy()
	for d := new(Delivery); len(reply.Rest) > 0; count++ {
		d.Lease, d.Attempts = Lease{r.Consumer, reply.Uint()}, reply.attempts()
		if reply.message(&d.Message) != nil {
			break
		}
		r.queue.index.Lock()
		if r.credit = max(r.credit-1, 0); r.spec.Presettled {
			d.Lease = Lease{}
		} else {
			r.beginLease(d.Lease)
		}
		r.queue.index.Unlock()
		send(d)
	}
	return count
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
	return r.receive(reply, func(d *Delivery) { send(d, ready) }) > 0, nil
}
