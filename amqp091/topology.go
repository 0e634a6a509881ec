package amqp091

import (
	"math"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// oneLine drops line breaks from a name, as RabbitMQ does: programs that read
// names from files rely on it.
var oneLine = strings.NewReplacer("\r", "", "\n", "").Replace

// count fits a number into a reply's field.
func count(n int) uint32 { return uint32(min(uint64(n), math.MaxUint32)) }

// unlessMissing makes deleting what is not there a success.
func unlessMissing(err error) error {
	if broker.CodeOf(err) == broker.NotFound {
		return nil
	}
	return err
}

func (ch *channel) declareExchange(m *wire091.ExchangeDeclare) error {
	client, name := ch.conn.client, oneLine(m.Exchange)
	if m.Passive {
		return client.DeclareExchangePassive(name)
	}
	_, err := client.DeclareExchange(broker.ExchangeSpec{
		Name: name, Type: m.Type, Durable: m.Durable, AutoDelete: m.AutoDelete, Internal: m.Internal, Arguments: m.Arguments,
	})
	return err
}

func (ch *channel) deleteExchange(m *wire091.ExchangeDelete) error {
	return unlessMissing(ch.conn.client.DeleteExchange(oneLine(m.Exchange), broker.DeleteIf{Unused: m.IfUnused}))
}

func exchangeBinding(m *wire091.ExchangeBind) broker.Binding {
	return broker.Binding{
		Source: oneLine(m.Source), Destination: oneLine(m.Destination), ToExchange: true, Key: m.RoutingKey, Arguments: m.Arguments,
	}
}

// queueName resolves the empty name.
func (ch *channel) queueName(name string) (string, error) {
	switch {
	case name != "":
		return name, nil
	case ch.lastQueue == "":
		return "", raise(wire091.NotFound, "no previously declared queue")
	}
	return ch.lastQueue, nil
}

func (ch *channel) declareQueue(m *wire091.QueueDeclare) (err error) {
	var info broker.QueueInfo
	if client, name := ch.conn.client, oneLine(m.Queue); m.Passive {
		info, err = client.DeclareQueuePassive(name)
	} else {
		info, _, err = client.DeclareQueue(broker.QueueSpec{
			Name: name, Durable: m.Durable, Exclusive: m.Exclusive, AutoDelete: m.AutoDelete, Arguments: m.Arguments,
		})
	}
	ch.lastQueue = info.Name
	return ch.answer(err, m.NoWait, &wire091.QueueDeclareOk{
		Queue: info.Name, MessageCount: count(info.Ready), ConsumerCount: count(info.Consumers),
	})
}

func (ch *channel) queueBinding(queue, exchange, key string, arguments map[string]any) (broker.Binding, error) {
	name, err := ch.queueName(queue)
	if queue == "" && key == "" {
		key = name
	}
	return broker.Binding{Source: oneLine(exchange), Destination: oneLine(name), Key: key, Arguments: arguments}, err
}

func (ch *channel) bindQueue(m *wire091.QueueBind) error {
	b, err := ch.queueBinding(m.Queue, m.Exchange, m.RoutingKey, m.Arguments)
	if err != nil {
		return err
	}
	return ch.answer(ch.conn.client.Bind(b), m.NoWait, &wire091.QueueBindOk{})
}

func (ch *channel) unbindQueue(m *wire091.QueueUnbind) error {
	b, err := ch.queueBinding(m.Queue, m.Exchange, m.RoutingKey, m.Arguments)
	if err != nil {
		return err
	}
	return ch.answer(ch.conn.client.Unbind(b), false, &wire091.QueueUnbindOk{})
}

func (ch *channel) purgeQueue(m *wire091.QueuePurge) error {
	name, err := ch.queueName(m.Queue)
	if err != nil {
		return err
	}
	dropped, err := ch.conn.client.PurgeQueue(name)
	return ch.answer(err, m.NoWait, &wire091.QueuePurgeOk{MessageCount: count(dropped)})
}

func (ch *channel) deleteQueue(m *wire091.QueueDelete) error {
	name, err := ch.queueName(m.Queue)
	if err != nil {
		return err
	}
	dropped, err := ch.conn.client.DeleteQueue(oneLine(name), broker.DeleteIf{Unused: m.IfUnused, Empty: m.IfEmpty})
	return ch.answer(unlessMissing(err), m.NoWait, &wire091.QueueDeleteOk{MessageCount: count(dropped)})
}
