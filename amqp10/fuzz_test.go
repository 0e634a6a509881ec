package amqp10

import (
	"io"
	"net"
	"slices"
	"testing"
	"time"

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
		p := shared.reuse(t).controller()
		p.publishTo(0, "")
		p.attach(receiving(1, "/queues/q"))
		p.attach(paired(sending(2, "/management")))
		p.attach(paired(receiving(3, "/management")))
		p.finishWith(frames)
		equal(t, faults.Load(), 0)
	})
}

// FuzzHandshake sends arbitrary bytes from the protocol header on.
func FuzzHandshake(f *testing.F) {
	log, faults := listenertest.CountFaults()
	shared := newRigWith(f, broker.Options{}, Options{Log: log, loginFailureDelay: time.Nanosecond}, "q")

	seed, open := &peer{window: 2}, defaultOpen()
	open.Hostname, open.Properties = "vhost:/", field("product", wire10.Map{{Key: "name", Value: []any{"fuzz"}}})
	opening := slices.Concat(
		[]byte(wire10.HeaderAMQP), seed.frame(&open, nil), seed.frame(&wire10.Begin{IncomingWindow: 2, HandleMax: 9}, nil),
		seed.frame(sending(0, "/queues/q"), nil), seed.frame(seed.transfer(0), durable("m")),
		seed.frame(receiving(1, "/queues/q"), nil), seed.frame(seed.linkFlow(1, 0, 1), nil),
	)
	f.Add(opening)
	for _, init := range []*wire10.SASLInit{{Mechanism: "ANONYMOUS"}, {Mechanism: "EXTERNAL"}, {Mechanism: "PLAIN"}, plain("\x00guest\x00guest")} {
		f.Add(append(wire10.AppendFrame([]byte(wire10.HeaderSASL), wire10.FrameSASL, 0, init, nil), opening...))
	}

	f.Fuzz(func(t *testing.T, input []byte) {
		r := *shared
		r.t = t
		r.dial("").finishWith(input)
		equal(t, faults.Load(), 0)
	})
}

func (p *peer) finishWith(input []byte) {
	p.t.Helper()
	p.write(input)
	check(p.t, p.conn.(*net.TCPConn).CloseWrite())
	_, err := io.Copy(io.Discard, p.in)
	check(p.t, err)
}
