package amqp10

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

const capabilityVolatileQueue wire10.Symbol = "rabbitmq:volatile-queue"

var dynamicNodeProperties = wire10.EncodeFields(wire10.Map{
	{Key: wire10.Symbol("lifetime-policy"), Value: wire10.Described{Descriptor: uint64(wire10.DescDeleteOnClose), Value: []any{}}},
	{Key: wire10.Symbol("supported-dist-modes"), Value: []wire10.Symbol{distributionMove}},
})

// dynamicTerminus describes a queue that was made for a link and ends with it,
// whatever lifetime the client asked for.
func dynamicTerminus(queue string, capabilities ...wire10.Symbol) wire10.Terminus {
	return wire10.Terminus{
		Address:               address.ForQueue(queue),
		ExpiryPolicy:          expiryLinkDetach,
		Dynamic:               true,
		DynamicNodeProperties: dynamicNodeProperties,
		Capabilities:          capabilities,
	}
}

func attachDynamicTarget(r *receiver, p, reply *wire10.Attach) (*publisher, error) {
	terminus, err := r.declareTemporaryQueue(&p.Target.Terminus)
	if err != nil {
		return nil, err
	}
	reply.Target = &wire10.Target{Terminus: terminus}
	a, err := address.ParseTarget(terminus.Address)
	if err != nil {
		return nil, err
	}
	return newPublisher(r, a)
}

// declareTemporaryQueue makes the node that a dynamic terminus asks for, and
// returns the terminus for the reply.
func (l *link) declareTemporaryQueue(t *wire10.Terminus) (wire10.Terminus, error) {
	if t.Address != "" {
		return wire10.Terminus{}, notImplemented("a dynamic terminus with an address")
	}
	for _, capability := range t.Capabilities {
		if capability != capabilityTemporaryQueue {
			return wire10.Terminus{}, notImplemented("this dynamic terminus with the capability " + string(capability))
		}
	}
	name, err := l.session.conn.client.DeclareTemporaryQueue()
	if err != nil {
		return wire10.Terminus{}, err
	}
	l.temporaryQueue = name
	return dynamicTerminus(name, t.Capabilities...), nil
}

func (l *link) deleteTemporaryQueue() {
	c, name := l.session.conn, l.temporaryQueue
	if name == "" || c.client == nil { // a closing client deletes all of its own at once
		return
	}
	l.temporaryQueue = ""
	if _, err := c.client.DeleteQueue(name, broker.DeleteIf{}); err != nil && broker.CodeOf(err) != broker.NotFound {
		c.options.Log.Warn().Err(err).Str("queue", name).Msg("a temporary queue outlives its link")
	}
}

// consumeReplies serves direct reply-to. Its queue keeps nothing, so a source that
// expects anything to be kept is refused.
func consumeReplies(client *broker.Client, p *wire10.Attach, spec broker.ConsumerSpec) (*broker.Consumer, wire10.Terminus, error) {
	var deviation string
	switch t := &p.Source.Terminus; {
	case p.SenderSettleMode != wire10.Some(wire10.SendSettled):
		deviation = "a snd-settle-mode other than settled"
	case t.Address != "":
		deviation = "an address"
	case t.ExpiryPolicy != expiryLinkDetach && t.ExpiryPolicy != "LINK_DETACH": // as the .NET client spells it
		deviation = "an expiry-policy other than link-detach"
	case t.Durable != 0:
		deviation = "a durable source"
	case t.TimeoutSeconds != 0:
		deviation = "a timeout"
	}
	if deviation != "" {
		return nil, wire10.Terminus{}, notImplemented("direct reply-to with " + deviation)
	}
	queue, err := client.ConsumeReplies(spec)
	if err != nil {
		return nil, wire10.Terminus{}, err
	}
	return queue, dynamicTerminus(queue.QueueName(), capabilityVolatileQueue), nil
}
