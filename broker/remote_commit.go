package broker

import (
	"cmp"
	"slices"
	"sync"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A commitKind says how a home commits a parcel.
type commitKind uint8

const (
	publishingEach commitKind = iota // as Commit does
	transacting                      // as CommitAll does
	checking                         // only whether CommitAll would succeed
	completing                       // a transaction that every home has checked
	forwarding                       // from an outbox
)

// A sequence lets a home tell a commit that it has had. A sender has one commit under way
// at a time, and numbers them upwards.
type sequence struct {
	sender storage.ID
	number uint64
}

// numberBits of a sequence's number count within one life of the sender.
const numberBits = 40

// sequenceOf numbers the commits of a home's outboxes, in slot zero, or of its clients.
func sequenceOf(from cluster.Home, slot, number uint64) sequence {
	lineage, life := from.Lineage()
	return sequence{storage.ID(lineage | slot), life<<numberBits | number}
}

// leavesGap reports whether a batch of that many messages from an outbox starts beyond the
// next number that the receiver expects. An empty batch declares a gap, and each life of a
// node starts its numbers anew.
func (s sequence) leavesGap(expected uint64, messages int) bool {
	first := s.number - uint64(messages)
	startsLife := first%(1<<numberBits) == 0
	return first > expected && messages > 0 && !startsLife
}

// slots are reused, so a home remembers only as many senders as have committed at once.
type slots struct {
	free       []uint64
	made, uses uint64
}

func (c *clustered) takeSlot() (s sequence, release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := &c.slots
	if len(all.free) == 0 {
		all.made++
		all.free = append(all.free, all.made)
	}
	slot := all.free[len(all.free)-1]
	all.free, all.uses = all.free[:len(all.free)-1], all.uses+1
	return sequenceOf(c.node.Home(), slot, all.uses), func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		all.free = append(all.free, slot)
	}
}

// A parcel is the part of a batch that is for one home. Its request is
//
//	kind | sender | number | count | for each settlement: consumer | first | last | outcome |
//	for each publish: same targets as the last, or their ids | properties | message
type parcel struct {
	home        cluster.Home
	settlements []*settlement
	publishes   []int // places in the batch
	encoded     fields
	routes      span // of the last publish

	reply *reader
	err   error
}

// hasExpiry is a flag above the eight bits of a publish's priority. It tells the home to read
// the absolute expiry time from the message. A node that does not know the flag drops it.
const hasExpiry = 1 << 8

func (p *parcel) addPublish(w *work, i int) {
	pub := &w.publishes[i]
	same := len(p.publishes) > 0 && p.routes == pub.routes
	if p.encoded = p.encoded.bool(same); !same {
		// A held message must know who else has it.
		targets := w.routes[pub.routes.from:pub.routes.to]
		held := slices.ContainsFunc(targets, func(t target) bool { return t.delay != nil && t.delay.home == p.home })
		for _, t := range targets {
			if held || t.placement().home == p.home {
				p.encoded = p.encoded.uint(uint64(t.id()))
			}
		}
		p.encoded, p.routes = p.encoded.uint(0), pub.routes
	}
	stored := w.encoded[pub.encoded.from:pub.encoded.to]
	if need := len(stored) + 64; cap(p.encoded)-len(p.encoded) < need {
		p.encoded = slices.Grow(p.encoded, max(need, len(p.encoded))) // append would grow by only a quarter
	}
	priority := uint64(pub.priority)
	if pub.expiry != 0 {
		priority |= hasExpiry
	}
	p.encoded = append(p.encoded.bool(pub.durable, pub.hasPriority, pub.hasTTL, pub.owed).
		uint(priority, uint64(pub.ttl), uint64(pub.delay), uint64(pub.payloadBytes), uint64(len(stored))), stored...)
	p.publishes = append(p.publishes, i)
}

func (p *parcel) request(c *clustered, kind commitKind, s sequence) fields {
	f := c.request(opCommit).uint(uint64(kind), uint64(s.sender), s.number, uint64(len(p.settlements)))
	for _, s := range p.settlements {
		f = f.uint(s.consumer.remote.id, s.first, s.last).settlement(s.Settlement)
	}
	return append(f, p.encoded...)
}

type parcels []*parcel

func (ps *parcels) to(home cluster.Home) *parcel {
	for _, p := range *ps {
		if p.home == home {
			return p
		}
	}
	*ps = append(*ps, &parcel{home: home})
	return (*ps)[len(*ps)-1]
}

// addPublishes takes them from first on until it has about that many copies, and returns
// the next.
func (ps *parcels) addPublishes(w *work, first, copies int) (next int) {
	var to []*parcel
	for next = first; next < len(w.publishes) && copies > 0; next++ {
		routes := w.publishes[next].routes
		if next == first || routes != w.publishes[next-1].routes {
			to = to[:0]
			for _, t := range w.routes[routes.from:routes.to] {
				if p := ps.to(t.placement().home); !slices.Contains(to, p) {
					to = append(to, p)
				}
			}
		}
		for _, p := range to {
			p.addPublish(w, next)
		}
		copies -= routes.to - routes.from
	}
	return next
}

// addSettlements returns one that it leaves out, because a change of leader has voided its
// leases, or nil.
func (ps *parcels) addSettlements(w *work) (void *settlement) {
	for i := range w.settlements {
		s := &w.settlements[i]
		first, last := s.consumer.remote.holds(s.first), s.consumer.remote.holds(s.last)
		if !first {
			void = s
		}
		if last {
			p := ps.to(s.consumer.queue.home)
			p.settlements = append(p.settlements, s)
		}
	}
	return void
}

// send has all homes work at once.
func (ps parcels) send(c *clustered, kind commitKind, s sequence) {
	var others sync.WaitGroup
	defer others.Wait()
	for i, p := range ps {
		mode := cluster.Repeat
		if len(p.publishes) == 0 && kind == publishingEach { // the next leader knows no such leases
			mode = cluster.Now
		}
		call := func() { p.reply, p.err = c.call(p.home, p.request(c, kind, s), mode) }
		if i < len(ps)-1 {
			others.Go(call)
		} else {
			call()
		}
	}
}

func (ps parcels) firstError() (err error) {
	for _, p := range ps {
		err = cmp.Or(err, p.err)
	}
	return err
}

// A batch is copied many times on its way through a leader to the followers, and holds up
// the links that it is on. So a node has only largeCommitsBytes of large batches under way,
// or a single one that is larger.
const (
	largeCommitBytes  = 1 << 20
	largeCommitsBytes = 16 << 20
)

func (c *clustered) awaitTurnForLarge(bytes int) (done func()) {
	if bytes < largeCommitBytes {
		return func() {}
	}
	weight := int64(min(bytes, largeCommitsBytes))
	if c.largeCommits.Acquire(c.ctx, weight) != nil { // The node is stopping, so the commit will fail.
		return func() {}
	}
	return func() { c.largeCommits.Release(weight) }
}

// commitToHomes is Commit for a client of a cluster.
func (b *Batch) commitToHomes() []Verdict {
	c := b.client.broker.cluster
	defer b.Discard()
	defer c.awaitTurnForLarge(len(b.encoded))()
	b.verdicts = b.verdicts[:0]
	for range b.publishes {
		b.verdicts = append(b.verdicts, Verdict{Kind: Unrouted})
	}
	var ps parcels
	ps.addSettlements(b.work)
	for next := 0; len(ps) > 0 || next < len(b.publishes); ps = nil {
		next = ps.addPublishes(b.work, next, copiesPerWrite)
		s, release := c.takeSlot()
		ps.send(c, publishingEach, s)
		release()
		for _, p := range ps {
			b.judge(p)
		}
	}
	b.endRemoteLeases()
	return b.verdicts
}

// judge merges a home's verdicts with the others': the worst counts, but any queue will do.
func (b *Batch) judge(p *parcel) {
	var failure *Error
	if p.err != nil && len(p.publishes) > 0 {
		failure = asError(refuse(Unreachable, "the message may or may not be in its queues: %v", p.err))
		b.client.broker.sparseLog.Warn().Err(p.err).Msg("messages are refused")
	}
	for places := p.publishes; len(places) > 0; {
		v, count := Verdict{Kind: Unavailable, Cause: failure}, len(places)
		if failure == nil {
			v, count = p.reply.verdicts(count)
		}
		for _, i := range places[:count] {
			if old := b.verdicts[i].Kind; old == Unrouted || v.Kind != Unrouted && v.Kind > old {
				b.verdicts[i] = v
			}
		}
		places = places[count:]
	}
}

// commitAllToHomes is CommitAll for a client of a cluster. It is atomic at each home. If
// there are several, all are asked first, so that only a failure can part them.
func (b *Batch) commitAllToHomes() error {
	c := b.client.broker.cluster
	defer b.Discard()
	defer c.awaitTurnForLarge(len(b.encoded))()
	var ps parcels
	if s := ps.addSettlements(b.work); s != nil {
		return errLeaseVoid(s.consumer.queue.String())
	}
	ps.addPublishes(b.work, 0, Unlimited)
	// A check is not noted, so the completion can have its number, and claim its room by that.
	s, release := c.takeSlot()
	defer release()
	kind := transacting
	if len(ps) > 1 {
		ps.send(c, checking, s)
		if err := ps.firstError(); err != nil {
			return err
		}
		kind = completing
	}
	ps.send(c, kind, s)
	err := ps.firstError()
	if err == nil {
		b.endRemoteLeases()
	} else if CodeOf(err) == Unreachable {
		return refuse(Unreachable, "the transaction may have been committed, in whole or in part: %v", err)
	}
	return err
}

func errLeaseVoid(queue string) error {
	return refuse(TimedOut, "the transaction is rolled back: %s has taken back a message", queue)
}

func (w *work) endRemoteLeases() {
	for i := range w.settlements {
		s := &w.settlements[i]
		s.consumer.remote.endLeases(s.first, s.last)
	}
}
