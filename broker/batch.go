package broker

import (
	"cmp"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// keptBatchBytes is the buffer that an empty batch may hold on to.
const keptBatchBytes = 1 << 20

// A Batch gathers publishes and settlements, typically all that one socket read
// brought, and commits them together. Nothing in it has any
// effect before Commit, so a front end commits before it handles a request
// that could observe them, such as a declare or the end of a link.
//
// A Batch is reused after Commit. It is not safe for concurrent use.
type Batch struct {
	site   *site   // nil for a client of a cluster, whose batch goes to the queues' homes
	client *Client // nil for the broker's own work
	router router
	*work  // nil while the batch is empty, so idle connections hold no buffers

	verdicts []Verdict
	writable struct { // the latest check that passed
		grant    *grant
		exchange string
	}
}

// work is the content of a batch.
type work struct {
	encoded     []byte // the stored form of every publish
	publishes   []publish
	routes      []target // each publish's targets are a range of it
	settlements []settlement
	removals    []removal

	copies          int // of all publishes together
	annotationBytes int // in settlements

	locked  []target
	targets []storage.Target
	journal storage.Batch
}

// A removal takes a message out of its place, in the batch that stores it anew.
type removal struct {
	from  target
	entry storage.EntryID
}

type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

type publish struct {
	encoded, routes span
	payloadBytes    int
	durable         bool
	hasPriority     bool
	priority        uint8
	hasTTL          bool
	ttl             time.Duration
	expiry          storage.Millis // The message's absolute expiry time, or zero.
	delay           time.Duration
	// mandatory: a transaction fails if a queue has been deleted since routing.
	mandatory bool
	// owed: not even a full queue may refuse it.
	owed bool
}

// A Verdict is the fate of one publish.
type Verdict struct {
	Kind VerdictKind
	// Queue is one that refused, if Kind is QueueFull.
	Queue string
	// Cause is set if Kind is Unavailable.
	Cause *Error
}

// VerdictKind says what became of a publish.
type VerdictKind uint8

// The verdicts.
const (
	// Taken: every routed queue has it, or a delayed exchange holds it. Confirm
	// it once the batch's receipt is safe.
	Taken VerdictKind = iota
	// Unrouted: it reached no queue.
	Unrouted
	// QueueFull: a queue refused it; the other queues keep their copies.
	QueueFull
	// Unavailable: it could not be stored. In a cluster, some or all of its queues may
	// have it nonetheless.
	Unavailable
)

// NewBatch returns an empty batch. It is cheap while it is empty.
func (c *Client) NewBatch() *Batch { return &Batch{site: c.broker.site, client: c} }

// CheckPublish reports whether the client can publish to an exchange now. Publish
// makes the same check for each message.
func (c *Client) CheckPublish(exchange string) error {
	x, err := c.vhost.exchange(exchange)
	if err = cmp.Or(c.grant.Load().check(write, "exchange", exchange), err); err != nil {
		return err
	}
	return x.checkPublish()
}

func (x *exchange) checkPublish() error {
	if x.spec.Internal {
		return refuse(InternalExchange, "cannot publish to internal %s", x)
	}
	return nil
}

// Publish checks and routes a message and adds a copy of it to the batch; m is
// not retained. It reports whether any queue was reached. After an error the
// batch is unchanged, and the message has no verdict.
func (b *Batch) Publish(m *message.Message) (routed bool, err error) {
	if b.site == nil {
		if err := b.client.broker.cluster.node.AwaitLease(); err != nil {
			return false, unreachable(err)
		}
	}
	route, err := b.authorize(m)
	if err != nil {
		return false, err
	}
	route.count()
	b.add(m, route)
	return len(route.targets) > 0 || route.reply, nil
}

// authorize routes a message that the client may publish.
func (b *Batch) authorize(m *message.Message) (*route, error) {
	if len(m.Key) > message.MaxKeyBytes {
		return nil, refuse(LimitReached, "routing key of %d bytes; the limit is %d", len(m.Key), message.MaxKeyBytes)
	}
	g := b.client.grant.Load()
	if g != b.writable.grant || b.writable.exchange != string(m.Exchange) {
		if err := g.check(write, "exchange", string(m.Exchange)); err != nil {
			return nil, err
		}
		b.writable.grant, b.writable.exchange = g, string(m.Exchange)
	}
	route, err := b.router.route(b.client.vhost, m, publishing)
	if err != nil {
		return nil, err
	}
	if route.allowedBy != g {
		if err := cmp.Or(route.exchange.checkPublish(), g.checkKeys(route.exchange, m)); err != nil {
			return nil, err
		}
		route.allowedBy = g
	}
	return route, g.checkUserID(m.UserID)
}

func (b *Batch) add(m *message.Message, r *route) {
	w := b.open()
	earlier := len(w.publishes)
	w.publishes = append(w.publishes, publish{})
	p := &w.publishes[earlier]
	p.payloadBytes, p.durable, p.delay = m.PayloadBytes, m.Durable, r.delay
	p.hasPriority, p.priority, p.hasTTL, p.ttl = m.HasPriority, m.Priority, m.HasTTL, m.TTL
	p.expiry = storage.Millis(m.ExpiryMillis())
	if len(r.targets) > 0 {
		p.encoded.from = len(w.encoded)
		w.encoded = m.AppendStored(w.encoded)
		p.encoded.to = len(w.encoded)
	}
	if r.repeated && earlier > 0 {
		p.routes = w.publishes[earlier-1].routes
	} else {
		p.routes = span{len(w.routes), len(w.routes) + len(r.targets)}
		w.routes = append(w.routes, r.targets...)
	}
	w.copies += len(r.targets)
	r.repeated = true
}

func (b *Batch) remove(from target, entry storage.EntryID) {
	w := b.open()
	w.removals = append(w.removals, removal{from, entry})
}

// Settle adds the outcome of a delivery to the batch. A lease that has ended,
// by an earlier settlement or with its queue, is passed over.
func (b *Batch) Settle(l Lease, s Settlement) {
	if l.consumer == nil {
		return
	}
	w := b.open()
	if n := len(w.settlements); n > 0 && w.settlements[n-1].extend(l, s) {
		return
	}
	w.annotationBytes += len(s.Annotations)
	w.settlements = append(w.settlements, settlement{Settlement: s, consumer: l.consumer, first: l.number, last: l.number})
}

// Empty reports whether Commit would have nothing to do.
func (b *Batch) Empty() bool { return b.work == nil }

// Bytes is about how much memory the content takes. Whoever keeps a batch open
// across socket reads must bound it.
func (b *Batch) Bytes() int {
	if b.work == nil {
		return 0
	}
	const perEntry, perCopy = 96, 64
	return len(b.encoded) + b.annotationBytes + perEntry*(len(b.publishes)+len(b.settlements)) + perCopy*b.copies
}

// Discard empties the batch. The leases that it would have settled stay open.
func (b *Batch) Discard() {
	w := b.work
	if w == nil {
		return
	}
	b.work = nil
	if cap(w.encoded) > keptBatchBytes {
		w.encoded = nil
	}
	w.encoded, w.publishes = w.encoded[:0], w.publishes[:0]
	w.routes, w.settlements, w.removals = emptied(w.routes), emptied(w.settlements), emptied(w.removals)
	w.locked, w.copies, w.annotationBytes = emptied(w.locked), 0, 0
	workPool.Put(w)
}

func (b *Batch) open() *work {
	if b.work == nil {
		b.work = workPool.Get()
	}
	return b.work
}

// emptied drops the pointers in s, so that a pooled slice pins no queue.
func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}
