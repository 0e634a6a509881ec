package amqp091

import (
	"errors"
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/storage"
)

// stalled returns a peer that has sent mode, while no sync finishes until resume is called.
func stalled(t *testing.T, mode wire.Method) (r rig, p *peer, resume func()) {
	d := new(listenertest.StallingDisk)
	r = newRigWith(t, broker.Options{Storage: storage.Options{FS: d}}, Options{})
	p = r.open()
	p.send(&wire.ConfirmSelect{NoWait: true}, &wire.QueueDeclare{
		Queue: "full", NoWait: true, Arguments: map[string]any{"x-max-length": int8(0), "x-overflow": "reject-publish"},
	})
	p.publish("before the stall")
	p.want(&wire.BasicAck{DeliveryTag: 1})
	p.openChannel(2).send(mode)
	expect[wire.Method](p)
	return r, p, d.Stall(t)
}

func TestAcksWaitForTheSyncButReturnsAndNacksDoNot(t *testing.T) {
	t.Parallel()
	_, p, resume := stalled(t, &wire.ConfirmSelect{})
	p.publish("1")
	p.sync()
	p.write(published(2, to("full"), noProperties, "2"))
	p.want(&wire.BasicNack{DeliveryTag: 2})

	mandatory := &wire.BasicPublish{RoutingKey: []byte("none"), Mandatory: true}
	p.write(published(2, mandatory, withHeaders(t, map[string]any{"BCC": []any{"secret"}}), "3"))
	p.want(&wire.BasicReturn{ReplyCode: 312, ReplyText: "NO_ROUTE", Exchange: []byte{}, RoutingKey: []byte("none")})
	properties, body := p.content()
	equal(t, []any{properties, body}, []any{withHeaders(t, nil), "3"})
	p.sync()

	p.channel = 1 // it has nothing to wait for
	p.write(published(1, to("none"), noProperties, ""))
	p.want(&wire.BasicAck{DeliveryTag: 2})

	p.channel = 2
	resume()
	p.want(&wire.BasicAck{DeliveryTag: 3, Multiple: true})
}

func TestChannelErrorFollowsEarlierConfirms(t *testing.T) {
	t.Parallel()
	_, p, resume := stalled(t, &wire.ConfirmSelect{})
	p.publish("m")
	p.send(&wire.TxSelect{}, &wire.ChannelCloseOk{}) // which answers nothing yet
	p.channel = 1
	p.sync()
	p.channel = 2
	resume()
	p.want(&wire.BasicAck{DeliveryTag: 1})
	p.wantClose(wire.PreconditionFailed, &wire.TxSelect{}, "tx")
}

func TestReopenedChannelGetsNoOldConfirm(t *testing.T) {
	t.Parallel()
	_, p, resume := stalled(t, &wire.ConfirmSelect{})
	p.publish("1", "2")
	p.call(&wire.ChannelClose{}, &wire.ChannelCloseOk{})
	p.openChannel(2).send(&wire.ConfirmSelect{NoWait: true})
	p.publish("1")
	resume()
	p.want(&wire.BasicAck{DeliveryTag: 1})
	p.sync()
}

func TestStopWaitsForTheSync(t *testing.T) {
	t.Parallel()
	r, p, resume := stalled(t, &wire.ConfirmSelect{})
	idle := r.open()
	p.publish("m")
	p.sync()
	r.stop(errors.New("maintenance"))
	idle.wantClose(wire.ConnectionForced, nil, "maintenance")
	p.sync()
	resume()
	p.want(&wire.BasicAck{DeliveryTag: 1})
	p.wantClose(wire.ConnectionForced, nil, "maintenance")
}

func TestInterleavedChannelsAreConfirmedInOrder(t *testing.T) {
	t.Parallel()
	const each = 2000
	p := newRig(t).open()
	p.openChannel(2).write(slices.Concat(frames(1, &wire.ConfirmSelect{NoWait: true}), frames(2, &wire.ConfirmSelect{NoWait: true})))
	p.write(slices.Repeat(slices.Concat(frames(1, to("q")), published(2, to("q"), noProperties, "two"),
		wire.AppendContent(nil, 1, persistent, []byte("one"), wire.MinFrameMax)), each))
	for confirmed := map[uint16]uint64{}; confirmed[1] < each || confirmed[2] < each; {
		f := p.frame()
		_, m, err := new(wire.Codec).Decode(f.Payload)
		check(t, err)
		ack, next := m.(*wire.BasicAck), confirmed[f.Channel]+1
		if ack.DeliveryTag < next || ack.DeliveryTag > each || ack.Multiple != (ack.DeliveryTag > next) {
			t.Fatalf("channel %d got %+v when %d was next", f.Channel, ack, next)
		}
		confirmed[f.Channel] = ack.DeliveryTag
	}
}

func TestCommitOkFollowsTheReturnsAndTheSync(t *testing.T) {
	t.Parallel()
	r, p, resume := stalled(t, &wire.TxSelect{})
	p.publish("m")
	p.write(published(2, &wire.BasicPublish{Mandatory: true}, noProperties, "returned"))
	p.sync()
	r.wantInQ(1, 0)
	p.send(&wire.TxCommit{}, &wire.TxCommit{})
	expect[*wire.BasicReturn](p)
	p.content()
	p.sync()
	resume()
	p.want(&wire.TxCommitOk{})
	p.want(&wire.TxCommitOk{})
	r.wantInQ(2, 0)
}

func TestRefusedTransactionHasNoEffect(t *testing.T) {
	t.Parallel()
	r, p, _ := stalled(t, &wire.TxSelect{})
	p.get()
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.publish("m")
	p.write(published(2, to("full"), noProperties, "m"))
	p.send(&wire.TxCommit{})
	p.wantClose(wire.PreconditionFailed, &wire.TxCommit{}, "full")
	r.wantInQ(1, 0)
	equal(t, p.get(), "before the stall")
}

func TestRollbackMakesDeliveriesUnackedAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.open()
	p.publish("1", "2", "3")
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	equal(t, p.get()+p.get()+p.get(), "123")
	p.send(&wire.BasicAck{DeliveryTag: 2}, &wire.BasicAck{DeliveryTag: 3, Multiple: true})
	p.publish("dropped")
	p.write(published(1, &wire.BasicPublish{Mandatory: true}, noProperties, "never returned"))
	p.call(&wire.TxRollback{}, &wire.TxRollbackOk{})
	r.wantInQ(0, 3)

	p.send(&wire.BasicAck{DeliveryTag: 1}, &wire.BasicNack{DeliveryTag: 2, Multiple: true, Requeue: true})
	p.call(&wire.TxCommit{}, &wire.TxCommitOk{})
	r.wantInQ(1, 1)

	p.send(&wire.BasicAck{DeliveryTag: 3}, &wire.BasicAck{DeliveryTag: 3})
	p.wantClose(wire.PreconditionFailed, &wire.BasicAck{}, "tag 3")
	equal(t, p.get()+p.get(), "23")
}
