package amqp10

import (
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

func TestPublisherThatGivesUpItsCreditGetsMore(t *testing.T) {
	p := newRig(t, "q").session()
	p.publishTo(0, "/queues/q")
	spent := p.linkFlow(0, publisherCredit, 0)
	spent.NextOutgoingID = 7
	p.send(spent)
	flow := want[*wire10.Flow](p)
	equal(t, flow.DeliveryCount.Value, publisherCredit)
	equal(t, flow.LinkCredit.Value, publisherCredit)
	equal(t, flow.NextIncomingID.Value, 7)

	p.send(echoed(p.linkFlow(0, publisherCredit-1, 0)))
	equal(t, want[*wire10.Flow](p).DeliveryCount.Value, publisherCredit)
}

func TestTransferMayAskToBeSettledFirst(t *testing.T) {
	p := newRig(t, "q").session()
	p.attach(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.ReceiverSettleMode = wire10.ReceiveSecond }))
	first, second := p.transfer(0), p.transfer(0)
	first.SettleFirst = true
	p.write(slices.Concat(p.frame(first, durable("a")), p.frame(second, durable("b"))))
	p.wantOutcome(0, wire10.DescAccepted)
	equal(t, want[*wire10.Disposition](p).Settled, false)
}

func TestTransfersOfADeliveryShareItsTag(t *testing.T) {
	p := newRig(t, "q").session()
	p.publishTo(0, "/queues/q")
	transfer := p.transfer(0)
	transfer.More = true
	p.send(transfer, transfer)
	p.sync()
	p.send(&wire10.Transfer{DeliveryTag: []byte("other")})
	p.wantDetach(wire10.CondInvalidField, "delivery-tags")
}
