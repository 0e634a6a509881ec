package broker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// A sharedObject is one that the cluster's metadata has a record of, as it has of all.
type sharedObject struct {
	object
	sum uint64 // of that record
}

// change returns once the change, and all that plan has seen, holds on every node.
func (c *clustered) change(plan func(*change) error) error {
	if err := c.node.Barrier(); err != nil {
		return unreachable(err)
	}
	if err := c.agree(plan); err != nil {
		return err
	}
	if err := c.node.AwaitSpread(c.installed.Load()); err != nil {
		return refuse(Unreachable, "the change is made, but may not have reached every node: %v", err)
	}
	return nil
}

// agree plans a change until no other node's comes between the plan and the commit.
func (c *clustered) agree(plan func(*change) error) error {
	c.broker.topologyMu.Lock()
	defer c.broker.topologyMu.Unlock()
	for {
		c.installUpdates()
		ch := change{broker: c.broker}
		if err := plan(&ch); err != nil {
			return err
		}
		if done, err := c.offer(&ch); done || err != nil {
			return err
		}
	}
}

func (c *clustered) offer(ch *change) (done bool, err error) {
	records, err := ch.records(func(object) bool { return true })
	if len(records) == 0 {
		return true, err
	}
	room, err := c.claimRoom(records)
	if err != nil {
		return false, err
	}
	defer room.Release()
	u := cluster.Update{Generation: c.installed.Load() + 1, LastID: c.lastID, Records: records}
	if won, err := c.node.Change(u); err != nil {
		return false, refuse(Unreachable, "the change may or may not be made: %v", err)
	} else if !won {
		return false, nil
	}
	for i, o := range slices.Concat(ch.removed, ch.added) {
		c.remember(records[i], o)
	}
	c.visible.Store(u.Generation)
	c.startSweeps(ch.install())
	c.finishInstalling(u)
	return true, nil
}

// claimRoom goes by this node's disk, which stands for all. Deletions need no room.
func (c *clustered) claimRoom(records []storage.Record) (storage.Room, error) {
	const copies = 3 // One is in the log, and one in each of two checkpoints.
	load := storage.Load{Moving: true}
	for _, r := range records {
		load.Bytes += copies * len(r.Value)
	}
	if load.Bytes == 0 {
		return storage.Room{}, nil
	}
	room, available := c.broker.store.ClaimRoom(load)
	if !available {
		return room, refuse(LimitReached, "the disk is too full for more definitions; delete or purge a queue, or make room on the disk")
	}
	return room, nil
}

func (c *clustered) remember(r storage.Record, o object) {
	if r.Value == nil {
		delete(c.objects, r.ID)
	} else {
		c.objects[r.ID] = sharedObject{o, xxhash.Sum64(r.Value)}
	}
}

func (c *clustered) installLoop() {
	for c.node.AwaitUpdates() {
		c.broker.topologyMu.Lock()
		c.installUpdates()
		c.broker.topologyMu.Unlock()
	}
}

// The methods below need topologyMu.

func (c *clustered) installUpdates() {
	for _, u := range c.node.Updates() {
		c.visible.Store(u.Generation)
		if u.Whole {
			u.Records = c.difference(u.Records)
		}
		for _, r := range u.Records {
			if err := c.installRecord(r); err != nil {
				c.node.Fail(fmt.Errorf("metadata record %d, which a newer version may have written: %w", r.ID, err))
				return
			}
		}
		c.startSweeps(c.broker.spread())
		c.finishInstalling(u)
	}
}

func (c *clustered) finishInstalling(u cluster.Update) {
	c.lastID, c.broker.running = max(c.lastID, u.LastID), true
	c.installed.Store(u.Generation)
	c.node.Installed(u.Generation)
}

func (c *clustered) installRecord(r storage.Record) error {
	if r.Value == nil {
		if o, present := c.objects[r.ID]; present {
			o.uninstall()
			c.remember(r, nil)
		}
		return nil
	}
	o, err := c.broker.load(objectID(r.ID), r.Value)
	if err == nil {
		o.install()
		c.remember(r, o)
	}
	return err
}

// difference turns all records into the changes that lead to them. What depends on an
// object has a higher id, and so goes before it and comes after it.
func (c *clustered) difference(all []storage.Record) (changes []storage.Record) {
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(c.objects))) {
		if _, stays := slices.BinarySearchFunc(all, id, func(r storage.Record, id storage.ID) int { return cmp.Compare(r.ID, id) }); !stays {
			changes = append(changes, storage.Record{ID: id})
		}
	}
	for _, r := range all {
		if old, present := c.objects[r.ID]; !present || old.sum != xxhash.Sum64(r.Value) {
			changes = append(changes, r)
		}
	}
	return changes
}

// chooseHome returns zero on a single node. A replicated object goes to the group that has
// the fewest.
func (ch *change) chooseHome(replicated bool) cluster.Home {
	c := ch.broker.cluster
	if c == nil {
		return 0
	} else if !replicated {
		return c.node.Home()
	}
	if ch.homes == nil {
		ch.homes = map[cluster.Home]int{}
	}
	load := func(h cluster.Home) int { return len(c.placed[h]) + ch.homes[h] }
	home := slices.MinFunc(c.node.Groups(), func(a, b cluster.Home) int { return cmp.Compare(load(a), load(b)) })
	ch.homes[home]++
	return home
}

// place gives a new stub its twin, if this node serves its home.
func (c *clustered) place(stub target) {
	at := stub.placement().home
	c.mu.Lock()
	if c.placed[at] == nil {
		c.placed[at] = map[storage.ID]target{}
	}
	c.stubs[stub.id()], c.placed[at][stub.id()] = stub, stub
	c.mu.Unlock()
	for h := range c.homes {
		if h.id == at {
			h.addTwin(stub).resume()
		}
	}
}

func (c *clustered) displace(stub target) {
	at := stub.placement().home
	c.mu.Lock()
	delete(c.stubs, stub.id())
	delete(c.leftovers, stub.id())
	if delete(c.placed[at], stub.id()); len(c.placed[at]) == 0 {
		delete(c.placed, at)
	}
	c.mu.Unlock()
	for h := range c.homes {
		h.dropTwin(stub.id())
	}
}

// startSweeps does not wait for them, so that the next change can be installed.
func (c *clustered) startSweeps(sweeps []policySweep) {
	for _, sweep := range sweeps {
		go c.broker.background.run(sweep.run)
	}
}
