package amqp10

import (
	"math"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/broker"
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
		DistributionMode: distributionMove,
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
	spec := broker.ConsumerSpec{PauseOnTimeout: true}
	if value := properties.Get("rabbitmq:priority"); value != nil {
		priority, ok := message.Integer(value)
		if !ok || priority < math.MinInt32 || priority > math.MaxInt32 {
			return spec, invalidField("the property 'rabbitmq:priority' must be an integer from %d to %d", math.MinInt32, math.MaxInt32)
		}
		spec.Priority = int(priority)
	}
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
		spec.Queue, terminus, err = s.openSource(&p.Source.Terminus)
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

// overdue is also true when the client has settled deliveries that were.
func (c *consumer) overdue() bool { return c.queue.Overdue() || c.sender.deliveries.settledOverdue }

func (c *consumer) setCredit(n int)                 { c.queue.SetCredit(n) }
func (c *consumer) pending() bool                   { return c.queue.Pending() }
func (c *consumer) drain() bool                     { return c.queue.Drain() }
func (c *consumer) available() int                  { return c.queue.Available() }
func (c *consumer) active() (active, announce bool) { return c.queue.Active() }
func (c *consumer) err() error                      { return c.queue.Err() }
func (c *consumer) close(s broker.Settlement)       { c.queue.Close(s) }
