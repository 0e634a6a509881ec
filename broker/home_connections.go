package broker

import (
	"sync"

	"github.com/carbonmq/carbonmq/internal/cluster"
)

// A connectionKey names a client's connection at one home. What its consumers hold there ends
// with the home's term, so each term counts anew.
type connectionKey struct {
	at     *home
	from   cluster.Home
	number uint64
}

// remoteConnections has a Client for each connection that has attachments at a home, so that
// its consumers there share one bound. The zero value is empty.
type remoteConnections struct {
	mu  sync.Mutex // No other lock is taken under it.
	all map[connectionKey]*remoteConnection
}

type remoteConnection struct {
	client      Client
	attachments int
}

// enter counts one more attachment of a connection, until leave.
func (r *remoteConnections) enter(key connectionKey) *Client {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.all == nil {
		r.all = map[connectionKey]*remoteConnection{}
	}
	if r.all[key] == nil {
		r.all[key] = new(remoteConnection)
	}
	r.all[key].attachments++
	return &r.all[key].client
}

func (r *remoteConnections) leave(key connectionKey) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.all[key].attachments--
	if r.all[key].attachments == 0 {
		delete(r.all, key)
	}
}
