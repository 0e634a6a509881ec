package broker

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
)

// A Channel is an AMQP 0-9-1 channel or an AMQP 1.0 session, as operators and limits
// see it.
type Channel struct {
	client *Client
	number int
	state  func() ChannelState
}

// ChannelState is what only the listener knows of a channel.
type ChannelState struct {
	Confirm, Transactional                bool
	Prefetch, Unacknowledged, Unconfirmed int
}

// OpenChannel registers a channel. When an operator looks, state is called from any
// goroutine with none of the broker's locks held, possibly just after Close.
func (c *Client) OpenChannel(number int, state func() ChannelState) (*Channel, error) {
	b, u := c.broker, c.grant.Load().user
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := u.limits.check(MaxChannels, b.use[u.name].channels, "user", u.name); err != nil {
		return nil, err
	}
	ch := &Channel{c, number, state}
	track(c, &c.channels, ch, true)
	b.addUse(u.name, userUse{channels: 1})
	b.churn.channelsCreated.Add(1)
	return ch, nil
}

// Close may be called more than once.
func (ch *Channel) Close() {
	c, b := ch.client, ch.client.broker
	if track(c, &c.channels, ch, false) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.addUse(c.login.user, userUse{channels: -1})
		b.churn.channelsClosed.Add(1)
	}
}

// ConnectionInfo describes an open connection. Its Waker and Stop are nil.
type ConnectionInfo struct {
	Connection
	Name     string // "peer:port -> host:port"
	User     string
	Since    time.Time
	Channels int
}

// ChannelInfo describes an open channel.
type ChannelInfo struct {
	ChannelState
	Connection ConnectionInfo
	Number     int
	Consumers  int
}

// ConsumerInfo describes a consumer.
type ConsumerInfo struct {
	Connection                    ConnectionInfo
	Channel                       int
	Queue, Tag                    string
	Arguments                     message.Table
	Prefetch, Priority, Unsettled int
	Presettled, Exclusive, Active bool
	Timeout                       time.Duration // zero for none
}

func (c *Client) name() string { return fmt.Sprint(c.connection.Remote, " -> ", c.connection.Local) }

func (c *Client) info() ConnectionInfo {
	info := ConnectionInfo{Connection: c.connection, Name: c.name(), User: c.login.user, Since: c.since}
	info.Waker, info.Stop = nil, nil
	c.mu.Lock()
	defer c.mu.Unlock()
	info.Channels = len(c.channels)
	return info
}

// clients returns the connections that the operator may see: their own, or with the
// tag all.
func (o *Operator) clients(vhostName, tagForAll string) ([]*Client, error) {
	return read(o, TagManagement, func(u *user) (clients []*Client, err error) {
		if _, err := u.visible(vhostName); err != nil {
			return nil, err
		}
		all := u.has(tagForAll, TagAdministrator)
		for c := range o.broker.clients {
			if (all || c.login == o.login) && (vhostName == AllVirtualHosts || c.vhost.name == vhostName) {
				clients = append(clients, c)
			}
		}
		return clients, nil
	})
}

// Connections lists the connections to a virtual host, or to all, by name. Without
// the tag monitoring they are the user's own; so are channels and consumers.
func (o *Operator) Connections(vhostName string) ([]ConnectionInfo, error) {
	clients, err := o.clients(vhostName, TagMonitoring)
	infos := make([]ConnectionInfo, len(clients))
	for i, c := range clients {
		infos[i] = c.info()
	}
	slices.SortFunc(infos, func(a, b ConnectionInfo) int { return cmp.Compare(a.Name, b.Name) })
	return infos, err
}

// CloseConnection ends one of the user's own connections or, for an administrator,
// anyone's.
func (o *Operator) CloseConnection(name, reason string) error {
	clients, err := o.clients(AllVirtualHosts, TagAdministrator)
	for _, c := range clients {
		if c.name() == name {
			c.stop(errors.New(cmp.Or(reason, defaultCloseReason)))
			return nil
		}
	}
	return cmp.Or(err, refuse(NotFound, "no connection '%s'", name))
}

// Channels lists the channels in a virtual host, or in all.
func (o *Operator) Channels(vhostName string) (infos []ChannelInfo, err error) {
	clients, err := o.clients(vhostName, TagMonitoring)
	for _, c := range clients {
		connection, consumers := c.info(), map[*Channel]int{}
		for _, consumer := range c.allConsumers() {
			consumers[consumer.spec.Channel]++
		}
		for _, ch := range c.allChannels() {
			infos = append(infos, ChannelInfo{ch.state(), connection, ch.number, consumers[ch]})
		}
	}
	slices.SortFunc(infos, func(a, b ChannelInfo) int {
		return cmp.Or(cmp.Compare(a.Connection.Name, b.Connection.Name), cmp.Compare(a.Number, b.Number))
	})
	return infos, err
}

// Consumers lists the consumers in a virtual host, or in all.
func (o *Operator) Consumers(vhostName string) (infos []ConsumerInfo, err error) {
	clients, err := o.clients(vhostName, TagMonitoring)
	for _, c := range clients {
		connection := c.info()
		for _, consumer := range c.allConsumers() {
			if !consumer.queue.volatile { // its name is the right to reply
				infos = append(infos, consumer.info(connection))
			}
		}
	}
	slices.SortFunc(infos, func(a, b ConsumerInfo) int {
		return cmp.Or(cmp.Compare(a.Queue, b.Queue), cmp.Compare(a.Connection.Name, b.Connection.Name), cmp.Compare(a.Tag, b.Tag))
	})
	return infos, err
}

func (c *Consumer) info(connection ConnectionInfo) ConsumerInfo {
	s := &c.spec
	info := ConsumerInfo{
		Connection: connection, Queue: c.queue.spec.Name, Tag: s.Tag, Arguments: s.Arguments,
		Priority: s.Priority, Presettled: s.Presettled, Exclusive: s.Exclusive, Active: c.active.Load(),
	}
	if s.Channel != nil {
		info.Channel = s.Channel.number
	}
	c.queue.index.Lock()
	defer c.queue.index.Unlock()
	info.Prefetch, info.Unsettled = s.Prefetch, c.leases.Len()
	if c.timeout() != noLimit {
		info.Timeout = time.Duration(c.timeout()) * time.Millisecond
	}
	return info
}
