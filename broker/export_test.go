package broker

import (
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// Maintain runs one round of the store's background work.
func (b *Broker) Maintain() error {
	_, err := b.store.Maintain()
	return err
}

// LoginAs spares a test the slow hash.
func (b *Broker) LoginAs(user string) Login { return Login{user, b.user(user).objectID} }

// LockQueue holds up all work on a queue of a single node.
func (b *Broker) LockQueue(name string) (unlock func()) {
	q, _ := b.vhosts[DefaultVirtualHost].queue(name)
	q.index.Lock()
	return q.index.Unlock
}

// PanicInCommit panics in a commit to a queue that this node of a cluster leads.
func (b *Broker) PanicInCommit(name string) {
	stub, _ := b.vhosts[DefaultVirtualHost].queue(name)
	var twin target
	b.topologyMu.Lock()
	for h := range b.cluster.homes {
		if h.id == stub.home {
			twin = h.twins[stub.id()]
		}
	}
	b.topologyMu.Unlock()
	batch := Batch{site: twin.queue.site}
	batch.remove(twin, 0)
	batch.whileLocked(nil, storage.Room{}, func(storage.Millis) { panic("tripped") })
}

// StoreUnchecked writes a metadata record as an earlier release might have.
func (b *Broker) StoreUnchecked(fields message.Table) error {
	value, err := message.AppendTable(nil, fields)
	if err != nil {
		return err
	}
	return b.store.UpdateMetadata([]storage.Record{{ID: b.store.NewID(), Value: value}})
}
