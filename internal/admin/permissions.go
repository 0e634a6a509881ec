package admin

import (
	"slices"

	"github.com/carbonmq/carbonmq/broker"
)

type permission struct {
	VirtualHost string `json:"vhost"`
	User        string `json:"user"`
	Configure   string `json:"configure"`
	Write       string `json:"write"`
	Read        string `json:"read"`
}

type topicPermission struct {
	VirtualHost string `json:"vhost"`
	User        string `json:"user"`
	Exchange    string `json:"exchange"`
	Write       string `json:"write"`
	Read        string `json:"read"`
}

// ofUser keeps the items of the user that the path names, if it names one.
func ofUser[T any](c *call, items []T, owner func(T) string) ([]T, error) {
	name := c.param("user")
	if name == "" {
		return items, nil
	}
	_, err := c.users()
	return slices.DeleteFunc(items, func(item T) bool { return owner(item) != name }), err
}

func (c *call) permissions() ([]permission, error) {
	all, err := c.operator.Permissions(c.vhost())
	if err != nil {
		return nil, err
	}
	shown := convert(all, func(p broker.Permission) permission { return permission(p) })
	return ofUser(c, shown, func(p permission) string { return p.User })
}

func listPermissions(c *call) error {
	permissions, err := c.permissions()
	if err != nil {
		return err
	}
	return sendList(c, permissions)
}

func getPermission(c *call) error {
	permissions, err := c.permissions()
	if err != nil {
		return err
	}
	if len(permissions) == 0 {
		return notFound("user '%s' has no permissions in vhost '%s'", c.param("user"), c.vhost())
	}
	return c.sendObject(permissions[0])
}

// sendGrant answers a PUT of a permission, where an unknown user or virtual host is
// a mistake in the request: the permission is the object.
func (c *call) sendGrant(created bool, err error) error {
	if broker.CodeOf(err) == broker.NotFound {
		return badRequest("%v", err)
	}
	return c.sendPut(created, err)
}

func putPermission(c *call) error {
	var body struct {
		Configure *string `json:"configure"`
		Write     *string `json:"write"`
		Read      *string `json:"read"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Configure == nil || body.Write == nil || body.Read == nil {
		return badRequest(`configure, write and read are required; "" grants nothing`)
	}
	return c.sendGrant(c.operator.PutPermission(broker.Permission{
		VirtualHost: c.vhost(), User: c.param("user"), Configure: *body.Configure, Write: *body.Write, Read: *body.Read,
	}))
}

func deletePermission(c *call) error {
	return c.sendDone(c.operator.DeletePermission(c.vhost(), c.param("user")))
}

func (c *call) topicPermissions() ([]topicPermission, error) {
	all, err := c.operator.TopicPermissions(c.vhost())
	if err != nil {
		return nil, err
	}
	shown := convert(all, func(p broker.TopicPermission) topicPermission { return topicPermission(p) })
	return ofUser(c, shown, func(p topicPermission) string { return p.User })
}

func listTopicPermissions(c *call) error {
	permissions, err := c.topicPermissions()
	if err != nil {
		return err
	}
	return sendList(c, permissions)
}

func getTopicPermissions(c *call) error {
	permissions, err := c.topicPermissions()
	if err != nil {
		return err
	}
	if len(permissions) == 0 {
		return notFound("user '%s' has no topic permissions in vhost '%s'", c.param("user"), c.vhost())
	}
	return sendList(c, permissions)
}

func putTopicPermission(c *call) error {
	var body struct {
		Exchange *string `json:"exchange"`
		Write    *string `json:"write"`
		Read     *string `json:"read"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Exchange == nil || body.Write == nil || body.Read == nil {
		return badRequest("exchange, write and read are required")
	}
	return c.sendGrant(c.operator.PutTopicPermission(broker.TopicPermission{
		VirtualHost: c.vhost(), User: c.param("user"), Exchange: *body.Exchange, Write: *body.Write, Read: *body.Read,
	}))
}

func deleteTopicPermissions(c *call) error {
	return c.sendDone(c.operator.DeleteTopicPermissions(c.vhost(), c.param("user")))
}

func deleteTopicPermission(c *call) error {
	return c.sendDone(c.operator.DeleteTopicPermissions(c.vhost(), c.param("user"), c.exchange()))
}
