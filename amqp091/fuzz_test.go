package amqp091

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

// FuzzChannel sends arbitrary frames to a channel with an unacked delivery. No
// panic may follow, and no message may stay unacked once the client has gone.
func FuzzChannel(f *testing.F) {
	log, faults := listenertest.CountFaults()
	shared := newRigWith(f, broker.Options{}, Options{Log: log})

	message := published(1, &wire.BasicPublish{Mandatory: true}, withHeaders(f, map[string]any{"BCC": []any{"q"}}), "m")
	f.Add(slices.Concat(frames(1, &wire.ConfirmSelect{}), message, frames(1, &wire.BasicNack{Multiple: true}, &wire.ChannelClose{})))
	f.Add(slices.Concat(frames(1, &wire.TxSelect{}, &wire.BasicAck{DeliveryTag: 1}), message, frames(1, &wire.BasicRecover{Requeue: true}, &wire.TxCommit{})))
	f.Add(frames(1, &wire.BasicQos{PrefetchCount: 1, Global: true}, &wire.BasicConsume{Queue: "q"}, &wire.QueuePurge{Queue: "q"}))
	f.Add(frames(2, &wire.ChannelOpen{}, &wire.QueueDeclare{Exclusive: true}, &wire.QueueBind{Exchange: "amq.topic"}, &wire.BasicGet{}))

	f.Fuzz(func(t *testing.T, input []byte) {
		p := shared.reuse(t).open()
		p.publish("unacked")
		p.get()
		p.finishWith(slices.Concat(input, frames(0, &wire.ConnectionClose{})))
		equal(t, faults.Load(), 0)
		info, _ := shared.admin.Queue("q") // the input may have deleted it
		equal(t, info.Unsettled, 0)
	})
}

// FuzzHandshake sends arbitrary bytes to a connection that has only been greeted.
func FuzzHandshake(f *testing.F) {
	log, faults := listenertest.CountFaults()
	shared := newRigWith(f, broker.Options{}, Options{Log: log, loginFailureDelay: time.Nanosecond})

	login, tuning := guest, usualTuning
	for _, mechanism := range []string{"ANONYMOUS", "PLAIN", "AMQPLAIN", "EXTERNAL"} {
		login.Mechanism = mechanism
		f.Add(slices.Concat(
			frames(0, &login, &tuning, &wire.ConnectionOpen{VirtualHost: "/"}, &wire.ConnectionUpdateSecret{}),
			frames(1, &wire.ChannelOpen{}, &wire.BasicConsume{Queue: "q", Arguments: login.ClientProperties}),
			published(1, to("q"), noProperties, "m"),
		))
	}

	f.Fuzz(func(t *testing.T, input []byte) {
		r := shared
		r.t = t
		r.dial().finishWith(input)
		equal(t, faults.Load(), 0)
	})
}

func (p *peer) finishWith(input []byte) {
	p.t.Helper()
	p.write(input)
	check(p.t, p.conn.(*net.TCPConn).CloseWrite())
	p.awaitHangUp()
}
