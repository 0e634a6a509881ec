package amqp091

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/window"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

type channelState uint8

const (
	active  channelState = iota
	failing              // our close waits for the confirms of earlier publishes
	closing              // our close is sent
	closed
)

type channel struct {
	conn      *connection
	number    uint16
	listing   *broker.Channel
	state     channelState
	failure   wire091.Reply
	lastQueue string // the one last declared, which an empty name stands for

	arrival    arrival
	confirming bool
	tx         *transaction // nil unless the channel is transactional
	sequence   sequence

	consumers map[string]*consumer
	replies   *consumer // the one of them that takes direct replies, or nil
	prefetch  int       // of the consumers to come
	shared    broker.SharedPrefetch
	lastTag   uint64
	unacked   window.Window[unacked]

	sweepAt      int    // the size of unacked at which overdue deliveries are forgotten
	sweptThrough uint64 // the highest tag so forgotten
}

func (c *connection) openChannel(number uint16, id wire091.MethodID, m wire091.Method) error {
	if c.phase != opened {
		return raise(wire091.CommandInvalid, "%v on channel %d before connection.open", id, number)
	}
	switch m.(type) {
	case *wire091.ChannelOpen:
	case *wire091.ChannelCloseOk: // both sides closed at once, and we answered first
		return nil
	default:
		return raise(wire091.ChannelError, "%v on channel %d, which is not open", id, number)
	}
	if len(c.channels) >= int(c.tuned.ChannelMax) {
		return raise(wire091.NotAllowed, "the connection has reached its channel-max of %d", c.tuned.ChannelMax)
	}
	ch := &channel{conn: c, number: number}
	var err error
	if ch.listing, err = c.client.OpenChannel(int(number), ch.describe); err != nil {
		return raise(wire091.NotAllowed, "%v", err)
	}
	c.channels[number] = ch
	c.send(number, &wire091.ChannelOpenOk{})
	return nil
}

// describe runs on an operator's goroutine.
func (ch *channel) describe() (state broker.ChannelState) {
	ch.conn.socket.Inspect(func() {
		state = broker.ChannelState{
			Confirm: ch.confirming, Transactional: ch.tx != nil, Prefetch: ch.prefetch, Unacknowledged: ch.unacked.Len(),
		}
		if ch.confirming && ch.sequence.waiting > 0 {
			state.Unconfirmed = int(ch.sequence.last - ch.sequence.confirmed)
		}
	})
	return state
}

func (ch *channel) send(m wire091.Method) { ch.conn.send(ch.number, m) }

// answer sends the reply to a request, unless that failed or wants none.
func (ch *channel) answer(err error, noWait bool, reply wire091.Method) error {
	if err == nil && !noWait {
		ch.send(reply)
	}
	return err
}

// receiveMethod adds publishes and settlements to the batch. Any other method
// sees the effect of all before it.
func (ch *channel) receiveMethod(id wire091.MethodID, m wire091.Method) error {
	if ch.state != active {
		ch.receiveWhileClosing(m)
		return nil
	}
	if ch.arrival.awaited != 0 {
		return raise(wire091.UnexpectedFrame, "%v in the middle of a message", id)
	}
	switch m := m.(type) {
	case *wire091.BasicPublish:
		return ch.receivePublish(m)
	case *wire091.BasicAck:
		return ch.settle(m.DeliveryTag, m.Multiple, broker.Settlement{Outcome: broker.Accept})
	case *wire091.BasicNack:
		return ch.settle(m.DeliveryTag, m.Multiple, refused(m.Requeue, false))
	case *wire091.BasicReject:
		return ch.settle(m.DeliveryTag, false, refused(m.Requeue, true))
	}
	ch.conn.commit()
	return ch.receiveRequest(id, m)
}

func (ch *channel) receiveRequest(id wire091.MethodID, m wire091.Method) error {
	switch m := m.(type) {
	case *wire091.ChannelOpen:
		return raise(wire091.ChannelError, "channel %d is open already", ch.number)
	case *wire091.ChannelClose:
		ch.release()
		ch.remove()
		ch.send(&wire091.ChannelCloseOk{})
	case *wire091.ChannelCloseOk, *wire091.ChannelFlowOk, *wire091.BasicCancelOk: // harmless answers
	case *wire091.ChannelFlow:
		if !m.Active {
			return raise(wire091.NotImplemented, "active=false: use basic.qos or basic.cancel to hold back deliveries")
		}
		ch.send(&wire091.ChannelFlowOk{Active: true})
	case *wire091.AccessRequest:
		ch.send(&wire091.AccessRequestOk{Ticket: 1})

	case *wire091.ExchangeDeclare:
		return ch.answer(ch.declareExchange(m), m.NoWait, &wire091.ExchangeDeclareOk{})
	case *wire091.ExchangeDelete:
		return ch.answer(ch.deleteExchange(m), m.NoWait, &wire091.ExchangeDeleteOk{})
	case *wire091.ExchangeBind:
		return ch.answer(ch.conn.client.Bind(exchangeBinding(m)), m.NoWait, &wire091.ExchangeBindOk{})
	case *wire091.ExchangeUnbind:
		return ch.answer(ch.conn.client.Unbind(exchangeBinding((*wire091.ExchangeBind)(m))), m.NoWait, &wire091.ExchangeUnbindOk{})
	case *wire091.QueueDeclare:
		return ch.declareQueue(m)
	case *wire091.QueueBind:
		return ch.bindQueue(m)
	case *wire091.QueueUnbind:
		return ch.unbindQueue(m)
	case *wire091.QueuePurge:
		return ch.purgeQueue(m)
	case *wire091.QueueDelete:
		return ch.deleteQueue(m)

	case *wire091.BasicQos:
		return ch.answer(ch.setPrefetch(m), false, &wire091.BasicQosOk{})
	case *wire091.BasicConsume:
		return ch.consume(m)
	case *wire091.BasicCancel:
		if c := ch.consumers[m.ConsumerTag]; c != nil {
			c.cancel()
		}
		return ch.answer(nil, m.NoWait, &wire091.BasicCancelOk{ConsumerTag: m.ConsumerTag})
	case *wire091.BasicGet:
		return ch.get(m)
	case *wire091.BasicRecover:
		return ch.answer(ch.recoverUnacked(m.Requeue), false, &wire091.BasicRecoverOk{})
	case *wire091.BasicRecoverAsync:
		return ch.recoverUnacked(m.Requeue)

	case *wire091.ConfirmSelect:
		return ch.answer(ch.selectConfirms(), m.NoWait, &wire091.ConfirmSelectOk{})
	case *wire091.TxSelect:
		return ch.answer(ch.selectTransactions(), false, &wire091.TxSelectOk{})
	case *wire091.TxCommit:
		return ch.commitTransaction()
	case *wire091.TxRollback:
		return ch.answer(ch.rollBack(), false, &wire091.TxRollbackOk{})
	default:
		return raise(wire091.CommandInvalid, "unexpected %v on channel %d", id, ch.number)
	}
	return nil
}

// receiveWhileClosing discards all that the client sent before it saw our close.
func (ch *channel) receiveWhileClosing(m wire091.Method) {
	switch m.(type) {
	case *wire091.ChannelClose:
		if ch.state == failing {
			ch.sendClose() // the client must not take its last requests for done
		}
		ch.remove()
		ch.send(&wire091.ChannelCloseOk{})
	case *wire091.ChannelCloseOk:
		if ch.state == closing { // before that it answers nothing
			ch.remove()
		}
	}
}

// fail closes the channel. The publishes before the fault get their confirms first.
func (ch *channel) fail(method wire091.MethodID, err error) {
	ch.conn.commit()
	ch.release()
	ch.state, ch.failure = failing, replyTo(method, err)
	ch.conn.options.Log.Info().Str("error", ch.failure.Text).Uint16("channel", ch.number).Msg("closing an AMQP 0-9-1 channel")
	if ch.sequence.waiting == 0 {
		ch.sendClose()
	}
}

func (ch *channel) sendClose() {
	ch.state = closing
	ch.send(&wire091.ChannelClose{Reply: ch.failure})
}

// release gives back all that the channel holds. The connection's batch must be empty.
func (ch *channel) release() { broker.CloseConsumers(ch.letGo(nil), channelEnded) }

// channelEnded settles what a channel leaves unacknowledged.
var channelEnded = broker.Settlement{Outcome: broker.Requeue, Failed: true}

// letGo empties the channel, and appends the consumers that the caller must close: its own,
// and the holders of its unacknowledged deliveries.
func (ch *channel) letGo(consumers []*broker.Consumer) []*broker.Consumer {
	for _, c := range ch.consumers {
		c.forget()
		consumers = append(consumers, c.queue)
	}
	ch.dropArrival()
	if ch.tx != nil {
		ch.resetTransaction()
	}
	var last *broker.Consumer
	for tag, u := range ch.unacked.All() {
		if holder := u.lease.Holder(); holder != last && holder != nil {
			consumers = append(consumers, holder)
			last = holder
		}
		ch.forget(tag)
	}
	ch.listing.Close()
	return consumers
}

func (ch *channel) remove() {
	ch.state = closed
	ch.conn.recent = nil
	delete(ch.conn.channels, ch.number)
}
