package amqp10

import (
	"bytes"
	"cmp"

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
	settleLast bool // the default of its arrivals

	deliveryCount uint32
	credit        uint32
	overdraft     uint32 // the next step of overdraw; zero unless the credit was revoked

	dropped error // A presettled message could not be stored, which ends the link.

	current    arrival
	unfinished bool         // current lacks frames, and its bytes are copies
	posting    *transaction // the one that counts current as partial
}

// An arrival is a delivery from the client. Its bytes are valid only during the
// call that it is passed to.
type arrival struct {
	id         uint32
	tag        []byte
	settled    bool
	settleLast bool  // the client settles first, on seeing our outcome
	txn        txnID // zero outside a transaction
	message    []byte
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
	if p.Target == nil {
		return invalidField("the attach has no target")
	}
	reply.Source, reply.Target = p.Source, &wire10.Target{Terminus: addressOnly(&p.Target.Terminus)}
	reply.MaxMessageSize = uint64(l.session.conn.options.Broker.MaxMessageBytes())

	switch {
	case p.Target.Coordinator:
		r.target, err = attachCoordinator(r, p, reply)
	case p.Target.Dynamic:
		r.target, err = attachDynamicTarget(r, p, reply)
	case p.Target.Address == address.Management:
		r.target, err = attachRequests(r, p, reply)
	default:
		r.target, err = attachPublisher(r, p, reply)
	}
	if err == nil {
		l.role = r
	}
	return err
}

// receiveFlow lets a sender give up credit by advancing its delivery-count. A count
// that lags is ignored: some clients count a delivery only with its last frame.
func (r *receiver) receiveFlow(p wire10.Flow) {
	if skipped := p.DeliveryCount.Value - r.deliveryCount; p.DeliveryCount.Set && int32(skipped) > 0 {
		r.deliveryCount += skipped
		r.credit -= min(r.credit, skipped)
		r.replenish()
	}
	if p.Echo {
		r.sendFlow()
	}
}

func (r *receiver) run() {
	if err := cmp.Or(r.dropped, r.target.err()); err != nil {
		r.detach(translate(err))
		return
	}
	if r.session.conn.alarmed && r.publishes() {
		r.revokeCredit()
	}
	r.replenish()
}

func (r *receiver) replenish() {
	if credit := r.target.credit(); credit > 0 && r.credit <= credit/2 {
		r.credit, r.overdraft = credit, 0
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
		r.session.conn.failTransaction(&p.State, cause)
		r.detach(cause)
		return
	}
	if !r.unfinished {
		r.current = arrival{id: p.DeliveryID.Value, tag: p.DeliveryTag, settleLast: r.settleLast}
		r.credit--
		r.deliveryCount++
	}
	r.current.settled = r.current.settled || p.Settled
	if p.SettleFirst {
		r.current.settleLast = false
	}
	if p.State.Transactional() {
		r.join(parseTxnID(p.State.TxnID))
	}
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
	case p.State.Transactional() && !r.publishes():
		return notImplemented("transactional requests to the management node or the coordinator")
	case p.MessageFormat.Value != 0:
		return notImplemented("any message-format but 0")
	case r.unfinished:
		if p.DeliveryID.Set && p.DeliveryID.Value != r.current.id {
			return invalidField("delivery %d began before delivery %d was complete", p.DeliveryID.Value, r.current.id)
		}
		if len(p.DeliveryTag) > 0 && !bytes.Equal(p.DeliveryTag, r.current.tag) {
			return invalidField("the transfers of delivery %d have different delivery-tags", r.current.id)
		}
		if p.State.Transactional() && r.current.txn != 0 && r.current.txn != parseTxnID(p.State.TxnID) {
			return invalidField("the transfers of delivery %d name different transactions", r.current.id)
		}
	case !p.DeliveryID.Set:
		return invalidField("the first transfer of a delivery has no delivery-id")
	case len(p.DeliveryTag) > maxDeliveryTagBytes:
		return invalidField("delivery-tag of %d bytes; the limit is %d", len(p.DeliveryTag), maxDeliveryTagBytes)
	case r.credit == 0 && !r.overdraw():
		return wire10.Errorf(wire10.CondTransferLimitExceeded, "transfer without link credit")
	}
	return nil
}

// join makes the current delivery part of a transaction.
func (r *receiver) join(id txnID) {
	r.current.txn = id
	if t := r.session.conn.transactions[id]; t != nil && r.posting == nil {
		r.posting = t
		t.partial++
	}
}

func (r *receiver) publishes() bool {
	_, ok := r.target.(*publisher)
	return ok
}

// gather adds a frame's payload to the current message, and reports whether the
// limits allowed that. A message of one frame is not copied.
func (r *receiver) gather(payload []byte, more bool) bool {
	c, a := r.session.conn, &r.current
	largest := c.options.Broker.MaxMessageBytes()
	switch {
	case len(a.message)+len(payload) > largest:
		r.session.end(wire10.Errorf(wire10.CondMessageSizeExceeded, "the message exceeds the max-message-size of %d bytes", largest))
		return false
	case !more && !r.unfinished:
		a.message = payload
		return true
	}
	if cause := c.checkRoom(len(payload)); cause != nil {
		r.detach(cause)
		return false
	}
	if !r.unfinished {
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
	if r.posting != nil {
		r.posting.partial--
	}
	r.current, r.unfinished, r.posting = arrival{}, false, nil
}

func (r *receiver) sendOutcome(first, last uint32, settleLast bool, outcome wire10.DeliveryState) {
	r.session.sendDisposition(wire10.Disposition{
		Role: wire10.RoleReceiver, First: first, Last: last, Settled: !settleLast, State: outcome,
	})
}

// answer gives one delivery its outcome, which is provisional in a transaction.
func (r *receiver) answer(a *arrival, outcome wire10.DeliveryState) {
	if r.session.conn.transactions[a.txn] != nil {
		outcome = outcome.Within(a.txn.encode())
	}
	r.sendOutcome(a.id, a.id, a.settleLast, outcome)
}

func (r *receiver) release(broker.Settlement) {
	if r.posting != nil {
		r.posting.fail(errWorkLost)
	}
	r.dropCurrent()
	r.target.close()
}
