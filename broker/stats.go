package broker

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/storage"
)

// QueueCounts are a queue's events since the broker started.
type QueueCounts struct {
	Published    uint64 // messages that it took
	Refused      uint64 // for being full
	Delivered    uint64
	Redelivered  uint64
	Acknowledged uint64
	Died         uint64 // rejected, expired or over a limit, whether dead-lettered or dropped

	// These are parts of Delivered. The rest went to consumers that settle.
	ConsumedPresettled, Got, GotPresettled uint64
	// AcknowledgedPresettled is the part of Acknowledged that no client had to settle.
	AcknowledgedPresettled uint64
	EmptyGets              uint64
}

func (c *QueueCounts) add(other QueueCounts) {
	c.Published += other.Published
	c.Refused += other.Refused
	c.Delivered += other.Delivered
	c.Redelivered += other.Redelivered
	c.Acknowledged += other.Acknowledged
	c.Died += other.Died
	c.ConsumedPresettled += other.ConsumedPresettled
	c.Got += other.Got
	c.GotPresettled += other.GotPresettled
	c.AcknowledgedPresettled += other.AcknowledgedPresettled
	c.EmptyGets += other.EmptyGets
}

// ExchangeCounts are an exchange's events since the broker started.
type ExchangeCounts struct {
	Published     uint64
	Unroutable    uint64 // messages that reached no queue
	UnmatchedKeys uint64 // keys that matched no binding
	Copies        uint64 // messages, once for each queue or delayed exchange that they reached
}

func (c *ExchangeCounts) add(other ExchangeCounts) {
	c.Published += other.Published
	c.Unroutable += other.Unroutable
	c.UnmatchedKeys += other.UnmatchedKeys
	c.Copies += other.Copies
}

// Totals sum up virtual hosts. The counts include those of deleted objects.
type Totals struct {
	Connections, Channels, Consumers, Queues, Exchanges int
	Ready, Unsettled, Waiting, Held                     int
	ReadyBytes                                          int64
	QueueCounts                                         QueueCounts
	ExchangeCounts                                      ExchangeCounts
	Outcomes                                            PublishOutcomes
}

// Churn counts what came and went since the broker started.
type Churn struct {
	ConnectionsCreated, ConnectionsClosed        uint64
	ChannelsCreated, ChannelsClosed              uint64
	QueuesDeclared, QueuesCreated, QueuesDeleted uint64
}

type churn struct {
	connectionsCreated, connectionsClosed        atomic.Uint64
	channelsCreated, channelsClosed              atomic.Uint64
	queuesDeclared, queuesCreated, queuesDeleted atomic.Uint64
}

// Status is the state of the node. It names nothing, so it needs no login.
type Status struct {
	Started time.Time
	Churn   Churn
	Storage storage.Status

	MemoryBytes, MaxMemoryBytes int64
	LowOnMemory                 bool
}

// Status is cheap.
func (b *Broker) Status() Status {
	c, stored := &b.churn, b.store.Status()
	if b.cluster != nil {
		b.cluster.node.AddStorage(&stored)
	}
	return Status{
		Started: b.started, Storage: stored,
		MemoryBytes: budget.Used(), MaxMemoryBytes: b.alarms.memoryLimit, LowOnMemory: b.alarms.lowOnMemory.Load(),
		Churn: Churn{
			c.connectionsCreated.Load(), c.connectionsClosed.Load(), c.channelsCreated.Load(), c.channelsClosed.Load(),
			c.queuesDeclared.Load(), c.queuesCreated.Load(), c.queuesDeleted.Load(),
		},
	}
}

// A scope is whose messages are counted in a cluster.
type scope bool

const (
	wholeCluster scope = true
	thisNode     scope = false // so that the nodes' figures add up
)

// A Survey is every exchange and every queue that this node serves, with their totals, for
// metrics. Whoever shows
// the names to anyone must have the operator's leave.
type Survey struct {
	Totals
	QueueInfos    []QueueInfo
	ExchangeInfos []ExchangeInfo
}

// Survey visits every queue.
func (b *Broker) Survey() Survey {
	b.mu.RLock()
	vhosts := slices.Collect(maps.Values(b.vhosts))
	b.mu.RUnlock()
	return b.survey(vhosts, thisNode)
}

// Totals sums up a virtual host, or all that the operator may see.
func (o *Operator) Totals(vhostName string) (Totals, error) {
	vhosts, err := read(o, TagManagement, func(u *user) ([]*vhost, error) { return u.visible(vhostName) })
	return o.broker.survey(vhosts, wholeCluster).Totals, err
}

func (b *Broker) survey(vhosts []*vhost, in scope) (s Survey) {
	included := map[*vhost]bool{}
	for _, v := range vhosts {
		included[v] = true
		s.addVhost(v, in)
	}
	b.mu.RLock()
	defer b.mu.RUnlock()
	for c := range b.clients {
		if included[c.vhost] {
			c.mu.Lock()
			s.Connections, s.Channels, s.Consumers = s.Connections+1, s.Channels+len(c.channels), s.Consumers+len(c.consumers)
			c.mu.Unlock()
		}
	}
	return s
}

func (s *Survey) addVhost(v *vhost, in scope) {
	var queues []QueueInfo
	var exchanges []ExchangeInfo
	look := func() { queues, exchanges = v.queueInfos(in), v.exchangeInfos(in) }
	// No object may retire in between, or a counter would seem to fall. But other nodes
	// are not waited for under a lock.
	asksOthers := in == wholeCluster && v.broker.cluster != nil
	if asksOthers {
		look()
	}
	v.retiring.RLock()
	defer v.retiring.RUnlock()
	if !asksOthers {
		look()
	}
	s.QueueInfos, s.ExchangeInfos = append(s.QueueInfos, queues...), append(s.ExchangeInfos, exchanges...)
	s.Queues, s.Exchanges = len(s.QueueInfos), len(s.ExchangeInfos)
	s.QueueCounts.add(v.retiredQueues)
	s.ExchangeCounts.add(v.retiredExchanges)
	s.Outcomes.add(&v.outcomes)
	for i := range queues {
		q := &queues[i]
		s.Ready, s.Unsettled, s.Waiting = s.Ready+q.Ready, s.Unsettled+q.Unsettled, s.Waiting+q.Waiting
		s.ReadyBytes += q.ReadyBytes
		s.QueueCounts.add(q.Counts)
	}
	for i := range exchanges {
		s.Held += exchanges[i].Held
		s.ExchangeCounts.add(exchanges[i].ExchangeCounts)
	}
}
