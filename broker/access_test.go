package broker_test

import (
	"cmp"
	"net"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func (f *fixture) operator(user string) *broker.Operator {
	f.t.Helper()
	o, err := f.broker.Operator(f.broker.LoginAs(user))
	must(f.t, err)
	return o
}

// user makes a user with a permission in "/".
func (f *fixture) user(name string, p broker.Permission, tags ...string) {
	f.t.Helper()
	admin := f.operator("guest")
	p.VirtualHost, p.User = "/", name
	_, err := admin.PutUser(broker.User{Name: name, Tags: tags}, false)
	must(f.t, err)
	_, err = admin.PutPermission(p)
	must(f.t, err)
}

// connectAs also returns where the reasons for stopping the connection arrive.
func (f *fixture) connectAs(user string) (*broker.Client, chan error) {
	f.t.Helper()
	stopped := make(chan error, 8)
	c, err := f.broker.Connect(f.broker.LoginAs(user), broker.Connection{
		VirtualHost: "/", Waker: make(signal), Stop: func(reason error) { stopped <- reason },
	})
	must(f.t, err)
	return c, stopped
}

var everything = broker.Permission{Configure: ".*", Write: ".*", Read: ".*"}

func second[T any](_ T, err error) error { return err }

func TestEachOperationNeedsItsPermission(t *testing.T) {
	f := start(t)
	f.exchange("x", "x-delayed-message", table{"x-delayed-type": "direct"})
	binding := broker.Binding{Source: "x", Destination: "q"}
	declare := func(c *broker.Client, name string, arguments table) error {
		_, _, err := c.DeclareQueue(broker.QueueSpec{Name: name, Durable: true, Arguments: arguments})
		return err
	}
	for name, c := range map[string]struct {
		needs string // c, w, r
		do    func(*broker.Client) error
	}{
		"declare queue":    {"c", func(c *broker.Client) error { return declare(c, "q", nil) }},
		"with dead letter": {"cwr", func(c *broker.Client) error { return declare(c, "new", deadLetterTo("q")) }},
		"temporary queue":  {"c", func(c *broker.Client) error { return second(c.DeclareTemporaryQueue()) }},
		"delete queue":     {"c", func(c *broker.Client) error { return second(c.DeleteQueue("q", broker.DeleteIf{})) }},
		"declare exchange": {"c", func(c *broker.Client) error {
			return second(c.DeclareExchange(broker.ExchangeSpec{Name: "y", Type: "topic"}))
		}},
		"bind":    {"wr", func(c *broker.Client) error { return c.Bind(binding) }},
		"unbind":  {"wr", func(c *broker.Client) error { return c.Unbind(binding) }},
		"attach":  {"w", func(c *broker.Client) error { return c.CheckPublish("") }},
		"publish": {"w", func(c *broker.Client) error { return second(c.NewBatch().Publish(f.scan(to("q", "")))) }},
		"explain": {"w", func(c *broker.Client) error { return second(c.Explain(f.scan(to("q", "")))) }},
		"consume": {"r", func(c *broker.Client) error {
			return second(c.Consume(broker.ConsumerSpec{Queue: "q", Waker: make(signal)}))
		}},
		"get":         {"r", func(c *broker.Client) error { return second(c.Get("q", true, nil)) }},
		"purge":       {"r", func(c *broker.Client) error { return second(c.PurgeQueue("q")) }},
		"browse":      {"r", func(c *broker.Client) error { return second(c.Browse("q", broker.Page{}, nil)) }},
		"list held":   {"r", func(c *broker.Client) error { return second(c.BrowseHeld("x", broker.Page{}, nil)) }},
		"cancel held": {"r", func(c *broker.Client) error { _, _, err := c.CancelAllHeld("x"); return err }},
		"move":        {"wr", func(c *broker.Client) error { return second(c.Move("q", "other", 1)) }},
		"revive":      {"wr", func(c *broker.Client) error { return second(c.Revive("q", 1)) }},
	} {
		try := func(granted string) error {
			f.queue("q", nil)
			f.queue("other", nil)
			pattern := func(letter string) string {
				return map[bool]string{true: `^(?!nothing)`}[strings.Contains(granted, letter)]
			}
			f.user("u", broker.Permission{Configure: pattern("c"), Write: pattern("w"), Read: pattern("r")})
			client, _ := f.connectAs("u")
			return c.do(client)
		}
		for _, missing := range c.needs {
			if err := try(strings.ReplaceAll("cwr", string(missing), "")); broker.CodeOf(err) != broker.AccessRefused {
				t.Errorf("%s without %c: got %v", name, missing, err)
			}
		}
		if err := try(c.needs); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTopicPermissionsCoverEveryKeyAndNameNoBlindOne(t *testing.T) {
	f := start(t)
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "TOPIC"})
	f.user("a.b", everything)
	c, _ := f.connectAs("a.b")
	for _, exchange := range []string{"amq.topic", "later"} {
		b, secret := c.NewBatch(), via(exchange, "a.b.1", "").with("x-bcc", []string{"secret"})
		must(t, second(b.Publish(f.scan(secret)))) // now its route is cached
		must(t, second(f.operator("guest").PutTopicPermission(broker.TopicPermission{
			VirtualHost: "/", User: "a.b", Exchange: exchange, Write: `^{username}\.`,
		})))
		for _, d := range []*draft{secret, via(exchange, "aXb.1", ""), via(exchange, "a.b.1", "").with("x-cc", []string{"a.b.2", "no"})} {
			_, err := b.Publish(f.scan(d))
			if wantCode(t, err, broker.AccessRefused); strings.Contains(err.Error(), "secret") {
				t.Fatal(err)
			}
		}
		must(t, second(b.Publish(f.scan(via(exchange, "a.b.1", "").with("x-cc", []string{"a.b.2"})))))
	}
}

func TestLossOfAccessReachesOpenConnections(t *testing.T) {
	f := start(t)
	admin := f.operator("guest")
	f.queue("q", nil)
	f.user("u", everything)
	c, stopped := f.connectAs("u")
	consumer, err := c.Consume(broker.ConsumerSpec{Queue: "q", Waker: make(signal)})
	must(t, err)
	f.user("u", broker.Permission{Write: ".*"})
	if wantCode(t, consumer.Err(), broker.AccessRefused); len(stopped) > 0 {
		t.Fatal("a narrower permission ended the connection")
	}
	must(t, admin.DeletePermission("/", "u"))
	wantCode(t, <-stopped, broker.AccessRefused)
	wantCode(t, second(c.NewBatch().Publish(f.scan(to("q", "")))), broker.AccessRefused)

	f.user("u", everything, broker.TagAdministrator)
	_, stopped = f.connectAs("u")
	operator := f.operator("u")
	must(t, admin.DeleteUser("u"))
	wantCode(t, <-stopped, broker.LoginRefused)
	f.user("u", everything, broker.TagAdministrator)
	wantCode(t, second(operator.Users()), broker.LoginRefused)
}

func TestLimits(t *testing.T) {
	f := start(t)
	admin := f.operator("guest")
	f.user("u", everything)
	must(t, cmp.Or(
		admin.SetUserLimit("u", broker.MaxConnections, 1), admin.SetUserLimit("u", broker.MaxChannels, 1),
		admin.SetVirtualHostLimit("/", broker.MaxQueues, 1),
	))
	f.restart()
	c, _ := f.connectAs("u")
	must(t, second(c.OpenChannel(1, nil)))
	wantCode(t, second(c.OpenChannel(2, nil)), broker.LimitReached)
	wantCode(t, second(f.broker.Connect(f.broker.LoginAs("u"), broker.Connection{VirtualHost: "/"})), broker.LimitReached)
	c.Close()
	c, _ = f.connectAs("u")
	must(t, second(c.OpenChannel(1, nil)))
	f.queue("q", nil)
	f.queue("q", nil)
	wantCode(t, second(c.DeclareTemporaryQueue()), broker.LimitReached)
}

func TestDeletedVirtualHostLeavesNothing(t *testing.T) {
	f := start(t)
	admin := f.operator("guest")
	before, err := admin.Export(broker.AllVirtualHosts)
	must(t, err)
	must(t, admin.Import(broker.Definitions{VirtualHosts: []broker.VirtualHostDefinition{{
		Name:             "v",
		Permissions:      []broker.Permission{{User: "guest"}, {User: "guest", Configure: ".*"}},
		TopicPermissions: []broker.TopicPermission{{User: "guest", Exchange: "amq.topic"}},
		Policies:         []broker.Policy{{Name: "p", Definition: table{"max-length": 1}}},
		Queues:           []broker.QueueSpec{{Name: "q", Durable: true}},
		Bindings:         []broker.Binding{{Source: "amq.topic", Destination: "q"}},
	}}}))
	late, err := admin.Client("v", make(signal))
	must(t, err)
	must(t, admin.DeleteVirtualHost("v"))
	_, _, err = late.DeclareQueue(broker.QueueSpec{Name: "late", Durable: true})
	wantCode(t, err, broker.AccessRefused)
	f.restart()
	if after, err := f.operator("guest").Export(broker.AllVirtualHosts); err != nil || !reflect.DeepEqual(before, after) {
		t.Fatalf("got %+v, %v; want %+v", after, err, before)
	}
}

func TestImportedHashWorks(t *testing.T) {
	f := start(t)
	// The salt is "salt" and the password "secret".
	must(t, f.broker.Import(broker.Definitions{Users: []broker.User{{Name: "u", PasswordHash: "c2FsdL7ekDhtRQzqi3e4IviIcGXk5avxMsL53M/Mf71Mul41"}, {Name: "none"}}}))
	remote := &net.TCPAddr{}
	must(t, second(f.broker.Authenticate("u", "secret", remote)))
	wantCode(t, second(f.broker.Authenticate("u", "Secret", remote)), broker.LoginRefused)
	wantCode(t, second(f.broker.Authenticate("none", "", remote)), broker.LoginRefused)
}

func TestPoliciesMergeWithArguments(t *testing.T) {
	f := start(t)
	admin := f.operator("guest")
	f.queue("dead", nil)
	f.queue("q.own", table{"x-max-length": 1})
	f.queue("q.plain", nil)
	f.fill("q.plain", "a", "b", "c", "d")
	for _, p := range []broker.Policy{
		{Name: "low", Pattern: "", ApplyTo: "queues", Priority: -1, Definition: table{"max-length": 100}},
		{Name: "high", Pattern: `^q\.`, Definition: table{"max-length": 3, "dead-letter-exchange": "", "dead-letter-routing-key": "dead"}},
		{Name: "other type", Priority: 9, ApplyTo: "quorum_queues", Definition: table{"max-length": 0}},
		{Name: "cap", Operator: true, Pattern: "^q", Definition: table{"max-length": 2, "message-ttl": 1000}},
	} {
		p.VirtualHost = "/"
		must(t, second(admin.PutPolicy(p)))
	}
	f.expect("dead", "a", "b")
	f.restart()
	f.fill("q.own", "e", "f")
	f.expect("dead", "e")
	f.clock.Advance(time.Second)
	f.expect("dead", "f")
	f.expect("q.plain", "c", "d")
	if info, _ := f.Queue("q.own"); info.Policy != "high" || info.OperatorPolicy != "cap" {
		t.Fatalf("policies %+v", info.AppliedPolicies)
	}
}
