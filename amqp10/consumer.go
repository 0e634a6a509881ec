package amqp10

import (
	"errors"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// keptHeadBytes is the scratch space for headers and annotations that a
// connection may hold on to.
const keptHeadBytes = 16 << 10

var outcomes = []wire10.Symbol{wire10.OutcomeAccepted, wire10.OutcomeRejected, wire10.OutcomeReleased, wire10.OutcomeModified}

// A consumer is the source that takes messages from a queue.
type consumer struct {
	sender *sender
	queue  *broker.Consumer
}

func attachConsumer(s *sender, p, reply *wire10.Attach) (*consumer, error) {
	if err := checkSource(p.Source); err != nil {
		return nil, err
	}
	client := s.session.conn.client
	name, err := sourceQueue(client, &p.Source.Terminus)
	if err != nil {
		return nil, err
	}
	priority, _ := p.Properties.Get("rabbitmq:priority").(int32)
	queue, err := client.Consume(broker.ConsumerSpec{Queue: name, Priority: int(priority), Waker: s.link})
	if err != nil {
		return nil, err
	}
	reply.Target = p.Target
	reply.Source = &wire10.Source{
		Terminus:         p.Source.Terminus,
		DistributionMode: "move",
		DefaultOutcome:   wire10.DeliveryState{Code: wire10.DescReleased},
		Outcomes:         p.Source.Outcomes,
	}
	if len(p.Source.Outcomes) == 0 {
		reply.Source.Outcomes = outcomes
	}
	return &consumer{s, queue}, nil
}

// checkSource refuses filter expressions. Other filters, such as JMS selectors,
// are left out of the reply, which is how their clients learn of it.
func checkSource(source *wire10.Source) error {
	for _, outcome := range source.Outcomes {
		if !slices.Contains(outcomes, outcome) {
			return notImplemented("the outcome " + string(outcome))
		}
	}
	for _, entry := range source.Filter.Map() {
		filter, _ := entry.Value.(wire10.Described)
		switch filter.Descriptor {
		case wire10.Symbol("amqp:sql-filter"), uint64(0x120),
			wire10.Symbol("amqp:properties-filter"), uint64(0x173),
			wire10.Symbol("amqp:application-properties-filter"), uint64(0x174):
			return notImplemented("filter expressions")
		}
	}
	return nil
}

// sourceQueue returns the queue to consume from, which a version 1 address may
// first have to create.
func sourceQueue(client *broker.Client, t *wire10.Terminus) (string, error) {
	a, err := address.ParseSource(t.Address)
	if err != nil {
		return "", invalidField("%v", err)
	}
	if a.Kind == address.Queue {
		return a.Queue, declareIfMissing(client, a, t)
	}
	queue, _, err := client.DeclareQueue(broker.QueueSpec{Durable: t.Durable != 0})
	if err != nil {
		return "", err
	}
	if err := client.Bind(broker.Binding{Source: a.Exchange, Destination: queue.Name, Key: a.Key}); err != nil {
		_, undoErr := client.DeleteQueue(queue.Name, broker.DeleteIf{})
		return "", errors.Join(err, undoErr)
	}
	return queue.Name, nil
}

func (c *consumer) take(limit int) {
	conn := c.sender.session.conn
	c.queue.Take(limit, func(d *broker.Delivery) {
		var body []byte
		conn.head, body = d.Message.AppendAMQP10(conn.head[:0], d.Attempts)
		c.sender.deliver(departure{head: conn.head, body: body, lease: d.Lease})
	})
	if cap(conn.head) > keptHeadBytes {
		conn.head = nil
	}
}

func (c *consumer) setCredit(n int)           { c.queue.SetCredit(n) }
func (c *consumer) pending() bool             { return c.queue.Pending() }
func (c *consumer) drain() bool               { return c.queue.Drain() }
func (c *consumer) available() int            { return c.queue.Available() }
func (c *consumer) err() error                { return c.queue.Err() }
func (c *consumer) close(s broker.Settlement) { c.queue.Close(s) }
