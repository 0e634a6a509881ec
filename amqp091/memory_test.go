package amqp091

import (
	"context"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// accountRig returns an open peer, and the memory account of its broker.
func accountRig(t *testing.T) (r rig, p *peer, account *budget.Account) {
	accounts := make(chan *budget.Account, 1)
	r.addr, r.admin, r.stop = listenertest.Start(t, broker.Options{}, func(ctx context.Context, b *broker.Broker, conn net.Conn, _ [8]byte) {
		accounts <- b.Memory()
		Serve(ctx, conn, Options{Broker: b})
	})
	r = r.reuse(t)
	p = r.open()
	return r, p, <-accounts
}

// writeMeanwhile sends what the broker may leave unread.
func (p *peer) writeMeanwhile(b []byte) {
	go func() { _, _ = p.conn.Write(b) }() // What the test then expects shows a failure.
}

func (r rig) slipInAMQP10(exchange, key string, encoded []byte) {
	r.t.Helper()
	var m message.Message
	check(r.t, new(message.Scanner).Scan(&m, encoded))
	m.Exchange, m.Key = []byte(exchange), []byte(key)
	batch := r.admin.NewBatch()
	_, err := batch.Publish(&m)
	check(r.t, err)
	batch.Commit()
}

func dataSection(dst []byte, content string) []byte {
	return wire10.AppendBinary(wire10.AppendDescriptor(dst, wire10.DescData), []byte(content))
}

func TestLargeMessageToManyConsumersTakesOneBody(t *testing.T) {
	const consumers, half = 24, 4 << 20
	r := newRig(t)
	for i := range consumers {
		_, _, err := r.admin.DeclareQueue(broker.QueueSpec{Name: strconv.Itoa(i)})
		check(t, err)
		check(t, r.admin.Bind(broker.Binding{Source: "amq.fanout", Destination: strconv.Itoa(i)}))
	}
	r.slipInAMQP10("amq.fanout", "", dataSection(dataSection(nil, strings.Repeat("a", half)), strings.Repeat("b", half)))

	listenertest.CapAllocation(t, 64)
	var peers []*peer
	for i := range consumers {
		p := r.open()
		p.call(&wire.BasicConsume{Queue: strconv.Itoa(i), ConsumerTag: "c"}, &wire.BasicConsumeOk{ConsumerTag: "c"})
		expect[*wire.BasicDeliver](p)
		peers = append(peers, p)
	}
	for _, p := range peers {
		_, err := io.CopyN(io.Discard, p.in, 2*half)
		check(t, err)
	}
}

func TestDataSectionsOfALargeMessageAreJoinedInEveryEncoding(t *testing.T) {
	r := newRig(t)
	long := strings.Repeat("0123456", 50_000)
	encoded := dataSection(dataSection(dataSection(nil, "short"), ""), long)
	encoded = append(encoded, "\x00\xa3\x10amqp:data:binary\xa0\x06symbol"...)
	encoded = append(encoded, "\x00\xb3\x00\x00\x00\x10amqp:data:binary\xb0\x00\x00\x00\x04wide"...)
	encoded = append(encoded, "\x00\x53\x75\x40\x00\x80\x00\x00\x00\x00\x00\x00\x00\x75\xa0\x05ulong"...)
	encoded = append(encoded, "\x00\x53\x78\xc1\x01\x00"...) // an empty footer
	r.slipInAMQP10("", "q", encoded)
	tuning := usualTuning
	tuning.FrameMax = wire.MinFrameMax
	equal(t, r.openWith(guest, tuning).get() == "short"+long+"symbolwideulong", true)
}

func TestLargeMessageWithoutAckLeavesItsQueueBeforeItsLastByteArrives(t *testing.T) {
	r := newRig(t)
	body := strings.Repeat("x", 1<<20)
	r.slipIn("before")
	r.slipIn(body)
	r.slipIn("after")
	p := r.open()
	p.call(&wire.BasicConsume{Queue: "q", ConsumerTag: "c", NoAck: true}, &wire.BasicConsumeOk{ConsumerTag: "c"})
	p.wantDelivery(1, "before", false)
	p.wantDelivery(2, body, false)
	p.wantDelivery(3, "after", false)
	p.sync()
	r.wantInQ(0, 0)
}

func TestTransactionWaitsForRoomInTheMemoryAccount(t *testing.T) {
	r, p, account := accountRig(t)
	free := listenertest.FillIntake(t, account)
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	p.publish("small ones need none")
	p.call(&wire.TxCommit{}, &wire.TxCommitOk{})

	p.writeMeanwhile(append(published(1, to("q"), persistent, strings.Repeat("x", 1<<20)), frames(1, &wire.TxCommit{})...))
	equal(t, p.frame().Type, wire.FrameHeartbeat) // a probe, so the reader has stopped
	r.wantInQ(1, 0)
	free()
	p.want(&wire.TxCommitOk{})
	r.wantInQ(2, 0)
}

func TestMessageThatFindsNoRoomIsRefusedInTheEnd(t *testing.T) {
	t.Parallel()
	r, p, account := accountRig(t)
	listenertest.FillIntake(t, account)
	p.write(published(1, to("q"), persistent, strings.Repeat("x", 600<<10)))
	p.wantClose(wire.PreconditionFailed, to(""), "memory-limit")
	r.wantInQ(0, 0)
}

func TestTransactionThatAcknowledgesCommitsDuringAnAlarm(t *testing.T) {
	t.Parallel()
	r, _ := alarmedRig(t)
	p := r.open()
	p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
	r.slipIn("job")
	p.get()
	p.publish("result")
	p.send(&wire.BasicAck{DeliveryTag: 1})
	p.call(&wire.TxCommit{}, &wire.TxCommitOk{})
	r.wantInQ(1, 0)

	p.publish("held")
	p.send(&wire.TxCommit{})
	equal(t, p.frame().Type, wire.FrameHeartbeat) // a probe, so the reader has stopped
	r.wantInQ(1, 0)
}

func TestPublishOnAFailedChannelIsDiscardedDuringAnAlarm(t *testing.T) {
	t.Parallel()
	r, _ := alarmedRig(t)
	p := r.open()
	p.send(&wire.TxCommit{})
	p.publish("discarded")
	p.wantClose(wire.PreconditionFailed, &wire.TxCommit{}, "not transactional")
	r.wantInQ(0, 0)
}

func TestWorkUnderWayGoesOnDuringAnAlarmUpToABound(t *testing.T) {
	disk := new(listenertest.AlarmingDisk)
	r := newRigWith(t, broker.Options{Storage: storage.Options{FS: disk}}, Options{})
	finisher, hoarder := r.open(), r.open()
	for _, p := range []*peer{finisher, hoarder} {
		p.call(&wire.TxSelect{}, &wire.TxSelectOk{})
		p.publish("first")
		p.sync()
	}
	disk.Low.Store(true)
	for ticks := time.Tick(10 * time.Millisecond); r.admin.Alarm() == broker.NoAlarm; {
		<-ticks
	}

	finisher.publish("second")
	finisher.call(&wire.TxCommit{}, &wire.TxCommitOk{})
	r.wantInQ(2, 0)

	const size = 1 << 20
	hoarder.openChannel(2)
	unrouted := published(2, to("nowhere"), noProperties, strings.Repeat("x", size))
	for range listener.MaxUnfinishedBytes / size {
		hoarder.write(unrouted)
	}
	hoarder.sync()
	hoarder.write(published(2, to("q"), noProperties, "held"))
	hoarder.channel = 1
	equal(t, strings.Contains(expect[*wire.ChannelClose](hoarder).Text, "alarm"), true)
	r.wantInQ(2, 0)
}
