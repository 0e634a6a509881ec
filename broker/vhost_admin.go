package broker

import (
	"maps"
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// A VirtualHost is a virtual host's settings.
type VirtualHost struct {
	Name             string
	Description      string
	Tags             []string
	DefaultQueueType string // "classic", "quorum", or empty for classic
	// Limits may hold MaxConnections and MaxQueues. When a virtual host is changed, nil
	// keeps the ones there are.
	Limits Limits
}

// vhostSettings is the object that stands for a virtual host in the metadata. An
// update replaces it, while the vhost and all in it stay.
type vhostSettings struct {
	objectID
	vhost *vhost
	VirtualHost
}

func (ch *change) vhostSettings(name string) *vhostSettings {
	var current *vhostSettings
	if v := ch.broker.vhosts[name]; v != nil {
		current = v.settings.Load()
	}
	return planned(ch, objectKey{kind: "vhost", name: name}, current)
}

// checked returns the settings as they are kept.
func (spec VirtualHost) checked() (_ VirtualHost, err error) {
	if err := checkName("vhost", spec.Name); err != nil {
		return spec, err
	}
	if t := spec.DefaultQueueType; t != "" && t != classic && t != quorum {
		return spec, refuse(Invalid, "default queue type '%s' for vhost '%s': want classic or quorum", t, spec.Name)
	}
	spec.Limits, err = spec.Limits.checked(MaxConnections, MaxQueues)
	return spec, err
}

func (ch *change) putVhost(spec VirtualHost) (v *vhost, created bool, err error) {
	s := new(vhostSettings)
	if s.VirtualHost, err = spec.checked(); err != nil {
		return nil, false, err
	}
	old := ch.vhostSettings(spec.Name)
	if old == nil {
		s.objectID, s.vhost = ch.newID(), ch.broker.newVhost(spec.Name)
		s.vhost.settings.Store(s) // queues in the same change need it
	} else if s.objectID, s.vhost = old.objectID, old.vhost; spec.Limits == nil {
		s.Limits = old.Limits
	}
	ch.put(objectKey{kind: "vhost", name: spec.Name}, s)
	return s.vhost, old == nil, nil
}

func (s *vhostSettings) durable() bool { return true }

func (s *vhostSettings) record() message.Table {
	return message.Table{
		"kind": "vhost", "name": s.Name, "description": s.Description, "tags": textList(s.Tags),
		"default_queue_type": s.DefaultQueueType, "limits": s.Limits.table(),
	}
}

func (b *Broker) loadVhost(id objectID, r *record) object {
	v := b.vhosts[r.text("name")] // another node may have changed its settings
	if v == nil {
		v = b.newVhost(r.text("name"))
	}
	return &vhostSettings{id, v, VirtualHost{
		Name: r.text("name"), Description: r.text("description"), Tags: r.texts("tags"),
		DefaultQueueType: r.text("default_queue_type"), Limits: r.limits(),
	}}
}

func (s *vhostSettings) install() {
	v := s.vhost
	v.settings.Store(s)
	v.broker.editAccess(func() { v.broker.vhosts[v.name] = v })
}

func (s *vhostSettings) uninstall() {
	v := s.vhost
	v.broker.editAccess(func() {
		delete(v.broker.vhosts, v.name)
		v.deleted = true
	})
}

func (v *vhost) spec() VirtualHost {
	spec := v.settings.Load().VirtualHost
	spec.Limits = maps.Clone(spec.Limits)
	return spec
}

// VirtualHosts lists those that the operator may see, by name: the one that is
// named, or all.
func (o *Operator) VirtualHosts(name string) ([]VirtualHost, error) {
	return collect(o, TagManagement, name, func(v *vhost) []VirtualHost { return []VirtualHost{v.spec()} })
}

// PutVirtualHost changes a virtual host, or creates it with full permissions for its
// creator. It is for administrators.
func (o *Operator) PutVirtualHost(spec VirtualHost) (created bool, err error) {
	err = o.change(TagAdministrator, func(ch *change) error {
		var v *vhost
		if v, created, err = ch.putVhost(spec); err == nil && created {
			_, err = ch.putPermission(v, fullPermission(o.login.user))
		}
		return err
	})
	return created, err
}

func fullPermission(user string) Permission {
	return Permission{User: user, Configure: ".*", Write: ".*", Read: ".*"}
}

// SetVirtualHostLimit sets one limit; a negative value lifts it. It is for
// administrators.
func (o *Operator) SetVirtualHostLimit(name, limit string, value int64) error {
	return o.changeIn(TagAdministrator, name, func(ch *change, v *vhost) error {
		spec := v.spec()
		spec.Limits = spec.Limits.with(limit, value)
		_, _, err := ch.putVhost(spec)
		return err
	})
}

// DeleteVirtualHost deletes one with all that is in it, and ends its connections. It
// is for administrators.
func (o *Operator) DeleteVirtualHost(name string) error {
	return o.changeIn(TagAdministrator, name, func(ch *change, v *vhost) error {
		ch.remove(v.settings.Load())
		for _, b := range v.bindings {
			ch.remove(b)
		}
		for _, q := range v.queues {
			ch.remove(q)
		}
		for _, x := range v.exchanges {
			if x.objectID != 0 {
				ch.remove(x)
			}
		}
		permissions := slices.Collect(maps.Values(v.permissions))
		for _, ofUser := range v.topicPermissions {
			permissions = slices.AppendSeq(permissions, maps.Values(ofUser))
		}
		for _, p := range permissions {
			ch.remove(p)
		}
		for _, p := range v.policies {
			ch.remove(p)
		}
		return nil
	})
}
