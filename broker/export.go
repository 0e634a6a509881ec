package broker

import (
	"io"
	"maps"
	"slices"
	"strings"
)

// Export returns the objects of one virtual host, or of all and with them the users and
// global parameters. It leaves out the queues that serve only one client, and their
// bindings. Importing them gives the same export again. It is for administrators.
func (o *Operator) Export(vhostName string) (d Definitions, err error) {
	b := o.broker
	b.topologyMu.Lock()
	defer b.topologyMu.Unlock()
	u, err := o.require(TagAdministrator)
	if err != nil {
		return d, err
	}
	vhosts, err := u.visible(vhostName)
	for _, v := range vhosts {
		def := v.export()
		if vhostName == AllVirtualHosts {
			def.Settings, def.Permissions, def.TopicPermissions = new(v.spec()), v.permissionSpecs(), v.topicPermissionSpecs()
		}
		d.VirtualHosts = append(d.VirtualHosts, def)
	}
	if vhostName == AllVirtualHosts {
		for _, name := range slices.Sorted(maps.Keys(b.users)) {
			d.Users = append(d.Users, b.users[name].spec())
		}
		d.Parameters = b.parameterSpecs()
	}
	return d, err
}

func (v *vhost) export() VirtualHostDefinition {
	def := VirtualHostDefinition{Name: v.name, Policies: v.policySpecs()}
	for _, name := range slices.Sorted(maps.Keys(v.exchanges)) {
		if x := v.exchanges[name]; name != "" && !strings.HasPrefix(name, reservedPrefix) {
			def.Exchanges = append(def.Exchanges, x.spec)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(v.queues)) {
		if q := v.queues[name]; q.isExported() {
			def.Queues = append(def.Queues, q.spec)
		}
	}
	bindings := slices.Collect(maps.Values(v.bindings))
	def.Bindings = listBindings(slices.DeleteFunc(bindings, func(b *binding) bool {
		return b.destination.queue != nil && !b.destination.queue.isExported()
	}))
	return def
}

// isExported is also false for a transient queue whose name the broker made up. No client
// of another broker would know that name, so a copy would collect messages for nobody.
func (q *queue) isExported() bool {
	unnamed := !q.spec.Durable && strings.HasPrefix(q.spec.Name, reservedPrefix)
	return !q.spec.Exclusive && !q.volatile && !unnamed
}

// Backup writes a consistent copy of the running broker's data directory, for
// storage.Restore. It has every message that was confirmed before the call. It is for
// administrators.
func (o *Operator) Backup(w io.Writer) error {
	if err := o.Require(TagAdministrator); err != nil {
		return err
	}
	if o.broker.cluster != nil {
		return refuse(Invalid, "a node of a cluster holds only part of its messages, and cannot be backed up; export the definitions instead")
	}
	return o.broker.store.Backup(w)
}
