package broker

import (
	"bytes"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
	"github.com/carbonmq/carbonmq/storage"
)

// target is where a message is stored: exactly one field is set.
type target struct {
	queue *queue
	delay *delay
}

func (t target) id() storage.ID {
	if t.queue != nil {
		return t.queue.id()
	}
	return t.delay.id()
}

func (t target) placement() placement {
	if t.queue != nil {
		return t.queue.placement
	}
	return t.delay.placement
}

func (t target) isStub() bool { return t.placement().isStub() }

// A route is where one message goes.
type route struct {
	exchange  *exchange
	targets   []target // each once, by rising id
	unmatched int      // keys that matched nothing at the first exchange
	reply     bool     // a key is a direct reply's, which is never unroutable
	delay     time.Duration
	allowedBy *grant // under which its exchange and keys have been checked
	repeated  bool   // the batch's latest publish has these very targets
}

// count takes one atomic step for a message that goes to one queue.
func (r *route) count() {
	if len(r.targets) == 0 {
		r.exchange.unroutable.Add(1)
	} else {
		r.exchange.routed.Add(1)
	}
	if len(r.targets) > 1 {
		r.exchange.furtherCopies.Add(uint64(len(r.targets) - 1))
	}
	if r.unmatched > 0 {
		r.exchange.unmatchedKeys.Add(uint64(r.unmatched))
	}
}

// A purpose decides what delayed exchanges on the way do.
type purpose uint8

const (
	publishing    purpose = iota // hold the message; refuse an unreadable delay
	deadLettering                // hold it; let an unreadable delay pass
	releasing                    // let it pass: a message is delayed once
)

// A router walks the exchanges. It remembers its last route, because a
// publisher mostly repeats its keys; a hit takes no lock.
type router struct {
	last route

	reusable bool // last depends on nothing but what follows
	version  uint64
	key      []byte
	cc, bcc  message.Keys

	explanation *Explanation // set only to explain
	work        keyWork
	pending     []*exchange
	visited     map[*exchange]struct{}
	matches     []*routing.Binding[destination]
}

// route returns the targets of m, valid until the next call.
func (r *router) route(v *vhost, m *message.Message, why purpose) (*route, error) {
	if r.reusable && r.version == v.version.Load() && r.last.exchange.spec.Name == string(m.Exchange) &&
		bytes.Equal(r.key, m.Key) && bytes.Equal(r.cc, m.CC) && bytes.Equal(r.bcc, m.BCC) {
		return &r.last, nil
	}
	v.mu.RLock()
	defer v.mu.RUnlock()
	x := v.exchanges[string(m.Exchange)]
	if x == nil {
		return nil, v.notFound("exchange", string(m.Exchange))
	}
	version := v.version.Load() // It may rise during the walk, which makes the route stale.
	if err := r.walk(x, m, why); err != nil {
		return nil, err
	}
	if r.reusable {
		r.version = version
		r.key, r.cc, r.bcc = append(r.key[:0], m.Key...), append(r.cc[:0], m.CC...), append(r.bcc[:0], m.BCC...)
	}
	return &r.last, nil
}

// walk sets r.last, visiting each exchange once. It needs the vhost's read lock, which a
// long walk releases for moments.
func (r *router) walk(first *exchange, m *message.Message, why purpose) error {
	r.last = route{exchange: first, targets: emptied(r.last.targets)}
	r.reusable = why == publishing
	r.pending = append(emptied(r.pending), first)
	clear(r.visited)
	r.work = keyWork{}
	for i := 0; i < len(r.pending); i++ {
		x := r.pending[i]
		held, err := r.hold(x, m, why)
		if err != nil {
			r.work.search = nil
			return err
		}
		if held {
			continue
		}
		matched, unmatched := r.match(x, m)
		if i == 0 {
			r.last.unmatched = unmatched
		}
		if !matched {
			r.visitAlternate(x)
		}
	}
	r.work.search = nil // It is large, and points into the message.
	r.last.targets = sortedSet(r.last.targets)
	return nil
}

func (r *router) visitAlternate(x *exchange) {
	settings := x.currentSettings()
	if !settings.hasAlternate {
		return
	}
	alternate := x.vhost.exchanges[settings.alternate]
	if alternate == nil {
		return
	}
	r.visit(alternate)
	if r.explanation != nil {
		r.explanation.add(Step{Binding{Source: x.spec.Name, Destination: settings.alternate, ToExchange: true}, -1, true})
	}
}

func (r *router) hold(x *exchange, m *message.Message, why purpose) (held bool, err error) {
	if x.delay == nil || why == releasing {
		return false, nil
	}
	r.reusable = false
	if r.last.delay, err = m.Delay(); err != nil && why == publishing {
		return false, refuse(InvalidArgument, "cannot publish to %s: %v", x, err)
	}
	if r.last.delay > 0 {
		r.last.targets = append(r.last.targets, target{delay: x.delay})
	}
	return r.last.delay > 0, nil
}

// match follows the bindings of one exchange for all of the message's keys.
func (r *router) match(x *exchange, m *message.Message) (matched bool, unmatchedKeys int) {
	if x.router != nil && !x.router.Cacheable() {
		r.reusable = false
	}
	if x.router != nil && !x.router.UsesKey() {
		return r.matchKey(x, m.Key, -1, m), 0
	}
	if x.router != nil && (r.work.search != nil || r.explanation != nil) {
		return r.searchKeys(x, m)
	}
	return r.matchEachKey(x, m)
}

func (r *router) matchKey(x *exchange, key []byte, index int, m *message.Message) bool {
	if x.router == nil {
		q := x.vhost.queues[string(key)]
		if q != nil {
			r.reach(q)
			if r.explanation != nil {
				r.explanation.add(Step{Binding{Destination: q.spec.Name, Key: q.spec.Name}, index, false})
			}
		} else if bytes.HasPrefix(key, []byte(replyPrefix)) {
			r.last.reply = true
		}
		return q != nil
	}
	r.matches = x.router.Match(emptied(r.matches), key, m)
	if r.explanation != nil {
		r.explanation.addBindings(x, r.matches, index)
	}
	r.follow(r.matches)
	return len(r.matches) > 0
}

func (r *router) follow(bindings []*routing.Binding[destination]) {
	r.work.followed += len(bindings)
	for _, b := range bindings {
		if q := b.Destination.queue; q != nil {
			r.reach(q)
		} else {
			r.visit(b.Destination.exchange)
		}
	}
}

func (r *router) reach(q *queue) {
	if len(r.last.targets) == cap(r.last.targets) {
		// Many keys can lead to the same queues. Squeeze out the repeats, and
		// leave room for as many again, so that the cost stays proportional.
		set := sortedSet(r.last.targets)
		r.last.targets = slices.Grow(set, len(set))
	}
	r.last.targets = append(r.last.targets, target{queue: q})
}

func (r *router) visit(x *exchange) {
	if _, seen := r.visited[x]; seen || x == r.last.exchange {
		return
	}
	if r.visited == nil {
		r.visited = map[*exchange]struct{}{}
	}
	r.visited[x] = struct{}{}
	r.pending = append(r.pending, x)
}
