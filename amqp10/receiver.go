package amqp10

import (
	"bytes"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

const maxDeliveryTagBytes = 32

// A receiver is our end of a link that the client sends on. It puts messages
// together and hands them to its target.
type receiver struct {
	*link
	target     target
	settleMode wire10.SenderSettleMode
	settleLast bool // the client settles first, on seeing our outcome

	deliveryCount uint32
	credit        uint32

	current    arrival
	unfinished bool // current lacks frames, and its bytes are copies
}

// An arrival is a delivery from the client. Its bytes are valid only during the
// call that it is passed to.
type arrival struct {
	id      uint32
	tag     []byte
	settled bool
	message []byte
}

// A target is the node behind a receiver.
type target interface {
	// receive takes a message and sees to it that it gets an outcome.
	receive(a *arrival)
	// credit is how many messages the client may send ahead. After saying none,
	// the target has the link woken when that changes.
	credit() uint32
	// err is not nil once the node is gone.
	err() error
	close()
}

func (l *link) attachReceiver(p, reply *wire10.Attach) (err error) {
	r := &receiver{
		link:          l,
		settleMode:    wire10.SendMixed,
		settleLast:    p.ReceiverSettleMode == wire10.ReceiveSecond,
		deliveryCount: p.InitialDeliveryCount.Value,
	}
	if p.SenderSettleMode.Set {
		r.settleMode = p.SenderSettleMode.Value
	}
	reply.Source, reply.Target = p.Source, p.Target
	reply.MaxMessageSize = uint64(l.session.conn.options.Broker.MaxMessageBytes())

	switch {
	case p.Target == nil:
		return invalidField("the attach has no target")
	case p.Target.Coordinator:
		return notImplemented("transactions")
	case p.Target.Dynamic:
		return notImplemented("dynamic targets")
	case p.Target.Address == address.Management:
		r.target, err = attachRequests(r, p, reply)
	default:
		r.target, err = attachPublisher(r, p.Target)
	}
	if err == nil {
		l.role = r
	}
	return err
}

func (r *receiver) receiveFlow(p wire10.Flow) {
	if p.Echo {
		r.sendFlow()
	}
}

func (r *receiver) run() {
	if err := r.target.err(); err != nil {
		r.detach(translate(err))
		return
	}
	r.replenish()
}

func (r *receiver) replenish() {
	if credit := r.target.credit(); credit > 0 && r.credit <= credit/2 {
		r.credit = credit
		r.sendFlow()
	}
}

func (r *receiver) sendFlow() {
	r.session.sendFlow(wire10.Flow{
		Handle: wire10.Some(r.handle), DeliveryCount: wire10.Some(r.deliveryCount), LinkCredit: wire10.Some(r.credit),
	})
}

func (r *receiver) receiveTransfer(p *wire10.Transfer, payload []byte) {
	if cause := r.checkTransfer(p); cause != nil {
		r.detach(cause)
		return
	}
	if !r.unfinished {
		r.current = arrival{id: p.DeliveryID.Value, tag: p.DeliveryTag}
		r.credit--
		r.deliveryCount++
	}
	r.current.settled = r.current.settled || p.Settled
	if !p.Aborted {
		if !r.gather(payload, p.More) || p.More {
			return
		}
		r.finish()
	}
	r.dropCurrent()
	if r.role != nil {
		r.replenish()
	}
}

func (r *receiver) checkTransfer(p *wire10.Transfer) *wire10.Error {
	switch {
	case p.Resume:
		return notImplemented("resuming deliveries")
	case p.State.Code == wire10.DescTransactionalState:
		return notImplemented("transactions")
	case p.MessageFormat.Value != 0:
		return notImplemented("any message-format but 0")
	case r.unfinished:
		if p.DeliveryID.Set && p.DeliveryID.Value != r.current.id {
			return invalidField("delivery %d began before delivery %d was complete", p.DeliveryID.Value, r.current.id)
		}
	case !p.DeliveryID.Set:
		return invalidField("the first transfer of a delivery has no delivery-id")
	case len(p.DeliveryTag) > maxDeliveryTagBytes:
		return invalidField("delivery-tag of %d bytes; the limit is %d", len(p.DeliveryTag), maxDeliveryTagBytes)
	case r.credit == 0:
		return wire10.Errorf(wire10.CondTransferLimitExceeded, "transfer without link credit")
	}
	return nil
}

// gather adds a frame's payload to the current message, and reports whether the
// limits allowed that. A message of one frame is not copied.
func (r *receiver) gather(payload []byte, more bool) bool {
	c, a := r.session.conn, &r.current
	largest := c.options.Broker.MaxMessageBytes()
	switch limit := max(listener.MaxUnfinishedBytes, largest); {
	case len(a.message)+len(payload) > largest:
		r.session.end(wire10.Errorf(wire10.CondMessageSizeExceeded, "the message exceeds the max-message-size of %d bytes", largest))
		return false
	case !more && !r.unfinished:
		a.message = payload
		return true
	case c.arrivingBytes+len(payload) > limit:
		r.detach(wire10.Errorf(wire10.CondResourceLimitExceeded, "the connection's unfinished messages exceed the limit of %d bytes", limit))
		return false
	case !r.unfinished:
		r.unfinished, a.tag = true, bytes.Clone(a.tag)
	}
	a.message = listener.Gather(a.message, payload, largest)
	c.arrivingBytes += len(payload)
	return true
}

func (r *receiver) finish() {
	switch settled := r.current.settled; {
	case settled && r.settleMode == wire10.SendUnsettled:
		r.detach(invalidField("settled transfer on a link whose snd-settle-mode is unsettled"))
	case !settled && r.settleMode == wire10.SendSettled:
		r.detach(invalidField("unsettled transfer on a link whose snd-settle-mode is settled"))
	default:
		r.target.receive(&r.current)
	}
}

func (r *receiver) dropCurrent() {
	if r.unfinished {
		r.session.conn.arrivingBytes -= len(r.current.message)
	}
	r.current, r.unfinished = arrival{}, false
}

func (r *receiver) sendOutcome(first, last uint32, outcome wire10.DeliveryState) {
	r.session.sendDisposition(wire10.Disposition{
		Role: wire10.RoleReceiver, First: first, Last: last, Settled: !r.settleLast, State: outcome,
	})
}

func (r *receiver) release(broker.Settlement) {
	r.dropCurrent()
	r.target.close()
}
