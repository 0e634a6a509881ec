package admin

import (
	"cmp"

	"github.com/carbonmq/carbonmq/broker"
)

type vhost struct {
	Name string `json:"name"`
	vhostMetadata
	Metadata   vhostMetadata     `json:"metadata"`
	Tracing    bool              `json:"tracing"`
	NodeStates map[string]string `json:"cluster_state"`
	depth
	MessageStats totalStats `json:"message_stats"`
}

type vhostMetadata struct {
	Description      string   `json:"description"`
	Tags             []string `json:"tags"`
	DefaultQueueType string   `json:"default_queue_type"`
}

func (c *call) showVhost(v broker.VirtualHost, nodeStates map[string]string) vhost {
	metadata := vhostMetadata{v.Description, orEmpty(v.Tags), cmp.Or(v.DefaultQueueType, "classic")}
	totals, _ := c.operator.Totals(v.Name) // zero if it was deleted meanwhile
	depth, stats := c.measureTotals(rateKey{kind: "vhost", vhost: v.Name}, totals)
	return vhost{Name: v.Name, vhostMetadata: metadata, Metadata: metadata, NodeStates: nodeStates, depth: depth, MessageStats: stats}
}

func listVhosts(c *call) error {
	vhosts, err := c.operator.VirtualHosts(broker.AllVirtualHosts)
	if err != nil {
		return err
	}
	states := c.nodeStates()
	return sendList(c, convert(vhosts, func(v broker.VirtualHost) vhost { return c.showVhost(v, states) }))
}

func getVhost(c *call) error {
	vhosts, err := c.operator.VirtualHosts(c.vhost())
	if err != nil {
		return err
	}
	return c.sendObject(c.showVhost(vhosts[0], c.nodeStates()))
}

// putVhost keeps what the body leaves out, so that making sure that a virtual host
// exists does not change the type of its new queues.
func putVhost(c *call) error {
	var body struct {
		Description      string  `json:"description"`
		Tags             tagList `json:"tags"`
		DefaultQueueType string  `json:"default_queue_type"`
		Tracing          flag    `json:"tracing"`
	}
	if old, err := c.operator.VirtualHosts(c.vhost()); err == nil {
		body.Description, body.Tags, body.DefaultQueueType = old[0].Description, old[0].Tags, old[0].DefaultQueueType
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Tracing {
		return badRequest("CarbonMQ does not support tracing")
	}
	if body.DefaultQueueType == "undefined" { // how RabbitMQ reports none
		body.DefaultQueueType = ""
	}
	return c.sendPut(c.operator.PutVirtualHost(broker.VirtualHost{
		Name: c.vhost(), Description: body.Description, Tags: body.Tags, DefaultQueueType: body.DefaultQueueType,
	}))
}

func deleteVhost(c *call) error { return c.sendDone(c.operator.DeleteVirtualHost(c.vhost())) }
