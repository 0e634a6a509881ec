package amqp091

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/storage"
)

func smallDiskRig(t *testing.T, capacity int) rig {
	d := simdisk.New(1)
	d.SetCapacity(capacity)
	return newRigWith(t, broker.Options{Storage: storage.Options{FS: d}}, Options{})
}

func TestBurstToManyQueuesIsHeldBackAndNotRefused(t *testing.T) {
	t.Parallel()
	r := smallDiskRig(t, 24<<20)
	for i := range 1000 {
		name := fmt.Sprint("fan", i)
		_, _, err := r.admin.DeclareQueue(broker.QueueSpec{Name: name})
		check(t, err)
		check(t, r.admin.Bind(broker.Binding{Source: "amq.fanout", Destination: name}))
	}
	login := guest
	login.ClientProperties = map[string]any{"capabilities": map[string]any{capabilityBlocked: true}}
	p := r.openWith(login, usualTuning)
	p.publish(strings.Repeat(".", 100_000)) // It makes the broker read much at a time.
	p.write(slices.Repeat(published(1, &wire.BasicPublish{Exchange: []byte("amq.fanout")}, noProperties, "x"), 2000))
	p.want(&wire.ConnectionBlocked{Reason: "low on disk"})
}

func TestPublisherWithoutConfirmsIsToldOfADroppedMessage(t *testing.T) {
	t.Parallel()
	r := smallDiskRig(t, 4<<20)
	p := r.open()
	p.publish(strings.Repeat(".", 4<<20))
	p.wantClose(wire.PreconditionFailed, &wire.BasicPublish{}, "is dropped: the broker cannot store messages at present")
	r.wantInQ(0, 0)
}
