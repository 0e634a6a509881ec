package broker

import "github.com/carbonmq/carbonmq/storage"

// take answers only once the messages are committed. One that a consumer had seen and the
// next leader had not would come again with the publisher's retry, and not be marked.
func (a *attachment) take(limit, prefetch int) (fields, error) {
	c := a.consumer
	c.queue.index.Lock()
	c.spec.Prefetch = prefetch
	c.queue.unlock()
	f := fetchPool.Get()
	defer f.release()
	c.take(f, max(limit, 0), func(d *Delivery) { f.relayed = f.relayed.delivery(d) })
	if err := a.home.awaitAsLeader(storage.After(f.entries)); err != nil {
		return nil, err
	}
	return append(success().int(c.Available()).bool(c.Pending()), f.relayed...), nil
}

func (a *attachment) get() (reply fields, end storage.Position, err error) {
	f := fetchPool.Get()
	defer f.release()
	reply = success().int(0)
	_, err = a.consumer.get(f, func(d *Delivery, ready int) { reply = success().int(ready).delivery(d) })
	return reply, storage.After(f.entries), err
}

func (f fields) delivery(d *Delivery) fields {
	return f.uint(d.Lease.number).attempts(d.Attempts).message(&d.Message)
}

// read serves a request for part of a large message. No node sends one yet.
func (h *home) read(*reader) (fields, error) { return nil, errBadRequest }
