package broker_test

import (
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// format1 is a backup of a data directory of format version 1, as a kill left it. Users
// have such directories, so it must never be made anew: a later format gets a file of its
// own beside it.
const format1 = "testdata/format-1.tar.gz"

var writeFormat = flag.String("format.write", "", "write a data directory of the present format to this new file")

// Enough for pages of a queue and for a sorted run of a delayed exchange.
const pagedMessages, heldMessages = 1500, 16_400

func formatDefinitions() broker.Definitions {
	exchange := func(name, kind string, arguments table) broker.ExchangeSpec {
		return broker.ExchangeSpec{Name: name, Type: kind, Durable: true, Arguments: arguments}
	}
	root := broker.VirtualHostDefinition{
		Name: "/",
		Exchanges: []broker.ExchangeSpec{
			exchange("direct", "direct", table{"alternate-exchange": "fanout"}),
			exchange("topic", "topic", nil),
			exchange("headers", "headers", nil),
			exchange("hash", "x-consistent-hash", nil),
			exchange("later", "x-delayed-message", table{"x-delayed-type": "direct"}),
			{Name: "fanout", Type: "fanout", Durable: true, Internal: true, AutoDelete: true},
		},
		Bindings: []broker.Binding{
			{Source: "direct", Destination: "topic", ToExchange: true, Key: "a.b"},
			{Source: "topic", Destination: "routed", Key: "a.*"},
			{Source: "headers", Destination: "routed", Arguments: table{"x-match": "any-with-x", "x-tier": int64(1)}},
			{Source: "fanout", Destination: "routed"},
			{Source: "hash", Destination: "shard 1", Key: "1"},
			{Source: "hash", Destination: "shard 2", Key: "2"},
			{Source: "later", Destination: "released", Key: "due"},
			{Source: "amq.direct", Destination: "dead", Key: "blind"},
		},
	}
	for name, arguments := range map[string]table{
		"routed": nil, "shard 1": nil, "shard 2": nil, "released": nil, "dead": nil, "paged": nil, "sparse": nil, "purged": nil, "mixed": nil,
		"expiring": {"x-message-ttl": 60_000, "x-dead-letter-exchange": "amq.direct"},
		"ranked":   {"x-max-priority": 5},
		"tried":    {"x-queue-type": "quorum"},
		"rejected": deadLetterTo("dead"),
	} {
		root.Queues = append(root.Queues, broker.QueueSpec{Name: name, Durable: true, Arguments: arguments})
	}
	return broker.Definitions{
		Users: []broker.User{
			{Name: "hashed", Password: "secret", Tags: []string{"monitoring"}, Limits: broker.Limits{broker.MaxChannels: 7}},
			{Name: "imported", PasswordHash: "c2FsdL7ekDhtRQzqi3e4IviIcGXk5avxMsL53M/Mf71Mul41"},
		},
		Parameters: []broker.Parameter{{Name: broker.ClusterNameParameter, Value: "first"}},
		VirtualHosts: []broker.VirtualHostDefinition{root, {
			Name:             "shop",
			Settings:         &broker.VirtualHost{Description: "a shop", Tags: []string{"eu"}, DefaultQueueType: "quorum", Limits: broker.Limits{broker.MaxQueues: 9}},
			Permissions:      []broker.Permission{{User: "hashed", Configure: "c", Write: "w", Read: "r"}},
			TopicPermissions: []broker.TopicPermission{{User: "hashed", Exchange: "amq.topic", Write: "tw", Read: "tr"}},
			Policies: []broker.Policy{
				{Name: "short", Pattern: "^s", Priority: 3, Definition: table{"max-length": int64(5)}},
				{Name: "cap", Operator: true, Pattern: ".", ApplyTo: "queues", Definition: table{"message-ttl": int64(6)}},
			},
		}},
	}
}

// useEveryRecord runs once before the checkpoint and once after it.
func (f *fixture) useEveryRecord(when string) {
	urgent := to("ranked", "urgent "+when)
	urgent.Header.Priority = 5
	f.send(to("ranked", "usual "+when), urgent, to("mixed", "transient").transient(), to("purged", when), to("rejected", when))
	f.send(to("expiring", when).with("x-bcc", []string{"blind"}), via("later", "due", when).with("x-delay", 1000))
	must(f.t, second(f.PurgeQueue("purged")))
	f.drain("rejected", reject)
	f.fill("tried", when)
	f.drain("tried", broker.Settlement{Outcome: broker.Requeue, Failed: true, Annotations: annotations(f.t.(*testing.T), "x-opt-seen", when)})

	headers, err := wire091.AppendTable(nil, table{"when": when})
	must(f.t, err)
	properties := wire091.Properties{HasDeliveryMode: true, DeliveryMode: wire091.Persistent, Headers: headers[4:]}
	var m message.Message
	must(f.t, new(message.Scanner091).Scan(&m, properties.Append(nil), []byte("0-9-1 "+when)))
	m.Key = []byte("mixed")
	b := f.NewBatch()
	must(f.t, second(b.Publish(&m)))
	receipt, _ := b.Commit()
	f.await(receipt)
}

func writeFormatFile(t *testing.T, path string) {
	f := startIn(t, t.TempDir())
	must(t, f.broker.Import(formatDefinitions()))
	for i := range 20 { // leaves a segment to be rewritten
		f.send(to("sparse", fmt.Sprint(i)), to("purged", strings.Repeat(".", 2000)))
	}
	for bodies := range slices.Chunk(numbered(0, pagedMessages), 500) {
		var drafts []*draft
		for _, body := range bodies {
			drafts = append(drafts, to("paged", body))
		}
		f.send(drafts...)
	}
	f.send(slices.Repeat([]*draft{via("later", "due", "").with("x-delay", 2000)}, heldMessages)...)
	f.useEveryRecord("before")
	for range 4 {
		must(t, f.broker.Maintain())
	}
	f.useEveryRecord("after")

	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	must(t, err)
	archive, err := gzip.NewWriterLevel(file, gzip.BestCompression)
	must(t, err)
	must(t, errors.Join(f.operator("guest").Backup(archive), archive.Close(), file.Close()))
}

func unpack(t *testing.T, path string) (dir string) {
	file, err := os.Open(path)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	archive, err := gzip.NewReader(file)
	must(t, err)
	dir = t.TempDir()
	must(t, storage.Restore(archive, dir))
	return dir
}

func TestFormat1OpensWhole(t *testing.T) {
	if *writeFormat != "" {
		writeFormatFile(t, *writeFormat)
	}
	dir := unpack(t, format1)
	if report, err := broker.Check(storage.Options{Dir: dir}); err != nil || len(report.Damage) > 0 {
		t.Fatal(err, report.Damage)
	}
	f := startIn(t, dir)
	f.wantFormat1Access()
	f.wantFormat1Messages()
	f.wantFormat1Routes()
}

func (f *fixture) wantText(got any, want string) {
	f.t.Helper()
	if fmt.Sprint(got) != want {
		f.t.Errorf("got  %v\nwant %s", got, want)
	}
}

func (f *fixture) wantFormat1Access() {
	for _, user := range []string{"hashed", "imported"} {
		must(f.t, second(f.broker.Authenticate(user, "secret", &net.TCPAddr{})))
	}
	d, err := f.operator("guest").Export(broker.AllVirtualHosts)
	must(f.t, err)
	user, shop := d.Users[1], d.VirtualHosts[1]
	f.wantText([]any{user.Name, user.Tags, user.Limits, f.broker.Identity().ClusterName}, "[hashed [monitoring] map[max-channels:7] first]")
	f.wantText([]any{shop.Settings.Description, shop.Settings.Tags, shop.Settings.DefaultQueueType, shop.Settings.Limits}, "[a shop [eu] quorum map[max-queues:9]]")
	p, tp := shop.Permissions[0], shop.TopicPermissions[0]
	f.wantText([]string{p.User, p.Configure, p.Write, p.Read, tp.User, tp.Exchange, tp.Write, tp.Read}, "[hashed c w r hashed amq.topic tw tr]")
	var policies []any
	for _, p := range shop.Policies {
		policies = append(policies, p.Name, p.Operator, p.Pattern, p.ApplyTo, p.Priority, p.Definition)
	}
	f.wantText(policies, "[cap true . queues 0 map[message-ttl:6] short false ^s all 3 map[max-length:5]]")
}

func (f *fixture) wantFormat1Messages() {
	f.expect("paged", numbered(0, pagedMessages)...)
	f.expect("sparse", strings.Fields("0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19")...)
	f.expect("purged")
	f.expect("rejected")
	f.expect("ranked", "urgent before", "urgent after", "usual before", "usual after")
	f.wantText(f.expect("mixed", "0-9-1 before", "0-9-1 after")[1].ApplicationProperties, "map[when:after]")
	tried := f.expect("tried", "before", "after")
	f.wantText([]any{tried[0].Header.DeliveryCount, tried[1].Header.DeliveryCount, tried[0].Annotations["x-opt-seen"]}, "[2 1 after]")
	f.wantText(history(f.expect("dead", "before", "after")[0]), "[rejected rejected 1]")

	f.clock.Advance(time.Second)
	f.expect("released")
	f.clock.Advance(58 * time.Second)
	f.expect("released", append([]string{"before", "after"}, make([]string, heldMessages)...)...)
	f.expect("dead")
	f.clock.Advance(2 * time.Second)
	f.wantText(history(f.expect("dead", "before", "after")[1]), "[expiring expired 1]")
}

func (f *fixture) wantFormat1Routes() {
	f.send(via("direct", "a.b", "bound"), via("direct", "c", "alternate"), via("headers", "", "matched").with("x-tier", 1), via("headers", "", "unmatched"))
	f.expect("routed", "bound", "alternate", "matched")
	for _, key := range strings.Fields("a b c d e f g h i j k l") {
		f.send(via("hash", key, key))
	}
	f.expect("shard 1", "c", "d", "g", "h", "l") // users rely on where their keys went
	x, err := f.Exchange("fanout")
	must(f.t, err)
	f.wantText([]bool{x.Internal, x.AutoDelete}, "[true true]")
}
