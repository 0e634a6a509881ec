package amqp10

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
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
	spec, err := consumerSpec(p.Properties)
	if err != nil {
		return nil, err
	}
	spec.Waker, spec.Channel = s.link, s.session.listing
	spec.Tag, spec.Arguments = listener.Clip(p.Name), excerpt(p.Properties)
	queue, terminus, err := s.consume(p, spec)
	if err != nil {
		return nil, err
	}
	reply.Target = p.Target
	reply.Source = &wire10.Source{
		Terminus:         terminus,
		DistributionMode: "move",
		DefaultOutcome:   wire10.DeliveryState{Code: wire10.DescReleased},
		Outcomes:         p.Source.Outcomes,
	}
	if len(p.Source.Outcomes) == 0 {
		reply.Source.Outcomes = outcomes
	}
	return &consumer{s, queue}, nil
}

// consumerSpec reads the properties of an attach.
func consumerSpec(properties wire10.Fields) (broker.ConsumerSpec, error) {
	priority, _ := properties.Get("rabbitmq:priority").(int32)
	spec := broker.ConsumerSpec{Priority: int(priority), PauseOnTimeout: true}
	if value := properties.Get("rabbitmq:consumer-timeout"); value != nil {
		millis, ok := message.Integer(value) // many clients choose the width for their users
		if !ok || millis < 0 || millis > math.MaxUint32 {
			return spec, invalidField("the property 'rabbitmq:consumer-timeout' must be milliseconds from 0 to %d", uint32(math.MaxUint32))
		}
		spec.HasTimeout, spec.Timeout = true, time.Duration(millis)*time.Millisecond
	}
	return spec, nil
}

// consume starts the broker's consumer, and returns the terminus for the reply.
func (s *sender) consume(p *wire10.Attach, spec broker.ConsumerSpec) (queue *broker.Consumer, terminus wire10.Terminus, err error) {
	client := s.session.conn.client
	switch terminus = p.Source.Terminus; {
	case !terminus.Dynamic:
		spec.Queue, err = sourceQueue(client, &terminus)
	case slices.Contains(terminus.Capabilities, capabilityVolatileQueue):
		return consumeReplies(client, p, spec)
	default:
		terminus, err = s.declareTemporaryQueue(&terminus)
		spec.Queue = s.temporaryQueue
	}
	if err == nil {
		queue, err = client.Consume(spec)
	}
	return queue, terminus, err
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

// overdue is also true when the client has settled deliveries that were.
func (c *consumer) overdue() bool { return c.queue.Overdue() || c.sender.deliveries.settledOverdue }

func (c *consumer) setCredit(n int)                 { c.queue.SetCredit(n) }
func (c *consumer) pending() bool                   { return c.queue.Pending() }
func (c *consumer) drain() bool                     { return c.queue.Drain() }
func (c *consumer) available() int                  { return c.queue.Available() }
func (c *consumer) active() (active, announce bool) { return c.queue.Active() }
func (c *consumer) err() error                      { return c.queue.Err() }
func (c *consumer) close(s broker.Settlement)       { c.queue.Close(s) }
