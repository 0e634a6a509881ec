package amqp091

import (
	"errors"
	"net"
	"slices"
	"testing"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

func alarmedRig(t *testing.T) (r rig, endAlarm func()) {
	disk := new(listenertest.AlarmingDisk)
	disk.Low.Store(true)
	r = newRigWith(t, broker.Options{Storage: storage.Options{FS: disk}}, Options{})
	equal(t, r.admin.Alarm(), broker.LowOnDisk)
	return r, func() { disk.Low.Store(false) }
}

// slipIn publishes to q past the listener, and so past an alarm.
func (r rig) slipIn(body string) {
	r.t.Helper()
	var m message.Message
	check(r.t, new(message.Scanner091).Scan(&m, noProperties, []byte(body)))
	m.Key = []byte("q")
	batch := r.admin.NewBatch()
	_, err := batch.Publish(&m)
	check(r.t, err)
	batch.Commit()
}

// block returns a peer that holds the delivery of a message and has published
// the message "held".
func (r rig) block(tuning wire.ConnectionTuneOk) *peer {
	r.t.Helper()
	login := guest
	login.ClientProperties = map[string]any{"capabilities": map[string]any{capabilityBlocked: true}}
	p := r.openWith(login, tuning)
	r.slipIn("unacked")
	p.get()
	p.publish("held")
	p.want(&wire.ConnectionBlocked{Reason: "low on disk"})
	return p
}

func TestAlarmHoldsBackARabbitMQClientOnceItPublishes(t *testing.T) {
	t.Parallel()
	r, endAlarm := alarmedRig(t)
	conn, err := amqp.Dial("amqp://guest:guest@" + r.addr)
	check(t, err)
	notices := conn.NotifyBlocked(make(chan amqp.Blocking, 2))
	ch, err := conn.Channel()
	check(t, err)
	check(t, ch.Confirm(false))
	inbox, err := ch.Consume("q", "", true, false, false, false, nil)
	check(t, err)
	equal(t, len(notices), 0)

	confirm, err := ch.PublishWithDeferredConfirm("", "q", false, false, amqp.Publishing{Body: []byte("held")})
	check(t, err)
	equal(t, <-notices, amqp.Blocking{Active: true, Reason: "low on disk"})
	r.slipIn("meanwhile")
	equal(t, string((<-inbox).Body), "meanwhile")

	endAlarm()
	equal(t, <-notices, amqp.Blocking{})
	equal(t, confirm.Wait(), true)
	equal(t, string((<-inbox).Body), "held")
	check(t, conn.Close())
}

func TestClientWithoutTheCapabilityIsHeldBackSilently(t *testing.T) {
	t.Parallel()
	r, endAlarm := alarmedRig(t)
	p := r.open()
	r.slipIn("acked")
	p.get()
	p.write(slices.Concat(frames(1, &wire.BasicAck{DeliveryTag: 1}), published(1, to("q"), persistent, "held")))
	equal(t, p.frame().Type, wire.FrameHeartbeat) // a probe, so the reader has stopped
	r.wantInQ(0, 0)
	endAlarm()
	equal(t, p.get(), "held")
}

func TestBlockedClientOutlivesItsHeartbeatTimeout(t *testing.T) {
	t.Parallel()
	r, endAlarm := alarmedRig(t)
	tuning := usualTuning
	tuning.HeartbeatSeconds = 1
	p := r.block(tuning)
	// This one falls silent later, and is dropped for it.
	r.openWith(guest, tuning).awaitHangUp()
	endAlarm()
	p.want(&wire.ConnectionUnblocked{})
	equal(t, p.get(), "held")
}

func TestBlockedClientThatGoesAwayIsReleased(t *testing.T) {
	t.Parallel()
	r, _ := alarmedRig(t)
	p, heir := r.block(usualTuning), r.open()
	heir.consume("heir")
	check(t, p.conn.(*net.TCPConn).Close())
	heir.wantDelivery(1, "unacked", true)
}

func TestStopReachesABlockedClient(t *testing.T) {
	t.Parallel()
	r, _ := alarmedRig(t)
	p := r.block(usualTuning)
	r.stop(errors.New("maintenance"))
	p.wantClose(wire.ConnectionForced, nil, "maintenance")
	r.wantInQ(1, 0)
}
