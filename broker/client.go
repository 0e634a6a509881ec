package broker

import (
	"github.com/carbonmq/carbonmq/storage"
)

// Connection describes the connection that a Client stands for.
type Connection struct {
	VirtualHost string
	// Waker is woken when a receipt that Safe turned down has become safe.
	Waker Waker
}

// A Client is one user's connection to one virtual host. It owns the exclusive
// queues that it declares. It is safe for concurrent use.
type Client struct {
	broker *Broker
	vhost  *vhost
	user   string
	synced storage.Waiter

	exclusive map[*queue]struct{} // guarded by broker.topologyMu
}

// Connect lets a logged-in user into a virtual host. The caller must Close the
// client.
func (b *Broker) Connect(login Login, to Connection) (*Client, error) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.users[login.user] == nil {
		return nil, refuse(LoginRefused, "user '%s' does not exist", login.user)
	}
	v := b.vhosts[to.VirtualHost]
	if v == nil {
		return nil, refuse(NotFound, "vhost '%s' not found", to.VirtualHost)
	}
	return &Client{broker: b, vhost: v, user: login.user, synced: storage.Waiter{Waker: to.Waker}}, nil
}

// Close deletes the client's exclusive queues. Its consumers and watches must
// have been closed.
func (c *Client) Close() {
	err := c.broker.change(func(ch *change) error {
		for q := range c.exclusive {
			ch.removeQueue(q)
		}
		return nil
	})
	if err != nil {
		c.broker.log.Error().Err(err).Msg("cannot delete a closed connection's exclusive queues")
	}
}

// User is the name that the client logged in with.
func (c *Client) User() string { return c.user }

// VirtualHost is the name of the client's virtual host.
func (c *Client) VirtualHost() string { return c.vhost.name }

// Identity returns the broker's names.
func (c *Client) Identity() Identity { return c.broker.identity }

// A Receipt stands for a committed batch. The zero Receipt is safe.
type Receipt struct{ position storage.Position }

// Safe reports whether the durable messages of a batch are on disk. If they are
// not, the connection's Waker is woken when they are. It takes no lock when the
// answer is yes.
func (c *Client) Safe(r Receipt) bool { return c.broker.store.Synced(r.position, &c.synced) }
