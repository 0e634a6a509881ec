package broker_test

import (
	"net"
	"reflect"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func TestOnlyDurableThingsSurviveARestart(t *testing.T) {
	f := start(t)
	f.queue("kept", table{"x-max-length": int16(5), "note": []any{"a", 1.5}})
	f.queue("quorum", table{"x-queue-type": "quorum"})
	_, _, err := f.DeclareQueue(broker.QueueSpec{Name: "lost"})
	must(t, err)
	_, err = f.DeclareExchange(broker.ExchangeSpec{Name: "lost", Type: "fanout"})
	must(t, err)
	f.bind("lost", "kept", "")
	f.bind("amq.direct", "lost", "")
	f.bind("amq.direct", "kept", "k")
	f.send(to("kept", "durable"), to("kept", "transient").transient().with("x-cc", []string{"quorum"}))
	f.fill("quorum", "durable")
	before, err := f.Queue("kept")
	must(t, err)

	f.restart()
	if after, _ := f.Queue("kept"); !reflect.DeepEqual(after.QueueSpec, before.QueueSpec) {
		t.Fatalf("the queue is %+v, and was %+v", after, before)
	}
	_, err = f.Queue("lost")
	wantCode(t, err, broker.NotFound)
	_, err = f.Exchange("lost")
	wantCode(t, err, broker.NotFound)
	if got := f.Bindings(); len(got) != 1 || got[0].Key != "k" {
		t.Fatalf("bindings %v", got)
	}
	f.expect("kept", "durable")
	f.expect("quorum", "transient", "durable")
}

func TestBadArgumentIsNamed(t *testing.T) {
	f := start(t)
	for name, value := range (table{
		"x-queue-type": "stream", "x-max-length": "5", "x-max-length-bytes": int32(-1), "x-overflow": "spill",
		"x-message-ttl": 1.5, "x-expires": 0, "x-max-priority": 256, "x-single-active-consumer": "true",
		"x-dead-letter-exchange": nil, "x-dead-letter-routing-key": "alone", "x-dead-letter-strategy": "twice",
		"x-delivery-limit": "20", "x-consumer-timeout": -1, "x-delayed-retry-type": "all", "x-max-age": "1D",
	}) {
		_, _, err := f.DeclareQueue(broker.QueueSpec{Name: "q", Durable: true, Arguments: table{name: value}})
		if wantCode(t, err, broker.InvalidArgument); !strings.Contains(err.Error(), "'"+name+"'") {
			t.Errorf("%v does not name %s", err, name)
		}
	}
}

func TestAutoDeleteExchangesGoWithTheirLastBinding(t *testing.T) {
	f := start(t)
	for _, name := range []string{"outer", "inner"} {
		_, err := f.DeclareExchange(broker.ExchangeSpec{Name: name, Type: "direct", Durable: true, AutoDelete: true})
		must(t, err)
	}
	f.queue("q", nil)
	f.bindExchange("outer", "inner", "")
	f.bind("inner", "q", "a")
	f.bind("inner", "q", "b")
	must(t, f.Unbind(broker.Binding{Source: "inner", Destination: "q", Key: "a"}))
	_, err := f.Exchange("outer")
	must(t, err)
	_, err = f.DeleteQueue("q", broker.DeleteIf{})
	must(t, err)
	f.restart()
	_, err = f.Exchange("outer")
	wantCode(t, err, broker.NotFound)
}

func TestGuestLogsInOverLoopbackOnly(t *testing.T) {
	f := start(t)
	local, remote := &net.TCPAddr{IP: net.IPv6loopback}, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)}
	_, err := f.broker.Authenticate("guest", "guest", local)
	must(t, err)
	_, err = f.broker.AuthenticateAnonymous(remote)
	wantCode(t, err, broker.LoginRefused)
	_, err = f.broker.Authenticate("guest", "wrong", local)
	wantCode(t, err, broker.LoginRefused)
}

func TestConditionalDeleteLetsNothingSlipIn(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	b := f.NewBatch()
	_, err := b.Publish(f.scan(to("q", "late")))
	must(t, err)
	syncing, proceed, deleted := make(chan struct{}), make(chan struct{}), make(chan error)
	f.disk.BeforeUpdate(func() { close(syncing); <-proceed })
	go func() {
		_, err := f.DeleteQueue("q", broker.DeleteIf{Empty: true, Unused: true})
		deleted <- err
	}()
	<-syncing
	_, verdicts := b.Commit()
	_, err = f.Consume(broker.ConsumerSpec{Queue: "q", Waker: make(signal)})
	close(proceed)
	must(t, <-deleted)
	if wantCode(t, err, broker.NotFound); verdicts[0].Kind != broker.Unrouted {
		t.Fatal("a queue that was being deleted as empty took a message")
	}
}
