package admin

import "github.com/carbonmq/carbonmq/broker"

const noLimit = -1

// limits are those of a virtual host or of a user.
type limits struct {
	Vhost string        `json:"vhost,omitempty"`
	User  string        `json:"user,omitempty"`
	Value broker.Limits `json:"value"`
}

func listVhostLimits(c *call) error {
	vhosts, err := c.operator.VirtualHosts(c.vhost())
	if err != nil {
		return err
	}
	var all []limits
	for _, v := range vhosts {
		if len(v.Limits) > 0 {
			all = append(all, limits{Vhost: v.Name, Value: v.Limits})
		}
	}
	return sendList(c, all)
}

func listUserLimits(c *call) error {
	users, err := c.users()
	if err != nil {
		return err
	}
	var all []limits
	for _, u := range users {
		if len(u.Limits) > 0 {
			all = append(all, limits{User: u.Name, Value: u.Limits})
		}
	}
	return sendList(c, all)
}

func (c *call) putLimit(owner string, set func(owner, limit string, value int64) error) error {
	var body struct {
		Value *integer `json:"value"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Value == nil {
		return badRequest("value is required")
	}
	return c.sendDone(set(owner, c.param("limit"), int64(*body.Value)))
}

func putVhostLimit(c *call) error { return c.putLimit(c.vhost(), c.operator.SetVirtualHostLimit) }

func putUserLimit(c *call) error { return c.putLimit(c.param("user"), c.operator.SetUserLimit) }

func deleteVhostLimit(c *call) error {
	return c.sendDone(c.operator.SetVirtualHostLimit(c.vhost(), c.param("limit"), noLimit))
}

func deleteUserLimit(c *call) error {
	return c.sendDone(c.operator.SetUserLimit(c.param("user"), c.param("limit"), noLimit))
}
