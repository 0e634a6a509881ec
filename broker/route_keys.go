package broker

import (
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

// A walk tries a message's keys one by one at each exchange, which allocates nothing and
// is quickest for nearly every message. It counts its effort meanwhile. If a message with
// many keys takes much more than their number, because they meet the same bindings again
// and again or pass many exchanges, the walk goes on with a routing.Search.
//
// A long walk also gives way to changes of its virtual host. Such a change waits for
// vhost.mu while it holds topologyMu, and so holds up the changes of all the others.
const (
	// fewKeys multiply the cost too little to be worth a search.
	fewKeys = 8
	// A walk may spend baseEffort, and effortPerKey for each key, before it searches.
	baseEffort, effortPerKey = 1024, 4
	// undisturbedTries is how many keys a walk tries before it gives way. Up to there, a
	// message sees one state of the topology.
	undisturbedTries = 256
)

// keyWork is what one walk has done for the keys of its message.
type keyWork struct {
	keys     int // How many of the message's keys it has seen.
	tries    int // How often it has tried a key at an exchange.
	followed int // How many bindings it has followed.
	draws    int // How many bindings consistent hashing has drawn for.
	search   *routing.Search[destination]
}

func (w *keyWork) excessive() bool {
	return w.keys > fewKeys && w.tries+w.followed+w.draws > baseEffort+effortPerKey*w.keys
}

// matchEachKey leaves the exchange to searchKeys if the effort becomes excessive.
func (r *router) matchEachKey(x *exchange, m *message.Message) (matched bool, unmatchedKeys int) {
	index := 0
	for key := range m.AllKeys() {
		if x.router != nil && r.work.excessive() {
			return r.searchKeys(x, m)
		}
		r.giveWay(x.vhost)
		if r.matchKey(x, key, index, m) {
			matched = true
		} else {
			unmatchedKeys++
		}
		index++
		r.work.keys = max(r.work.keys, index)
		if x.spec.Type == routing.ConsistentHash {
			r.work.draws += len(x.outgoing)
		}
	}
	return matched, unmatchedKeys
}

// searchKeys counts the unmatched keys only at the first exchange.
func (r *router) searchKeys(x *exchange, m *message.Message) (matched bool, unmatchedKeys int) {
	if r.work.search == nil {
		v := x.vhost
		r.work.search = routing.NewSearch[destination](m.AllKeys(), func() bool { return r.giveWay(v) })
	}
	first := x == r.last.exchange
	if first {
		for range m.AllKeys() {
			unmatchedKeys++
		}
	}
	for positions, bindings := range r.work.search.Match(x.router, first || r.explanation != nil) {
		matched = true
		if first {
			unmatchedKeys -= len(positions)
		}
		if r.explanation != nil {
			r.explanation.addKey(x, positions)
		}
		r.follow(bindings)
	}
	return matched, unmatchedKeys
}

// giveWay lets in the changes that wait for the walk's read lock, once the walk is long.
// It reports whether it did.
func (r *router) giveWay(v *vhost) bool {
	r.work.tries++
	if r.work.tries <= undisturbedTries || v.waitingEdits.Load() == 0 {
		return false
	}
	v.mu.RUnlock()
	v.mu.RLock() // A writer that waits goes first.
	return true
}
