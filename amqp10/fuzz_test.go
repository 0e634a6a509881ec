package amqp10

import (
	"io"
	"net"
	"slices"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// FuzzSession sends arbitrary frames on a session with links of every kind. The
// socket recovers from a panic and logs it as an error, which fails the test.
func FuzzSession(f *testing.F) {
	log, faults := listenertest.CountFaults()
	shared := newRigWith(f, broker.Options{}, Options{Log: log}, "q")

	seed := &peer{window: 2}
	drain, first := echoed(seed.linkFlow(1, 0, 5)), seed.transfer(0)
	drain.Drain, first.More = true, true
	f.Add(slices.Concat(seed.frame(seed.transfer(0), durable("m", annotation("x-cc", []any{"q"}), to("/queues/q"))), seed.frame(drain, nil)))
	f.Add(slices.Concat(seed.frame(first, []byte{0}), seed.frame(&wire10.Transfer{Aborted: true}, nil), seed.frame(&wire10.Detach{}, nil)))
	f.Add(slices.Concat(seed.frame(seed.transfer(2), request(1, "GET", nil)), seed.frame(seed.linkFlow(3, 0, 1), nil)))
	f.Add(slices.Concat(seed.frame(settle(0, 9, wire10.DescReleased), nil), seed.frame(&wire10.End{}, nil), seed.frame(&wire10.Begin{}, nil)))
	txn := txnID(1).encode()
	f.Add(slices.Concat(
		seed.frame(seed.transfer(controlHandle), control(wire10.DescDeclare)),
		seed.frame(seed.transferIn(0, txn), durable("m", to("/queues/q"))),
		seed.frame(acceptIn(txn, 0, true), nil),
		seed.frame(seed.transfer(controlHandle), control(wire10.DescDischarge, txn, false)),
	))

	f.Fuzz(func(t *testing.T, frames []byte) {
		r := *shared
		r.t = t
		r.declare(broker.QueueSpec{Name: "q", Durable: true})
		p := r.controller()
		p.publishTo(0, "")
		p.attach(receiving(1, "/queues/q"))
		p.attach(paired(sending(2, "/management")))
		p.attach(paired(receiving(3, "/management")))
		p.write(frames)
		check(t, p.conn.(*net.TCPConn).CloseWrite())
		_, err := io.Copy(io.Discard, p.in)
		check(t, err)
		equal(t, faults.Load(), 0)
	})
}
