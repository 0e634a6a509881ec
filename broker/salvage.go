package broker

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// A Report is what Check or Salvage found in a data directory.
type Report struct {
	// Damage is empty for a sound directory. A torn tail is no damage.
	Damage  []error
	Objects int // users, queues, bindings and so on
	// Holders are the queues and delayed exchanges that had messages, by name.
	Holders []Holder
}

// A Holder is a queue or a delayed exchange in a Report.
type Holder struct {
	Name     string // such as "queue 'orders' in vhost '/'"
	Readable int
	Lost     int
}

// Check reads all of a stopped broker's data directory, and changes nothing.
func Check(dir storage.Options) (Report, error) { return examine(dir, nil) }

// Salvage copies what is readable of a stopped broker's data directory into a new one.
// Messages keep their order and deadlines, but not their delivery counts. Those whose
// queue is unreadable go to queues named "salvaged-" and a number, in vhost "/".
func Salvage(from storage.Options, to Options) (report Report, err error) {
	b, err := open(to)
	if err != nil {
		return Report{}, err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	if !b.store.IsNew() {
		return Report{}, fmt.Errorf("%s has been used: salvage into a new directory", to.Storage.Dir)
	}
	if err := b.store.Recover(); err != nil {
		return Report{}, err
	}
	return examine(from, &salvage{broker: b, options: to, targets: map[storage.ID]target{}})
}

func examine(dir storage.Options, into *salvage) (report Report, err error) {
	remains, err := storage.OpenRemains(dir)
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, remains.Close()) }()
	names := holderNames(remains.Records)
	if into != nil {
		if report.Damage, err = into.copyTopology(remains.Records); err != nil {
			return report, err
		}
	}
	// Unless records are lost, an index without one is a deleted queue's.
	deleted := func(id storage.ID) bool { return names[id] == "" && !remains.MetadataLost }
	readable := map[storage.ID]int{}
	err = remains.Messages(func(stored []byte, payloadBytes int, places []storage.Place) error {
		places = slices.DeleteFunc(places, func(p storage.Place) bool { return deleted(p.Index) })
		for _, p := range places {
			readable[p.Index]++
		}
		if into == nil || len(places) == 0 {
			return nil
		}
		return into.store(stored, payloadBytes, places)
	})
	lost := remains.Missing()
	ids := slices.AppendSeq(slices.Collect(maps.Keys(readable)), maps.Keys(lost))
	slices.Sort(ids)
	for _, id := range slices.DeleteFunc(slices.Compact(ids), deleted) {
		name := cmp.Or(names[id], "an unreadable queue ("+salvagedName(id)+")")
		report.Holders = append(report.Holders, Holder{name, readable[id], lost[id]})
	}
	slices.SortFunc(report.Holders, func(a, b Holder) int { return cmp.Compare(a.Name, b.Name) })
	report.Damage, report.Objects = append(remains.Damage, report.Damage...), len(remains.Records)
	return report, err
}

func holderNames(records []storage.Record) map[storage.ID]string {
	names := map[storage.ID]string{}
	for _, stored := range records {
		fields, _ := message.DecodeTable(stored.Value) // copyTopology reports a bad one
		if r := (record{fields}); r.text("kind") == "queue" || r.text("kind") == "exchange" {
			names[stored.ID] = (&vhost{name: r.text("vhost")}).describe(r.text("kind"), r.text("name"))
		}
	}
	return names
}

func salvagedName(id storage.ID) string { return fmt.Sprint("salvaged-", id) }

// A salvage fills a broker that never runs: no deadline passes and no limit applies
// before its next start.
type salvage struct {
	broker  *Broker
	options Options
	targets map[storage.ID]target
	journal storage.Batch
}

// copyTopology returns the objects that it had to leave out, for lack of another.
func (s *salvage) copyTopology(records []storage.Record) (lost []error, err error) {
	b := s.broker
	var kept []storage.Record
	for _, stored := range records {
		o, err := b.load(objectID(stored.ID), stored.Value)
		if err != nil {
			lost = append(lost, fmt.Errorf("metadata record %d is left out: %w", stored.ID, err))
			continue
		}
		o.install()
		kept = append(kept, stored)
		if q, ok := o.(*queue); ok {
			s.targets[stored.ID] = target{queue: q}
		} else if x, ok := o.(*exchange); ok && x.delay != nil {
			s.targets[stored.ID] = target{delay: x.delay}
		}
	}
	if err := b.store.UpdateMetadata(kept); err != nil || len(b.users) > 0 {
		return lost, err
	}
	return lost, b.Import(seed(s.options))
}

func (s *salvage) store(stored []byte, payloadBytes int, places []storage.Place) error {
	b := s.broker
	if !b.store.WaitForRoom(len(stored)) {
		return cmp.Or(b.store.Health(), errors.New("the new data directory's disk is full"))
	}
	for _, p := range places {
		if _, known := s.targets[p.Index]; !known {
			spec := QueueSpec{Name: salvagedName(p.Index), Durable: true}
			if err := b.Import(Definitions{VirtualHosts: []VirtualHostDefinition{{Name: DefaultVirtualHost, Queues: []QueueSpec{spec}}}}); err != nil {
				return err
			}
			s.targets[p.Index] = target{queue: b.vhosts[DefaultVirtualHost].queues[spec.Name]}
		}
	}
	// Only the store's own maintenance takes these locks too, and only one at a time.
	var targets []storage.Target
	for _, p := range places {
		switch t := s.targets[p.Index]; {
		case t.delay != nil:
			t.delay.index.Lock()
			defer t.delay.index.Unlock()
			targets = append(targets, t.delay.index.Reserve(p.Deadline))
		default:
			t.queue.index.Lock()
			defer t.queue.index.Unlock()
			if t.queue.id() != p.Index { // it may have been a due time
				p.Deadline = 0
			}
			targets = append(targets, t.queue.index.Reserve(p.Priority, true, p.Deadline))
		}
	}
	s.journal.Enqueue(stored, payloadBytes, targets)
	b.store.Apply(&s.journal)
	return nil
}
