package broker_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// An episode is a series of operations on a queue that only one client uses, so the client
// knows exactly what each must return. An operation that fails may still take effect at any
// later time, which ends the episode: the ledger then has every outcome that is allowed.
type episode struct {
	*simClient
	queue, dead string
	ready       []string // The queue holds these bodies, in this order.
}

// An operation returns false to end the episode.
var operations = []struct {
	name string
	run  func(*episode) bool
}{
	{"browse", (*episode).browse},
	{"get", (*episode).get},
	{"purge", (*episode).purge},
	{"move", (*episode).move},
	{"revive", (*episode).revive},
	{"transaction", (*episode).transact},
	{"cancel held", (*episode).cancelHeld},
	{"delete if empty", (*episode).deleteIfEmpty},
}

// declareOperationsTopology declares where moved and held messages go. An episode's queue is
// sometimes in the same group, and mostly in another.
func declareOperationsTopology(f *fixture) {
	f.queue("moved", nil)
	f.exchange("postponed", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.bind("postponed", "moved", "")
}

// operate runs one episode.
func (c *simClient) operate() {
	name := fmt.Sprint("episode-", c.serial.Add(1))
	e := &episode{simClient: c, queue: name, dead: name + "-dead"}
	for _, spec := range []broker.QueueSpec{{Name: e.queue, Durable: true, Arguments: deadLetterTo(e.dead)}, {Name: e.dead, Durable: true}} {
		if _, _, err := c.client.DeclareQueue(spec); err != nil {
			return
		}
	}
	for _, i := range c.random.Perm(len(operations)) {
		if !c.goOn(100*time.Millisecond) || !e.fill() || !operations[i].run(e) {
			return
		}
		c.history.count(operations[i].name)
	}
	e.delete()
}

// succeeded lets an operation fail only because a node was out of reach.
func (e *episode) succeeded(operation string, err error) bool {
	if err != nil && broker.CodeOf(err) != broker.Unreachable {
		e.history.breach("%s on %s: %v", operation, e.queue, err)
	}
	return err == nil
}

func (e *episode) matches(what string, got, want int) bool {
	if got != want {
		e.history.breach("%s of %s is %d, not %d", what, e.queue, got, want)
	}
	return got == want
}

func (e *episode) fill() bool {
	for len(e.ready) < 3 {
		body := e.newBody()
		e.history.expect(atMostOnce("a publish", e.queue), body)
		if !e.client.isTaken(to(e.queue, body)) {
			return false
		}
		e.history.expect(exactlyOnce("a publish", e.queue), body)
		e.ready = append(e.ready, body)
	}
	return true
}

func (e *episode) bodyOf(s *broker.Sighting) string {
	return e.client.receive(&broker.Delivery{Message: s.Message, Attempts: s.Attempts}).body
}

func (e *episode) browse() bool {
	var shown []string
	_, err := e.client.Browse(e.queue, broker.Page{Limit: 100}, func(s *broker.Sighting) { shown = append(shown, e.bodyOf(s)) })
	if !e.succeeded("browse", err) {
		return false
	}
	if !slices.Equal(shown, e.ready) {
		e.history.breach("%s shows %v, not %v", e.queue, shown, e.ready)
	}
	return true
}

// take gets the first message, and returns a transaction that settles it.
func (e *episode) take(s broker.Settlement) (tx *broker.Batch, body string) {
	var m received
	_, err := e.client.Get(e.queue, false, func(d *broker.Delivery, _ int) { m = e.client.receive(d) })
	if !e.succeeded("get", err) {
		return nil, ""
	}
	if m.body != e.ready[0] {
		e.history.breach("%s gives %q in place of %s", e.queue, m.body, e.ready[0])
		return nil, ""
	}

	e.ready = e.ready[1:]
	tx = e.client.NewBatch()
	tx.Settle(m.lease, s)
	return tx, m.body
}

// commit reports whether the transaction is committed. One that is rolled back must have
// left the message in its queue.
func (e *episode) commit(tx *broker.Batch, body string, unknown, committed expectation) bool {
	e.history.expect(unknown, body)
	_, err := tx.CommitAll()
	if broker.CodeOf(err) == broker.TimedOut {
		e.history.expect(exactlyOnce("a rollback", e.queue), body)
		return false
	}
	if !e.succeeded("commit", err) {
		return false
	}
	e.history.expect(committed, body)
	return true
}

func (e *episode) get() bool {
	tx, body := e.take(accept)
	return tx != nil && e.commit(tx, body, atMostOnce("a failed commit", e.queue), nowhere("an acknowledgement"))
}

// transact passes a message on. Across groups, a failure may leave either half committed.
func (e *episode) transact() bool {
	tx, body := e.take(accept)
	if tx == nil || !e.succeeded("publish", second(tx.Publish(e.client.scan(to("moved", body))))) {
		return false
	}
	unknown := expectation{[]string{e.queue, "moved"}, 0, 2, "a failed transaction"}
	return e.commit(tx, body, unknown, exactlyOnce("a transaction", "moved"))
}

func (e *episode) purge() bool {
	e.history.expect(atMostOnce("a failed purge", e.queue), e.ready...)
	count, err := e.client.PurgeQueue(e.queue)
	if !e.succeeded("purge", err) {
		return false
	}
	purged := e.ready
	e.ready = nil
	e.history.expect(nowhere("a purge"), purged...)
	return e.matches("a purge", count, len(purged))
}

func (e *episode) move() bool {
	moving := e.ready[:2]
	e.ready = e.ready[2:]
	e.history.expect(exactlyOnce("a failed move", e.queue, "moved"), moving...)
	moved, err := e.client.Move(e.queue, "moved", len(moving))
	if !e.succeeded("move", err) {
		return false
	}
	e.history.expect(exactlyOnce("a move", "moved"), moving...)
	return e.matches("a move", moved.Moved, len(moving))
}

func (e *episode) revive() bool {
	either := exactlyOnce("a failed revival", e.queue, e.dead)
	tx, body := e.take(reject)
	if tx == nil || !e.commit(tx, body, either, exactlyOnce("a rejection", e.dead)) || !e.awaitReady(e.dead, 1) {
		return false
	}
	e.history.expect(either, body)
	moved, err := e.client.Revive(e.dead, 10)
	if !e.succeeded("revive", err) {
		return false
	}
	e.history.expect(exactlyOnce("a revival", e.queue), body)
	e.ready = append(e.ready, body)
	return e.matches("a revival", moved.Moved, 1) && e.awaitReady(e.queue, len(e.ready))
}

// awaitReady waits for a message that is in an outbox. If it is lost, the ledger will tell.
func (e *episode) awaitReady(queue string, count int) bool {
	for e.goOn(200 * time.Millisecond) {
		info, err := e.client.Queue(queue)
		if !e.succeeded("count", err) {
			return false
		}
		if info.Ready >= count {
			return e.matches("the count", info.Ready, count)
		}
	}
	return false
}

// cancelHeld cancels a message shortly before it is due, or too late.
func (e *episode) cancelHeld() bool {
	delay := 1 + e.random.IntN(500)
	body, due := e.newBody(), time.Now().Add(time.Duration(delay)*time.Millisecond)
	e.history.expect(atMostOnce("a publish", "moved"), body)
	if !e.client.isTaken(via("postponed", "", body).with("x-delay", int32(delay))) {
		return false
	}
	e.history.expect(exactlyOnce("a publish", "moved"), body)
	var ids []uint64
	_, err := e.client.BrowseHeld("postponed", broker.Page{Limit: 1000}, func(s *broker.Sighting) {
		if e.bodyOf(s) == body {
			ids = append(ids, s.ID)
		}
	})
	if !e.succeeded("browse held", err) {
		return false
	}
	time.Sleep(upTo(e.random, 300*time.Millisecond))
	cancelled, _, err := e.client.CancelHeld("postponed", ids)
	switch {
	case !e.succeeded("cancel", err):
		e.history.expect(atMostOnce("a failed cancel", "moved"), body)
		return false
	case cancelled > 0:
		e.history.expect(nowhere("a cancel"), body)
	case time.Now().Before(due):
		e.history.breach("%s cannot be cancelled before it is due", body)
	}
	return true
}

func (e *episode) deleteIfEmpty() bool {
	_, err := e.client.DeleteQueue(e.queue, broker.DeleteIf{Empty: true})
	if broker.CodeOf(err) == broker.InUse {
		return true
	}
	if e.succeeded("delete if empty", err) {
		e.history.breach("%s was deleted as empty with %v", e.queue, e.ready)
	}
	return false
}

// delete also checks that a new queue of the same name has none of the old one's messages.
func (e *episode) delete() {
	e.history.expect(atMostOnce("a failed delete", e.queue), e.ready...)
	_, err := e.client.DeleteQueue(e.queue, broker.DeleteIf{})
	// A request that is repeated after a lost reply finds the queue gone.
	if broker.CodeOf(err) == broker.NotFound || !e.succeeded("delete", err) {
		return
	}
	e.history.expect(nowhere("a delete"), e.ready...)
	e.ready = nil
	_, created, err := e.client.DeclareQueue(broker.QueueSpec{Name: e.queue, Durable: true})
	if !e.succeeded("declare", err) {
		return
	}
	if !created {
		e.history.breach("%s is still there after its deletion", e.queue)
	}
	if e.fill() && e.browse() {
		e.history.count("delete")
	}
}
