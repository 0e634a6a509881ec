package broker

import "sync/atomic"

// A Watch tells a publisher that the queue it sends to has been deleted.
type Watch struct {
	queue   *queue
	waker   Waker
	deleted atomic.Bool
}

// WatchQueue wakes w when the queue is deleted. The queue must exist, and may be
// another connection's. The caller must Close the watch.
func (c *Client) WatchQueue(name string, w Waker) (*Watch, error) {
	q, err := c.vhost.queue(name)
	if err != nil {
		return nil, err
	}
	q.index.Lock()
	defer q.index.Unlock()
	if q.deleted {
		return nil, c.vhost.notFound("queue", name)
	}
	if q.watches == nil {
		q.watches = map[*Watch]struct{}{}
	}
	watch := &Watch{queue: q, waker: w}
	q.watches[watch] = struct{}{}
	return watch, nil
}

// Err is not nil once the queue has been deleted. It takes no lock.
func (w *Watch) Err() error {
	if w.deleted.Load() {
		return w.queue.deletedError()
	}
	return nil
}

// Close ends the watch.
func (w *Watch) Close() {
	w.queue.index.Lock()
	defer w.queue.index.Unlock()
	delete(w.queue.watches, w)
}
