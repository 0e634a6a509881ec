package broker

import (
	"fmt"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// objectID is never reused. An object depends only on objects with lower ids,
// so loading in the order of ids needs no second pass.
type objectID storage.ID

func (id objectID) id() storage.ID { return storage.ID(id) }

// An object is a piece of topology: a virtual host, user, permission, policy,
// parameter, exchange, queue or binding.
type object interface {
	id() storage.ID
	durable() bool
	// record is what the metadata keeps of a durable object.
	record() message.Table
	install()
	uninstall()
}

// A change is a set of objects that come and go together. It reaches the disk
// before any client can see it, so the journal never names a durable queue that
// the metadata has yet to learn of.
type change struct {
	broker    *Broker
	added     []object
	removed   []object
	isRemoved map[object]bool
	replaced  map[objectKey]object // those among the added that may be put again
	queues    map[*vhost]int       // how many are added
	unbound   map[*exchange]int    // removed bindings of each auto-delete exchange
	undo      func()               // for when it cannot be stored
	homes     map[cluster.Home]int // how many are added to each
	tallies   map[tally]int        // how many policies, exchanges and bindings are added
	isImport  bool
}

// change makes the change that plan describes, unless plan fails. In a cluster, plan runs
// again whenever another node's change has come first.
func (b *Broker) change(plan func(*change) error) error {
	if b.cluster != nil {
		return b.cluster.change(plan)
	}
	sweeps, err := b.changeAlone(plan)
	for _, sweep := range sweeps {
		sweep.run()
	}
	return err
}

// changeAlone is the part of a single node's change that holds topologyMu.
func (b *Broker) changeAlone(plan func(*change) error) ([]policySweep, error) {
	b.topologyMu.Lock()
	defer b.topologyMu.Unlock()
	ch := change{broker: b}
	if err := plan(&ch); err != nil {
		return nil, err
	}
	records, err := ch.records(object.durable)
	if err == nil {
		err = b.store.UpdateMetadata(records)
	}
	if err != nil {
		if ch.undo != nil {
			ch.undo()
		}
		return nil, err
	}
	return ch.install(), nil
}

func (ch *change) install() []policySweep {
	for _, o := range ch.removed {
		o.uninstall()
	}
	for _, o := range ch.added {
		o.install()
	}
	ch.logMisspellings()
	return ch.broker.spread()
}

// spread puts changes of access and of policies in force. The sweeps that it returns
// must be run without topologyMu.
func (b *Broker) spread() (sweeps []policySweep) {
	if b.accessChanged {
		b.accessChanged = false
		b.regrant()
	}
	for v := range b.policiesChanged {
		v.publishPolicies()
		sweeps = append(sweeps, v.newPolicySweep())
	}
	clear(b.policiesChanged)
	return sweeps
}

// An objectKey names an object that an update replaces under the same id.
type objectKey struct {
	kind         string
	vhost        *vhost
	name, detail string
}

func (ch *change) put(key objectKey, o object) {
	if ch.replaced == nil {
		ch.replaced = map[objectKey]object{}
	}
	ch.replaced[key] = o
	ch.add(o)
}

// planned returns the object as it will be after the change so far.
func planned[T object](ch *change, key objectKey, current T) T {
	if o, ok := ch.replaced[key].(T); ok {
		return o
	}
	return current
}

func (ch *change) newID() objectID {
	if c := ch.broker.cluster; c != nil {
		c.lastID++
		return objectID(c.lastID)
	}
	return objectID(ch.broker.store.NewID())
}

func (ch *change) add(o object) { ch.added = append(ch.added, o) }

// remove reports whether o was not already being removed.
func (ch *change) remove(o object) bool {
	if ch.isRemoved[o] {
		return false
	}
	if ch.isRemoved == nil {
		ch.isRemoved = map[object]bool{}
	}
	ch.isRemoved[o] = true
	ch.removed = append(ch.removed, o)
	return true
}

func (ch *change) records(kept func(object) bool) (records []storage.Record, err error) {
	for _, o := range ch.removed {
		if kept(o) {
			records = append(records, storage.Record{ID: o.id()})
		}
	}
	for _, o := range ch.added {
		if !kept(o) {
			continue
		}
		value, err := message.AppendTable(nil, o.record())
		if err != nil {
			return nil, refuse(InvalidArgument, "cannot store the arguments: %v", err)
		}
		records = append(records, storage.Record{ID: o.id(), Value: value})
	}
	return records, nil
}

func (b *Broker) loadTopology() error {
	err := b.store.LoadMetadata(func(stored storage.Record) error {
		o, err := b.load(objectID(stored.ID), stored.Value)
		if err != nil {
			return fmt.Errorf("metadata record %d: %w", stored.ID, err)
		}
		o.install()
		return nil
	})
	b.spread()
	// The messages have yet to be recovered, so this takes the place of a sweep.
	for _, v := range b.vhosts {
		for _, q := range v.queues {
			q.applyPolicies()
		}
	}
	return err
}

func (b *Broker) load(id objectID, value []byte) (object, error) {
	fields, err := message.DecodeTable(value)
	if err != nil {
		return nil, err
	}
	r := &record{fields}
	kind := r.text("kind")
	switch kind {
	case "vhost":
		return b.loadVhost(id, r), nil
	case "parameter":
		return &parameter{id, b, Parameter{r.text("name"), r.fields["value"]}}, nil
	case "user":
		return b.loadUser(id, r)
	}
	v := b.vhosts[r.text("vhost")]
	if v == nil {
		return nil, fmt.Errorf("%s in unknown vhost %q", kind, r.text("vhost"))
	}
	switch kind {
	case "exchange":
		return v.loadExchange(id, r)
	case "queue":
		return v.loadQueue(id, r)
	case "permission", "topic_permission":
		return v.loadPermission(id, r, kind != "permission")
	case "policy":
		return v.loadPolicy(id, r)
	case "binding":
		return v.loadBinding(id, r)
	}
	return nil, fmt.Errorf("unknown kind %q", kind)
}

// record reads a stored object. An absent field is its zero value, which lets
// later versions add fields.
type record struct{ fields message.Table }

func (r *record) text(name string) string {
	s, _ := r.fields[name].(string)
	return s
}

func (r *record) flag(name string) bool {
	b, _ := r.fields[name].(bool)
	return b
}

// home is the first group for what a single node has declared.
func (r *record) home() cluster.Home {
	home, _ := message.Integer(r.fields["home"])
	return cluster.Home(max(home, 1))
}

func (r *record) table(name string) message.Table {
	t, _ := r.fields[name].(message.Table)
	return t
}

func (r *record) texts(name string) (texts []string) {
	list, _ := r.fields[name].([]any)
	for _, item := range list {
		text, _ := item.(string)
		texts = append(texts, text)
	}
	return texts
}

func textList(texts []string) []any {
	list := make([]any, len(texts))
	for i, text := range texts {
		list[i] = text
	}
	return list
}
