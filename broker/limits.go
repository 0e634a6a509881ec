package broker

import (
	"maps"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/message"
)

// The names of limits.
const (
	MaxConnections = "max-connections"
	MaxChannels    = "max-channels"
	MaxQueues      = "max-queues"
)

// maxObjects bounds the queues, the exchanges and the bindings of a virtual host,
// each, whatever its limits.
const maxObjects = 2_000_000

// Limits are bounds by name. One that is absent or negative does not apply.
type Limits map[string]int64

func (l Limits) checked(allowed ...string) (Limits, error) {
	kept := Limits{}
	for name, value := range l {
		if !slices.Contains(allowed, name) {
			return nil, refuse(Invalid, "unknown limit '%s'; the limits are %s", name, strings.Join(allowed, " and "))
		}
		if value >= 0 {
			kept[name] = value
		}
	}
	return kept, nil
}

func (l Limits) with(name string, value int64) Limits {
	changed := Limits{}
	maps.Copy(changed, l)
	changed[name] = value
	return changed
}

// check refuses one more than count.
func (l Limits) check(name string, count int, kind, owner string) error {
	if limit, ok := l[name]; ok && int64(count) >= limit {
		return refuse(LimitReached, "%s '%s' has reached its limit %s of %d", kind, owner, name, limit)
	}
	return nil
}

func (l Limits) table() message.Table {
	t := message.Table{}
	for name, value := range l {
		t[name] = value
	}
	return t
}

func (r *record) limits() Limits {
	l := Limits{}
	for name, value := range r.table("limits") {
		l[name], _ = message.Integer(value)
	}
	return l
}

func (v *vhost) checkRoom(kind string, count int) error {
	if count >= maxObjects {
		return v.errFull(kind, maxObjects)
	}
	return nil
}

func (v *vhost) errFull(kind string, limit int) error {
	return refuse(LimitReached, "vhost '%s' has reached the limit of %d %s", v.name, limit, kind)
}

// A tally names the objects of one kind in one virtual host.
type tally struct {
	vhost *vhost
	kind  string
}

// takeRoom counts one more object towards a limit, on top of those that are installed
// and those that the change has added so far.
func (ch *change) takeRoom(v *vhost, kind string, installed, limit int) error {
	key := tally{v, kind}
	if installed+ch.tallies[key] >= limit {
		return v.errFull(kind, limit)
	}
	if ch.tallies == nil {
		ch.tallies = map[tally]int{}
	}
	ch.tallies[key]++
	return nil
}
