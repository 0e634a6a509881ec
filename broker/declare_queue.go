package broker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// QueueSpec is a queue as it is declared.
type QueueSpec struct {
	// Name may be empty: the broker then makes one up.
	Name       string
	Durable    bool
	Exclusive  bool // it belongs to the declaring client and ends with it
	AutoDelete bool // it ends when its last consumer leaves
	Arguments  message.Table
}

// DeleteIf holds the conditions of a delete.
type DeleteIf struct {
	Unused bool // a queue has no consumers; an exchange has no bindings
	Empty  bool
}

// DeclareQueue creates a queue, or checks that the one of that name matches.
func (c *Client) DeclareQueue(spec QueueSpec) (info QueueInfo, created bool, err error) {
	if isReplyName(spec.Name) {
		info, err = c.Queue(spec.Name)
		return info, false, err
	}
	if spec.Name == "" {
		spec.Name = GenerateName("amq.gen-")
	} else if err := checkNewName("queue", spec.Name); err != nil {
		return QueueInfo{}, false, err
	}
	var q *queue
	c.broker.churn.queuesDeclared.Add(1)
	err = c.change(func(ch *change, g *grant) error {
		if err := g.check(configure, "queue", spec.Name); err != nil {
			return err
		}
		q = c.vhost.queues[spec.Name]
		if created = q == nil; !created {
			return q.redeclare(c, spec)
		}
		if err := g.checkForward("queue", spec.Name, spec.Arguments, argDeadLetterExchange); err != nil {
			return err
		}
		q, err = ch.addQueue(c.vhost, spec, c)
		return err
	})
	if err != nil {
		return QueueInfo{}, false, err
	}
	if created {
		return q.info(), true, nil
	}
	if info, err = q.inspect(true); CodeOf(err) == NotFound && q.removeStub() == nil { // its home has closed it
		return c.DeclareQueue(spec)
	}
	return info, false, err
}

// DeclareTemporaryQueue creates an exclusive queue for a link that asks for a
// node of its own. The caller deletes it when the link ends.
func (c *Client) DeclareTemporaryQueue() (name string, err error) {
	name = GenerateName("amq.dyn-")
	return name, c.change(func(ch *change, g *grant) error {
		if err := g.check(configure, "queue", name); err != nil {
			return err
		}
		_, err := ch.addQueue(c.vhost, QueueSpec{Name: name, Exclusive: true}, c)
		return err
	})
}

func (ch *change) addQueue(v *vhost, spec QueueSpec, declarer *Client) (*queue, error) {
	q, err := v.newQueue(ch.newID(), spec)
	if err = cmp.Or(err, checkArgumentNames(spec.Arguments)); err != nil {
		return nil, err
	}
	if q.volatile = isReplyName(spec.Name); !q.volatile {
		count := len(v.queues) - v.volatileQueues + ch.queues[v]
		if err := cmp.Or(ch.vhostSettings(v.name).Limits.check(MaxQueues, count, "vhost", v.name), v.checkRoom("queues", count)); err != nil {
			return nil, err
		}
	}
	if ch.queues == nil {
		ch.queues = map[*vhost]int{}
	}
	ch.queues[v]++
	q.home = ch.chooseHome(q.durable())
	if spec.Exclusive {
		q.owner = declarer
	}
	ch.add(q)
	return q, nil
}

func (q *queue) checkOwner(c *Client) error {
	if q.owner != nil && q.owner != c {
		return q.lockedError()
	}
	return nil
}

// lockedError has RabbitMQ's words. Its AMQP 1.0 Java client looks for both sentences to
// learn that its own lost connection may still hold the queue, and only then tries again.
func (q *queue) lockedError() error {
	return refuse(Locked, "cannot obtain exclusive access to locked %s. It could be originally declared on another connection "+
		"or the exclusive property value does not match that of the original declaration.", q)
}

// usableQueue finds a queue that the client has that access to, and that is not
// another connection's.
func (c *Client) usableQueue(name string, need access) (*queue, error) {
	if err := c.grant.Load().check(need, "queue", name); err != nil {
		return nil, err
	}
	return c.unlockedQueue(name)
}

func (c *Client) unlockedQueue(name string) (*queue, error) {
	q, err := c.vhost.queue(name)
	if err != nil {
		return nil, err
	}
	if q.volatile {
		return nil, errReplyQueue
	}
	return q, q.checkOwner(c)
}

// Queue describes a queue, whoever owns it.
func (c *Client) Queue(name string) (QueueInfo, error) {
	if name == ReplyTo {
		spec := QueueSpec{Name: name, Arguments: message.Table{argQueueType: classic}}
		return QueueInfo{QueueSpec: spec, VirtualHost: c.vhost.name, Type: volatileType, Consumers: 1}, nil
	}
	if err := c.grant.Load().checkAny("queue", name); err != nil && !isReplyName(name) {
		return QueueInfo{}, err
	}
	return c.vhost.queueInfo(name)
}

func (v *vhost) queueInfo(name string) (QueueInfo, error) {
	q, err := v.queue(name)
	if err != nil {
		return QueueInfo{}, err
	}
	return q.inspect(false)
}

// DeclareQueuePassive describes a queue that the client may use, and counts as
// a use of it.
func (c *Client) DeclareQueuePassive(name string) (QueueInfo, error) {
	if isReplyName(name) {
		return c.Queue(name)
	}
	if err := c.grant.Load().checkAny("queue", name); err != nil {
		return QueueInfo{}, err
	}
	q, err := c.unlockedQueue(name)
	if err != nil {
		return QueueInfo{}, err
	}
	return q.inspect(true)
}

// Queues describes every queue that the client has any access to, by name.
func (c *Client) Queues() []QueueInfo {
	g := c.grant.Load()
	return slices.DeleteFunc(c.vhost.queueInfos(wholeCluster), func(q QueueInfo) bool { return g.checkAny("queue", q.Name) != nil })
}

func (v *vhost) queueInfos(in scope) []QueueInfo {
	v.mu.RLock()
	queues := slices.Collect(maps.Values(v.queues))
	v.mu.RUnlock()
	slices.SortFunc(queues, func(a, b *queue) int { return cmp.Compare(a.spec.Name, b.spec.Name) })
	queues = slices.DeleteFunc(queues, func(q *queue) bool { return q.volatile })
	if c := v.broker.cluster; c != nil {
		return c.queueInfos(queues, in)
	}
	infos := make([]QueueInfo, len(queues))
	for i, q := range queues {
		infos[i] = q.info()
	}
	return infos
}

// PurgeQueue drops the messages that no consumer holds, and counts them. Like a
// change of topology, it is on disk when it returns.
func (c *Client) PurgeQueue(name string) (int, error) {
	q, err := c.usableQueue(name, readAccess)
	if err != nil {
		return 0, err
	}
	count, err := q.purge()
	if err != nil || q.isStub() || !q.durable() { // a home answers once it has committed
		return count, err
	}
	if err := q.site.store.Sync(); err != nil {
		return 0, fmt.Errorf("purged %s, but a crash may undo that: %w", c.vhost.describe("queue", name), err)
	}
	return count, nil
}

// DeleteQueue deletes a queue and counts the ready messages that it held. A
// missing queue is NotFound, which AMQP front ends take for success.
func (c *Client) DeleteQueue(name string, only DeleteIf) (dropped int, err error) {
	q, err := c.usableQueue(name, configure)
	if err != nil {
		return 0, err
	}
	if q.isStub() {
		return q.deleteAtHome(only)
	}
	return q.delete(only)
}

func (q *queue) delete(only DeleteIf) (dropped int, err error) {
	err = q.deleteUnless(func() error {
		dropped = q.index.Ready() + q.waiting()
		switch {
		case q.deleted:
			return q.vhost.notFound("queue", q.spec.Name)
		case only.Unused && q.consumers.count > 0:
			return refuse(InUse, "%s in use", q)
		case only.Empty && dropped > 0:
			return refuse(InUse, "%s not empty", q)
		}
		return nil
	})
	return dropped, err
}

// deleteUnless asks for an objection under the queue's lock. Without one the queue closes
// at once, so that nothing can raise one while the change is synced.
func (q *queue) deleteUnless(objection func() error) error {
	if h := q.site.home; h != nil {
		return h.deleteUnless(q, objection)
	}
	return q.vhost.broker.change(func(ch *change) error {
		q.index.Lock()
		defer q.index.Unlock()
		if err := objection(); err != nil {
			return err
		}
		q.closing = true
		ch.undo = func() {
			q.index.Lock()
			defer q.index.Unlock()
			q.closing = false
		}
		ch.removeQueue(q)
		return nil
	})
}

func (ch *change) removeQueue(q *queue) {
	if ch.remove(q) {
		for b := range q.incoming {
			ch.removeBinding(b)
		}
	}
}
