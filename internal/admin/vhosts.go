package admin

import (
	"cmp"

	"github.com/carbonmq/carbonmq/broker"
)

type vhost struct {
	Name string `json:"name"`
	vhostMetadata
	Metadata vhostMetadata `json:"metadata"`
	Tracing  bool          `json:"tracing"`
}

type vhostMetadata struct {
	Description      string   `json:"description"`
	Tags             []string `json:"tags"`
	DefaultQueueType string   `json:"default_queue_type"`
}

func showVhost(v broker.VirtualHost) vhost {
	metadata := vhostMetadata{v.Description, orEmpty(v.Tags), cmp.Or(v.DefaultQueueType, "classic")}
	return vhost{Name: v.Name, vhostMetadata: metadata, Metadata: metadata}
}

func listVhosts(c *call) error {
	vhosts, err := c.operator.VirtualHosts(broker.AllVirtualHosts)
	if err != nil {
		return err
	}
	return sendList(c, convert(vhosts, showVhost))
}

func getVhost(c *call) error {
	vhosts, err := c.operator.VirtualHosts(c.vhost())
	if err != nil {
		return err
	}
	return c.sendObject(showVhost(vhosts[0]))
}

func putVhost(c *call) error {
	var body struct {
		Description      string  `json:"description"`
		Tags             tagList `json:"tags"`
		DefaultQueueType string  `json:"default_queue_type"`
		Tracing          flag    `json:"tracing"`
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
