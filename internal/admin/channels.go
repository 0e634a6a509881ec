package admin

import (
	"fmt"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

type channel struct {
	Name           string            `json:"name"`
	Number         int               `json:"number"`
	Node           string            `json:"node"`
	Vhost          string            `json:"vhost"`
	User           string            `json:"user"`
	State          string            `json:"state"`
	Connection     channelConnection `json:"connection_details"`
	Confirm        bool              `json:"confirm"`
	Transactional  bool              `json:"transactional"`
	Consumers      int               `json:"consumer_count"`
	Prefetch       int               `json:"prefetch_count"`
	Unacknowledged int               `json:"messages_unacknowledged"`
	Unconfirmed    int               `json:"messages_unconfirmed"`
}

type channelConnection struct {
	Name string `json:"name"`
	peer
}

func channelName(connection broker.ConnectionInfo, number int) string {
	return fmt.Sprintf("%s (%d)", connection.Name, number)
}

func (c *call) showChannel(info broker.ChannelInfo) *channel {
	conn := info.Connection
	return &channel{
		Name: channelName(conn, info.Number), Number: info.Number, Node: c.node, Vhost: conn.VirtualHost, User: conn.User,
		State: running, Connection: channelConnection{conn.Name, showPeer(conn)},
		Confirm: info.Confirm, Transactional: info.Transactional, Consumers: info.Consumers,
		Prefetch: info.Prefetch, Unacknowledged: info.Unacknowledged, Unconfirmed: info.Unconfirmed,
	}
}

func listChannels(c *call) error {
	channels, err := c.operator.Channels(c.vhost())
	if err != nil {
		return err
	}
	return sendList(c, convert(channels, c.showChannel))
}

func listConnectionChannels(c *call) error {
	conn, err := c.findConnection()
	if err != nil {
		return err
	}
	channels, err := c.operator.Channels(conn.VirtualHost)
	if err != nil {
		return err
	}
	channels = slices.DeleteFunc(channels, func(info broker.ChannelInfo) bool { return info.Connection.Name != conn.Name })
	return sendList(c, convert(channels, c.showChannel))
}

func getChannel(c *call) error {
	channels, err := c.operator.Channels(broker.AllVirtualHosts)
	if err != nil {
		return err
	}
	name := c.param("name")
	for _, info := range channels {
		if channelName(info.Connection, info.Number) == name {
			return c.sendObject(c.showChannel(info))
		}
	}
	return notFound("no channel '%s'", name)
}

type consumer struct {
	Tag            string          `json:"consumer_tag"`
	Queue          consumerQueue   `json:"queue"`
	Channel        consumerChannel `json:"channel_details"`
	Arguments      message.Table   `json:"arguments"`
	Active         bool            `json:"active"`
	AckRequired    bool            `json:"ack_required"`
	Exclusive      bool            `json:"exclusive"`
	Prefetch       int             `json:"prefetch_count"`
	Unacknowledged int             `json:"messages_unacknowledged"`
	TimeoutMillis  int64           `json:"consumer_timeout"` // zero for none
}

type consumerQueue struct {
	Name  string `json:"name"`
	Vhost string `json:"vhost"`
}

type consumerChannel struct {
	Name           string `json:"name"`
	Number         int    `json:"number"`
	ConnectionName string `json:"connection_name"`
	Node           string `json:"node"`
	User           string `json:"user"`
	peer
}

func (c *call) showConsumer(info broker.ConsumerInfo) consumer {
	conn := info.Connection
	return consumer{
		Tag: info.Tag, Queue: consumerQueue{info.Queue, conn.VirtualHost}, Arguments: showTable(info.Arguments),
		Channel: consumerChannel{channelName(conn, info.Channel), info.Channel, conn.Name, c.node, conn.User, showPeer(conn)},
		Active:  info.Active, AckRequired: !info.Presettled, Exclusive: info.Exclusive,
		Prefetch: info.Prefetch, Unacknowledged: info.Unsettled, TimeoutMillis: info.Timeout.Milliseconds(),
	}
}

func listConsumers(c *call) error {
	consumers, err := c.operator.Consumers(c.vhost())
	if err != nil {
		return err
	}
	return sendList(c, convert(consumers, c.showConsumer))
}
