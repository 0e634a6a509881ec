package broker

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/storage"
)

// Connection describes the connection that a Client stands for. Only the first two
// fields are required; the rest are for operators.
type Connection struct {
	VirtualHost string
	// Waker is woken when a receipt that Safe turned down has become safe, and when the
	// Alarm changes.
	Waker Waker
	// Stop must end the connection soon, telling the peer why. It must not block. It
	// is called for an operator, and when the user loses access to the virtual host.
	Stop func(reason error)

	Protocol      string // "AMQP 0-9-1" or "AMQP 1.0"
	Local, Remote net.Addr
	TLS           bool
	Mechanism     string
	Properties    message.Table // the peer's
	Heartbeat     time.Duration
	FrameMax      uint32
	ChannelMax    uint16
}

// A Client is one user's connection to one virtual host. It owns the exclusive
// queues that it declares. It is safe for concurrent use.
type Client struct {
	broker     *Broker
	vhost      *vhost
	login      Login
	connection Connection
	since      time.Time
	grant      atomic.Pointer[grant]
	synced     storage.Waiter

	number         uint64 // In a cluster, it tells homes which consumers share a connection.
	holdings       holdings
	orphanedLeases atomic.Int64 // of cancelled consumers

	ownsQueues atomic.Bool
	exclusive  map[*queue]struct{} // guarded by broker.topologyMu

	mu        sync.Mutex // no other lock is taken under it
	channels  map[*Channel]struct{}
	consumers map[*Consumer]struct{}
}

// Connect lets a logged-in user into a virtual host. The caller must Close the
// client.
func (b *Broker) Connect(login Login, to Connection) (*Client, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	v := b.vhosts[to.VirtualHost]
	if v == nil {
		return nil, errNoVhost(to.VirtualHost)
	}
	c, err := b.newClient(login, v, to)
	if err != nil {
		return nil, err
	}
	u, use := c.grant.Load().user, b.use[login.user]
	if err := cmp.Or(
		v.settings.Load().Limits.check(MaxConnections, v.connections, "vhost", v.name),
		u.limits.check(MaxConnections, use.connections, "user", u.name),
	); err != nil {
		return nil, err
	}
	b.clients[c] = struct{}{}
	v.connections++
	b.addUse(login.user, userUse{connections: 1})
	b.churn.connectionsCreated.Add(1)
	return c, nil
}

// newClient needs b.mu.
func (b *Broker) newClient(login Login, v *vhost, to Connection) (*Client, error) {
	g, err := b.grant(login, v)
	if err != nil {
		return nil, err
	}
	c := &Client{broker: b, vhost: v, login: login, connection: to, since: b.clock.Now(), synced: storage.Waiter{Waker: to.Waker}}
	c.grant.Store(g)
	if b.cluster != nil {
		c.number = b.cluster.lastRemote.Add(1)
	}
	return c, nil
}

// userUse is what counts towards a user's limits.
type userUse struct{ connections, channels int }

// addUse needs b.mu.
func (b *Broker) addUse(user string, more userUse) {
	use := userUse{b.use[user].connections + more.connections, b.use[user].channels + more.channels}
	if b.use[user] = use; use == (userUse{}) {
		delete(b.use, user)
	}
}

// Close closes the client's channels and deletes its exclusive queues. Its consumers
// and watches must have been closed.
func (c *Client) Close() {
	for _, ch := range c.allChannels() {
		ch.Close()
	}
	b := c.broker
	b.mu.Lock()
	if _, listed := b.clients[c]; listed {
		delete(b.clients, c)
		c.vhost.connections--
		b.addUse(c.login.user, userUse{connections: -1})
		b.churn.connectionsClosed.Add(1)
	}
	b.mu.Unlock()
	if !c.ownsQueues.Load() {
		return
	}
	err := b.change(func(ch *change) error {
		for q := range c.exclusive {
			ch.removeQueue(q)
		}
		return nil
	})
	if err != nil {
		b.log.Warn().Err(err).Msg("cannot delete a closed connection's exclusive queues yet")
		b.cluster.noteOrphansOf(c)
	}
}

func (c *Client) stop(reason error) {
	if c.connection.Stop != nil {
		c.connection.Stop(reason)
	}
}

// change is Broker.change under the client's grant.
func (c *Client) change(plan func(*change, *grant) error) error {
	return c.broker.change(func(ch *change) error {
		g, err := c.broker.grant(c.login, c.vhost)
		if err != nil {
			return refuse(AccessRefused, "%v", err)
		}
		return plan(ch, g)
	})
}

func (c *Client) allChannels() []*Channel {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Keys(c.channels))
}

func (c *Client) allConsumers() []*Consumer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Keys(c.consumers))
}

func (c *Client) consumerCount() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.consumers)
}

// track adds a member to one of the client's sets, or removes it, and reports
// whether that was a change.
func track[T comparable](c *Client, set *map[T]struct{}, member T, present bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, was := (*set)[member]
	switch {
	case !present:
		delete(*set, member)
	case *set == nil:
		*set = map[T]struct{}{member: {}}
	default:
		(*set)[member] = struct{}{}
	}
	return was != present
}

// User is the name that the client logged in with.
func (c *Client) User() string { return c.login.user }

// VirtualHost is the name of the client's virtual host.
func (c *Client) VirtualHost() string { return c.vhost.name }

// Identity returns the broker's names.
func (c *Client) Identity() Identity { return c.broker.Identity() }

// A Receipt stands for a committed batch. The zero Receipt is safe.
type Receipt struct{ position storage.Position }

// Safe reports whether the durable messages of a batch are on disk. If they are
// not, the connection's Waker is woken when they are. It takes no lock when the
// answer is yes.
func (c *Client) Safe(r Receipt) bool { return c.broker.store.Synced(r.position, &c.synced) }
