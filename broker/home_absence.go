package broker

import (
	"bytes"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A consumer is absent while its client may still be there but its attachment is not: the
// link to its node has ended, or the queue has a new leader. An absent consumer gets no
// messages, but it keeps the queue in use and it keeps its exclusivity.
//
// A twin counts attached and absent consumers for each node. A consumer that attaches again
// takes the place of an absent one of its node. Those that do not are given up after
// absenceLimit, or as soon as a later life of their node attaches.
//
// The counts reach the next leader in a note, which is committed before the consumer's
// client is answered. So the next leader can overestimate who is absent, for a while, but it
// cannot miss a node that has a consumer.

// absenceLimit is how long a queue waits for an absent consumer.
const absenceLimit = 10 * time.Second

// consumersNote and a queue's id make the key of a note that holds, for each node:
//
//	node | consumers | exclusive
const consumersNote storage.ID = 1 << 61

// attendance is what a twin knows of its consumers' nodes. The queue's lock guards it.
type attendance struct {
	nodes   []*nodeConsumers
	noted   []byte
	notedAt storage.Position
	// deserted is set once a consumer has left, or lost its link, under this leader. Without
	// that an auto-delete queue stays, as it does through the restart of a single node.
	deserted bool
}

// nodeConsumers are the consumers that one life of a node has on a queue.
type nodeConsumers struct {
	node             cluster.Home
	attached, absent int
	exclusive        bool
	giveUpAt         time.Time
	timer            *time.Timer // It runs while some are absent.
}

// recallConsumers makes absent all the consumers that the last leader had. It needs topologyMu.
func (h *home) recallConsumers() {
	var journal storage.Batch
	for _, note := range h.replica.Notes() {
		if note.ID&^(consumersNote-1) != consumersNote {
			continue
		}
		if q := h.twins[note.ID&^consumersNote].queue; q != nil {
			q.recallConsumers(note.Value)
		} else {
			journal.Note(note.ID, nil)
		}
	}
	h.store.Apply(&journal)
}

func (q *queue) recallConsumers(note []byte) {
	q.index.Lock()
	defer q.index.Unlock()
	q.attendance.noted = note
	for r := newReader(note); len(r.Rest) > 0; {
		n := q.consumersOn(cluster.Home(r.Uint()))
		count := r.int()
		n.exclusive = r.Bool()
		q.addAbsent(n, count)
	}
}

// giveUpOn runs when the absent consumers of a node may have had their time.
func (q *queue) giveUpOn(n *nodeConsumers) {
	q.index.Lock()
	n.timer = nil
	if wait := time.Until(n.giveUpAt); wait > 0 && n.absent > 0 {
		q.giveUpAfter(n, wait)
	} else {
		q.removeAbsent(n, n.absent)
		q.noteConsumers()
	}
	deserted := q.attendance.deserted
	q.unlock()
	if deserted {
		q.deleteIfDeserted()
	}
}

// The methods below need the queue's lock.

func (q *queue) consumersOn(node cluster.Home) *nodeConsumers {
	a := &q.attendance
	for _, n := range a.nodes {
		if n.node == node {
			return n
		}
	}
	n := &nodeConsumers{node: node}
	a.nodes = append(a.nodes, n)
	return n
}

func (q *queue) addAbsent(n *nodeConsumers, count int) {
	n.absent += count
	q.consumers.count += count
	n.giveUpAt = time.Now().Add(absenceLimit)
	if n.timer == nil {
		q.giveUpAfter(n, absenceLimit)
	}
}

func (q *queue) giveUpAfter(n *nodeConsumers, wait time.Duration) {
	n.timer = time.AfterFunc(wait, func() {
		q.site.background.run(func() { q.giveUpOn(n) })
	})
}

func (q *queue) removeAbsent(n *nodeConsumers, count int) {
	if count == 0 {
		return
	}
	n.absent -= count
	q.consumers.count -= count
	q.lastUsed = q.vhost.broker.now()
}

// checkAbsent refuses a consumer that cannot share the queue with an absent one. Those of its
// own node do not count, since that node has made the same check with better knowledge.
func (q *queue) checkAbsent(node cluster.Home, spec *ConsumerSpec) error {
	lineage, _ := node.Lineage()
	for _, n := range q.attendance.nodes {
		other, _ := n.node.Lineage()
		if other != lineage && n.absent > 0 && (n.exclusive || spec.Exclusive) {
			return refuse(ExclusiveConsumer, "%s in exclusive use: it waits up to %v for a consumer on another node to come back", q, absenceLimit)
		}
	}
	return nil
}

// attend counts a consumer that has attached, for the first time or again.
func (q *queue) attend(c *Consumer, node cluster.Home, again bool) {
	lineage, life := node.Lineage()
	for _, n := range q.attendance.nodes {
		if otherLineage, otherLife := n.node.Lineage(); otherLineage == lineage && otherLife < life {
			q.removeAbsent(n, n.absent)
		}
	}
	n := q.consumersOn(node)
	switch {
	case n.exclusive || c.spec.Exclusive: // Its node has no other consumer.
		q.removeAbsent(n, n.absent)
	case again:
		q.removeAbsent(n, min(n.absent, 1))
	}
	n.attached++
	n.exclusive = c.spec.Exclusive
	c.node = n
}

// noteConsumers tells later leaders of a change in who consumes. A queue that no count of
// consumers can delete is spared an entry for each: its note has only the nodes.
func (q *queue) noteConsumers() {
	a := &q.attendance
	a.nodes = slices.DeleteFunc(a.nodes, func(n *nodeConsumers) bool { return n.attached+n.absent == 0 })
	if q.isStub() || !q.home.Replicated() || q.site.home == nil {
		return
	}
	counted := q.spec.AutoDelete || q.settings.expires != noLimit
	var note fields
	for _, n := range a.nodes {
		count := n.attached + n.absent
		if !counted {
			count = 1
		}
		note = note.uint(uint64(n.node)).int(count).bool(n.exclusive)
	}
	if q.deleted {
		note = nil
	}
	if bytes.Equal(note, a.noted) {
		return
	}
	var journal storage.Batch
	journal.Note(consumersNote|q.id(), note)
	a.noted = note
	a.notedAt = q.site.store.Apply(&journal)
}
