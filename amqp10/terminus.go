package amqp10

import (
	"fmt"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// A client's attach says what it wants of our terminus, and our reply says what it gets. The
// standard leaves it to the client to compare the two, but hardly any does. So a wish that
// decides which messages are delivered or kept is refused if we cannot meet it, and any other
// is left out of the reply.

// The capabilities by which JMS clients say what kind of destination they mean.
const (
	capabilityQueue          wire10.Symbol = "queue"
	capabilityTopic          wire10.Symbol = "topic"
	capabilityTemporaryQueue wire10.Symbol = "temporary-queue"
	capabilityShared         wire10.Symbol = "shared"
)

const (
	expiryLinkDetach wire10.Symbol = "link-detach"
	expiryNever      wire10.Symbol = "never"

	distributionMove wire10.Symbol = "move"
	distributionCopy wire10.Symbol = "copy"
)

var (
	errDurableSubscription = notImplemented("durable subscriptions; bind a durable queue to the exchange, and receive from that queue")
	errSharedSubscription  = notImplemented("shared subscriptions; bind a queue to the exchange, and let all receivers use that queue")
	errBrowsing            = notImplemented("browsing over a link (distribution-mode copy); use 'carbonmq queue browse' or the HTTP API")
	errQueueAsTopic        = notImplemented("a topic at the address of a queue; the address of the topic K is /topic/K")
)

// checkSource refuses what no source can do, whatever its address.
func checkSource(source *wire10.Source) error {
	// Subscriptions come first, since a durable one asks for copies without meaning to browse.
	switch mode := source.DistributionMode; {
	case slices.Contains(source.Capabilities, capabilityShared):
		return errSharedSubscription
	case slices.Contains(source.Capabilities, capabilityTopic) && outlivesLink(&source.Terminus):
		return errDurableSubscription
	case mode == distributionCopy:
		return errBrowsing
	case mode != "" && mode != distributionMove:
		return notImplemented("the distribution-mode " + string(mode))
	}
	for _, outcome := range source.Outcomes {
		if !slices.Contains(outcomes, outcome) {
			return notImplemented("the outcome " + string(outcome))
		}
	}
	for _, entry := range source.Filter.Map() {
		if err := checkFilter(entry); err != nil {
			return err
		}
	}
	return nil
}

func outlivesLink(t *wire10.Terminus) bool { return t.Durable != 0 || t.ExpiryPolicy == expiryNever }

// checkFilter passes only a filter that holds no message back. A filter is known by its
// descriptor, since clients choose the key as they like.
func checkFilter(entry wire10.Pair) error {
	if entry.Value == nil {
		return nil
	}
	filter, _ := entry.Value.(wire10.Described)
	switch filter.Descriptor {
	case wire10.Symbol("apache.org:selector-filter:string"), uint64(0x468c_0000_0004):
		if filter.Value == nil || filter.Value == "" { // JMS takes this for no selector.
			return nil
		}
		return notImplemented("JMS selectors; let an exchange route the wanted messages to a queue of their own")
	case wire10.Symbol("apache.org:no-local-filter:list"), uint64(0x468c_0000_0003):
		return notImplemented("the no-local filter")
	case wire10.Symbol("amqp:sql-filter"), uint64(0x120),
		wire10.Symbol("amqp:properties-filter"), uint64(0x173),
		wire10.Symbol("amqp:application-properties-filter"), uint64(0x174):
		return notImplemented("filter expressions")
	}
	return notImplemented(fmt.Sprintf("the filter '%v'", entry.Key))
}

// grantedTerminus is our terminus at an address. It ends with its link, whatever the client
// asked for, and has those of the wanted capabilities that are true of that kind of node.
func grantedTerminus(wanted *wire10.Terminus, kind address.Kind) wire10.Terminus {
	granted := wire10.Terminus{Address: wanted.Address, ExpiryPolicy: expiryLinkDetach}
	capability := capabilityQueue
	if kind == address.Exchange {
		capability = capabilityTopic
	}
	if slices.Contains(wanted.Capabilities, capability) {
		granted.Capabilities = []wire10.Symbol{capability}
	}
	return granted
}

// addressOnly is our terminus at a node that is neither a queue nor an exchange.
func addressOnly(wanted *wire10.Terminus) wire10.Terminus {
	return wire10.Terminus{Address: wanted.Address, ExpiryPolicy: expiryLinkDetach}
}

// openSource returns the queue to consume from, which a version 1 address may first have to
// create, and the terminus for the reply.
func (l *link) openSource(t *wire10.Terminus) (queue string, granted wire10.Terminus, err error) {
	a, err := address.ParseSource(t.Address)
	if err != nil {
		return "", granted, invalidField("%v", err)
	}
	switch {
	case a.Kind == address.Exchange && outlivesLink(t):
		err = errDurableSubscription
	case a.Kind == address.Exchange:
		queue, err = l.subscribe(a)
	case slices.Contains(t.Capabilities, capabilityTopic):
		err = errQueueAsTopic // Its subscribers would each get a share of the messages, not all.
	default:
		queue, err = a.Queue, declareIfMissing(l.session.conn.client, a)
	}
	return queue, grantedTerminus(t, a.Kind), err
}

// subscribe binds a queue that ends with the link. It is exclusive, so that not even a crash
// leaves it behind.
func (l *link) subscribe(a address.Address) (queue string, err error) {
	client := l.session.conn.client
	info, _, err := client.DeclareQueue(broker.QueueSpec{Exclusive: true})
	if err != nil {
		return "", err
	}
	l.temporaryQueue = info.Name
	return info.Name, client.Bind(broker.Binding{Source: a.Exchange, Destination: info.Name, Key: a.Key})
}

// declareIfMissing creates the queue of an address that asks for that. One that exists is used
// whatever it is like. A new one is durable: the durability of a terminus is about the link's
// own state, and clients leave it at none even when they send durable messages.
func declareIfMissing(client *broker.Client, a address.Address) error {
	if !a.Declare {
		return nil
	}
	_, err := client.Queue(a.Queue)
	if broker.CodeOf(err) == broker.NotFound {
		_, _, err = client.DeclareQueue(broker.QueueSpec{Name: a.Queue, Durable: true})
	}
	if broker.CodeOf(err) == broker.Inequivalent { // Someone else was quicker.
		return nil
	}
	return err
}
