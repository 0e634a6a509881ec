package broker

import (
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
)

// errTwinGone is a home's refusal of an id that it has no twin for, and so no name.
var errTwinGone = &Error{NotFound, "it has been deleted"}

// nameIn puts the queue's name into a home's refusal.
func (q *queue) nameIn(err error) error {
	switch e := asError(err); {
	case e == nil:
		return err
	case *e == *errTwinGone:
		return q.vhost.notFound("queue", q.spec.Name)
	case e.Code == Unreachable:
		return refuse(Unreachable, "%s is unavailable: %v", q, e)
	}
	return err
}

// ask calls a stub's home with an operation on its twin.
func (q *queue) ask(op operation, arguments fields, mode cluster.Mode) (*reader, error) {
	c := q.vhost.broker.cluster
	reply, err := c.call(q.home, append(c.request(op).uint(uint64(q.id())), arguments...), mode)
	return reply, q.nameIn(err)
}

func (q *queue) inspectAtHome(use bool) (QueueInfo, error) {
	c, info := q.vhost.broker.cluster, q.info()
	reply, err := c.call(q.home, c.request(opInspect).bool(false).bool(use).uint(uint64(q.id())), cluster.Repeat)
	reply.counts(&info)
	reply.details(&info)
	info.Leader, info.Members = c.node.Place(q.home)
	return info, q.nameIn(err)
}

// queueInfos asks each home once, and waits for none that has no leader.
func (c *clustered) queueInfos(stubs []*queue, in scope) []QueueInfo {
	var infos []QueueInfo
	places, requests := map[cluster.Home][]int{}, map[cluster.Home]fields{}
	for _, q := range stubs {
		if requests[q.home] == nil {
			if in == thisNode && !c.node.Serves(q.home) {
				continue
			}
			requests[q.home] = inspection()
		}
		places[q.home], requests[q.home] = append(places[q.home], len(infos)), requests[q.home].uint(uint64(q.id()))
		infos = append(infos, q.info())
	}
	for home, request := range requests {
		reply, err := c.call(home, request, cluster.Now)
		leader, members := c.node.Place(home)
		for _, i := range places[home] {
			reply.counts(&infos[i])
			infos[i].Leader, infos[i].Members, infos[i].Down = leader, members, err != nil
		}
		for _, i := range places[home] {
			reply.details(&infos[i])
		}
	}
	return infos
}

// inspection is for a listing, and uses no queue. It needs no generation: what the home has
// yet to hear of is empty.
func inspection() fields { return fields{}.uint(uint64(opInspect), 0).bool(true).bool(false) }

// countHeld returns zero if the home does not answer.
func (c *clustered) countHeld(d *delay, in scope) int {
	if in == thisNode && !c.node.Serves(d.home) {
		return 0
	}
	var info QueueInfo
	reply, _ := c.call(d.home, inspection().uint(uint64(d.id())), cluster.Now)
	reply.counts(&info)
	return info.Ready
}

func (f fields) counts(q *QueueInfo) fields {
	c := &q.Counts
	return f.int(q.Ready, q.Unsettled, q.Waiting, q.Consumers).
		uint(uint64(q.ReadyBytes), c.Published, c.Refused, c.Delivered, c.Redelivered, c.Acknowledged, c.Died)
}

func (r *reader) counts(q *QueueInfo) {
	q.Ready, q.Unsettled, q.Waiting, q.Consumers, q.ReadyBytes = r.int(), r.int(), r.int(), r.int(), int64(r.Uint())
	q.Counts = QueueCounts{
		Published: r.Uint(), Refused: r.Uint(), Delivered: r.Uint(), Redelivered: r.Uint(), Acknowledged: r.Uint(), Died: r.Uint(),
	}
}

// details follow the counts of all queues in a reply. A node that does not know them passes
// over them, and they read as zeros if it sends none, so nodes can be upgraded one by one.
func (f fields) details(q *QueueInfo) fields {
	c := &q.Counts
	return f.uint(uint64(q.UnsettledBytes), uint64(q.Backlogged)).
		uint(c.ConsumedPresettled, c.Got, c.GotPresettled, c.AcknowledgedPresettled, c.EmptyGets)
}

func (r *reader) details(q *QueueInfo) {
	c := &q.Counts
	q.UnsettledBytes, q.Backlogged = int64(r.Uint()), time.Duration(r.Uint())
	c.ConsumedPresettled, c.Got, c.GotPresettled = r.Uint(), r.Uint(), r.Uint()
	c.AcknowledgedPresettled, c.EmptyGets = r.Uint(), r.Uint()
}

func (q *queue) purgeAtHome() (int, error) {
	reply, err := q.ask(opPurge, nil, cluster.Once)
	return reply.int(), err
}

// deleteAtHome leaves the change to the home, which alone can check the conditions. A
// queue that is out of reach can still be deleted without any.
func (q *queue) deleteAtHome(only DeleteIf) (dropped int, err error) {
	reply, err := q.ask(opDelete, fields{}.bool(only.Unused, only.Empty), cluster.Repeat)
	if CodeOf(err) != Unreachable || only != (DeleteIf{}) {
		return reply.int(), err
	}
	return 0, q.removeStub()
}

func (q *queue) removeStub() error {
	return q.vhost.broker.change(func(ch *change) error {
		if q.vhost.queues[q.spec.Name] == q {
			ch.removeQueue(q)
		}
		return nil
	})
}

func (q *queue) moveAtHome(destination *queue, limit int) (Moved, error) {
	var to objectID
	if destination != nil {
		to = destination.objectID
	}
	reply, err := q.ask(opMove, fields{}.uint(uint64(to)).int(limit), cluster.Once)
	return Moved{Moved: reply.int(), Skipped: reply.int(), Ready: reply.int()}, err
}

func (d *delay) cancelAtHome(ids []uint64, all bool) (int, error) {
	c := d.exchange.vhost.broker.cluster
	reply, err := c.call(d.home, c.request(opCancelHeld).uint(uint64(d.id())).bool(all).uint(ids...), cluster.Once)
	return reply.int(), err
}

// browse fetches a page in as many parts as its size needs.
func (c *clustered) browse(stub target, page Page, visit func(*Sighting)) (total int, err error) {
	for more := true; more; {
		request := c.request(opBrowse).uint(uint64(stub.id())).int(page.Offset, page.Limit)
		reply, err := c.call(stub.placement().home, request, cluster.Repeat)
		if err != nil {
			return 0, err
		}
		total, more = reply.int(), reply.Bool()
		shown := reply.int()
		page = Page{page.Offset + shown, page.Limit - shown}
		for len(reply.Rest) > 0 {
			s := Sighting{ID: reply.Uint(), Attempts: reply.attempts()}
			if deadline := reply.Uint(); deadline != 0 {
				s.Deadline = time.UnixMilli(int64(deadline))
			}
			if err := reply.message(&s.Message); err != nil {
				return 0, err
			}
			visit(&s)
		}
	}
	return total, nil
}
