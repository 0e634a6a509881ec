package definitions

import (
	"net"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/storage"
)

type noWaker struct{}

func (noWaker) Wake() {}

func openBroker(t *testing.T) (*broker.Broker, *broker.Client) {
	t.Helper()
	b, err := broker.Open(broker.Options{Storage: storage.Options{Dir: t.TempDir()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})
	login, err := b.AuthenticateAnonymous(&net.TCPAddr{IP: net.IPv6loopback})
	if err != nil {
		t.Fatal(err)
	}
	c, err := b.Connect(login, broker.Connection{VirtualHost: broker.DefaultVirtualHost, Waker: noWaker{}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return b, c
}

func TestLoadingTwiceIsHarmless(t *testing.T) {
	b, c := openBroker(t)
	for range 2 {
		if err := parse(t, shop).Load(b, zerolog.Nop()); err != nil {
			t.Fatal(err)
		}
		if queues, bindings := c.Queues(), c.Bindings(); len(queues) != 1 || len(bindings) != 2 {
			t.Errorf("got queues %v and bindings %v", queues, bindings)
		}
	}
}

func TestRefusedFileChangesNothing(t *testing.T) {
	b, c := openBroker(t)
	exchanges := len(c.Exchanges())
	for _, tc := range []struct{ good, bad, named string }{
		{`"destination": "amq.headers"`, `"destination": "nowhere"`, "nowhere"},
		{`"type": "topic"`, `"type": "topik"`, "orders"},
		{`9007199254740993`, `"many"`, "packing"},
		{`"auto_delete": true`, `"arguments": {"x-queue-type": "stream"}`, "scratch"},
	} {
		err := parse(t, strings.Replace(shop, tc.good, tc.bad, 1)).Load(b, zerolog.Nop())
		if err == nil || !strings.Contains(err.Error(), tc.named) {
			t.Errorf("%s: got %v, want an error that names %s", tc.bad, err, tc.named)
		}
		if len(c.Queues()) != 0 || len(c.Bindings()) != 0 || len(c.Exchanges()) != exchanges {
			t.Fatalf("%s: part of the file was loaded", tc.bad)
		}
	}
}

func TestRefusalNamesTheEntryOnce(t *testing.T) {
	b, _ := openBroker(t)
	for _, tc := range []struct{ section, fields string }{
		{"queues", `"arguments": {"x-max-length": "many"}`},
		{"queues", `"arguments": {"` + strings.Repeat("n", 256) + `": 1}`},
		{"exchanges", `"type": "odd"`},
		{"policies", `"pattern": "(", "definition": {"max-length": 1}`},
	} {
		err := parse(t, `{"`+tc.section+`": [{"vhost": "/", "name": "culprit", `+tc.fields+`}]}`).Load(b, zerolog.Nop())
		if err == nil || strings.Count(err.Error(), "'culprit'") != 1 || strings.Count(err.Error(), "vhost '/'") != 1 {
			t.Errorf("%s with %s: got %v", tc.section, tc.fields, err)
		}
	}
}
