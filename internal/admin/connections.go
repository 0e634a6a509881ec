package admin

import (
	"net"
	"slices"
	"strconv"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

// running is the state of every queue, connection and channel that is listed.
const running = "running"

type peer struct {
	PeerHost string `json:"peer_host"`
	PeerPort int    `json:"peer_port"`
}

func showPeer(info broker.ConnectionInfo) peer {
	host, port := splitAddress(info.Remote)
	return peer{host, port}
}

// splitAddress gives zero values for an address without a host and a port.
func splitAddress(addr net.Addr) (host string, port int) {
	if addr == nil {
		return "", 0
	}
	host, digits, _ := net.SplitHostPort(addr.String())
	port, _ = strconv.Atoi(digits)
	return host, port
}

type connection struct {
	Name             string        `json:"name"`
	UserProvidedName string        `json:"user_provided_name,omitempty"`
	ContainerID      string        `json:"container_id,omitempty"` // AMQP 1.0 only
	Node             string        `json:"node"`
	Vhost            string        `json:"vhost"`
	User             string        `json:"user"`
	State            string        `json:"state"`
	Protocol         string        `json:"protocol"`
	Mechanism        string        `json:"auth_mechanism"`
	TLS              bool          `json:"ssl"`
	ConnectedAt      int64         `json:"connected_at"` // Unix milliseconds
	ClientProperties message.Table `json:"client_properties"`
	Host             string        `json:"host"`
	Port             int           `json:"port"`
	peer
	Channels         int    `json:"channels"`
	ChannelMax       uint16 `json:"channel_max"`
	FrameMax         uint32 `json:"frame_max"`
	HeartbeatSeconds int    `json:"timeout"`
}

func (c *call) showConnection(info broker.ConnectionInfo) *connection {
	host, port := splitAddress(info.Local)
	given, _ := info.Properties["connection_name"].(string)
	container, _ := info.Properties["container_id"].(string)
	return &connection{
		Name: info.Name, UserProvidedName: given, ContainerID: container,
		Node: c.node, Vhost: info.VirtualHost, User: info.User, State: running,
		Protocol: info.Protocol, Mechanism: info.Mechanism, TLS: info.TLS, ConnectedAt: info.Since.UnixMilli(),
		ClientProperties: showTable(info.Properties), Host: host, Port: port, peer: showPeer(info),
		Channels: info.Channels, ChannelMax: info.ChannelMax, FrameMax: info.FrameMax, HeartbeatSeconds: int(info.Heartbeat.Seconds()),
	}
}

// connections returns those of the virtual host or the user that the path names, or all.
func (c *call) connections() ([]broker.ConnectionInfo, error) {
	connections, err := c.operator.Connections(c.vhost())
	if user := c.param("user"); user != "" {
		connections = slices.DeleteFunc(connections, func(info broker.ConnectionInfo) bool { return info.User != user })
	}
	return connections, err
}

func listConnections(c *call) error {
	connections, err := c.connections()
	if err != nil {
		return err
	}
	return sendList(c, convert(connections, c.showConnection))
}

func (c *call) findConnection() (broker.ConnectionInfo, error) {
	connections, err := c.connections()
	if err != nil {
		return broker.ConnectionInfo{}, err
	}
	name := c.param("connection")
	for _, info := range connections {
		if info.Name == name {
			return info, nil
		}
	}
	return broker.ConnectionInfo{}, notFound("no connection '%s'", name)
}

func getConnection(c *call) error {
	info, err := c.findConnection()
	if err != nil {
		return err
	}
	return c.sendObject(c.showConnection(info))
}

func closeConnection(c *call) error {
	return c.sendDone(c.operator.CloseConnection(c.param("connection"), c.r.Header.Get("X-Reason")))
}

func closeUserConnections(c *call) error {
	return c.sendDone(c.operator.CloseConnectionsOf(c.param("user"), c.r.Header.Get("X-Reason")))
}
