package broker

import (
	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/storage"
)

// memoryRetryMillis is when a queue or an exchange asks again for memory that it was denied.
const memoryRetryMillis = 20

// A reservation is the memory for storing a large message anew. One that went to many
// queues may die in all of them at the same moment, and each makes a copy of its own.
type reservation struct {
	gauge *budget.Gauge // nil if nothing is reserved
	bytes int
}

// reserve reports whether there is memory to relocate the entries. It does not wait,
// because one relocation can lead to another before it has ended.
func (f *fetch) reserve(b *Broker) bool {
	last := len(f.entries) - 1
	if last < 0 || !isLarge(&f.entries[last]) {
		return true
	}
	const copies = 3 // as it is read, in the batch, and in the journal
	r := reservation{&b.Memory().Relocations, copies * int(f.entries[last].Size)}
	if !r.gauge.TryAdd(r.bytes) {
		return false
	}
	f.reserved = r
	return true
}

func (f *fetch) unreserve() {
	if r := f.reserved; r.gauge != nil {
		f.reader.Trim()
		r.gauge.Add(-r.bytes)
		f.reserved = reservation{}
	}
}

func (f *fetch) ids() []storage.EntryID {
	ids := make([]storage.EntryID, len(f.entries))
	for i := range f.entries {
		ids[i] = f.entries[i].ID
	}
	return ids
}
