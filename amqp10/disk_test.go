package amqp10

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/storage"
)

func TestPresettlingPublisherIsToldOfADroppedMessage(t *testing.T) {
	d := simdisk.New(1)
	d.SetCapacity(1 << 20)
	r := newRigWith(t, broker.Options{Storage: storage.Options{FS: d}}, Options{}, "q")
	p := r.session()
	p.publishTo(0, "/queues/q")
	tooLarge := durable(strings.Repeat(".", 1<<20))
	p.wantOutcome(p.publish(0, tooLarge), wire10.DescRejected)

	transfer := p.transfer(0)
	transfer.Settled = true
	p.write(p.frames(transfer, tooLarge))
	p.wantDetach(wire10.CondResourceLimitExceeded, "is dropped: the broker cannot store messages at present")
	r.wantHeld("q", 0, 0)
}
