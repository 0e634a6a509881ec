package broker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// In a cluster, every node has the whole topology and routes its own clients' messages, but
// the queues in it are stubs. Each has a home: a replicated group or, if it is not durable,
// the node that declared it. The node that serves a home has a twin of each of its queues,
// which is an ordinary queue on that home's store. A call on a stub (remote_*.go) becomes a
// request to the home (home_*.go), which makes the same call on the twin.

// clustered is what a broker has beyond a single node's.
type clustered struct {
	broker  *Broker
	options Options
	node    *cluster.Node
	ctx     context.Context
	stop    context.CancelFunc
	loops   sync.WaitGroup

	largeCommits *semaphore.Weighted

	// The metadata's generation, once its installation has begun and once it has ended.
	visible, installed atomic.Uint64

	// Guarded by broker.topologyMu.
	objects map[storage.ID]sharedObject
	lastID  storage.ID
	homes   map[*home]struct{}

	mu        sync.RWMutex // no other lock is taken under it; guards each home's twins too
	stubs     map[storage.ID]target
	placed    map[cluster.Home]map[storage.ID]target
	leftovers map[storage.ID]struct{}
	remotes   map[uint64]*remote
	slots     slots

	lastRemote  atomic.Uint64
	connections remoteConnections
}

func checkSingle(o storage.Options) error {
	if cluster.IsMember(o) {
		return fmt.Errorf("the data directory %s is that of a cluster's node: start it with its cluster settings, or choose another directory", o.Dir)
	}
	return nil
}

// openNode returns before the node has found its peers.
func openNode(o Options) (*Broker, error) {
	local := o
	local.Storage.Dir, local.NodeName = cluster.LocalDir(o.Storage.Dir), o.Cluster.Name
	b, err := open(local)
	if err != nil {
		return nil, err
	}
	o.Storage.Log = o.Log
	c := &clustered{
		largeCommits: semaphore.NewWeighted(largeCommitsBytes),
		broker:       b, options: o, objects: map[storage.ID]sharedObject{}, homes: map[*home]struct{}{},
		stubs: map[storage.ID]target{}, placed: map[cluster.Home]map[storage.ID]target{},
		leftovers: map[storage.ID]struct{}{}, remotes: map[uint64]*remote{},
	}
	if err = b.store.Recover(); err == nil {
		c.node, err = cluster.New(*o.Cluster, o.Storage, b.store, c)
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.site, b.cluster, b.identity.ClusterName = nil, c, "carbonmq"
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.node.Start()
	c.loops.Go(c.installLoop)
	c.loops.Go(c.choreLoop)
	b.alarms.loop.Go(b.watchAlarms)
	return b, nil
}

func (c *clustered) close() {
	c.stop()
	c.node.Close()
	c.loops.Wait()
}

// Recover implements cluster.Host.
func (c *clustered) Recover() error {
	single := c.options
	single.Cluster = nil
	b, err := Open(single)
	if err != nil {
		return err
	}
	return b.Close()
}

// Alarm implements cluster.Host.
func (c *clustered) Alarm() string { return string(c.broker.ownAlarm()) }

// checkJoined may be called on a single node's nil.
func (c *clustered) checkJoined() error {
	if c != nil && c.installed.Load() == 0 {
		return refuse(Unreachable, "this node has not joined its cluster yet; its log says why")
	}
	return nil
}

func unreachable(cause error) *Error { return &Error{Unreachable, cause.Error()} }

// AwaitReady returns once changes can be made, which on a single node is at once.
func (b *Broker) AwaitReady(ctx context.Context) error {
	if b.cluster == nil {
		return nil
	}
	return b.cluster.node.AwaitReady(ctx)
}

// ClusterStatus returns nil on a single node. Whoever shows the names and addresses to
// anyone must have checked for the tag monitoring.
func (b *Broker) ClusterStatus() *cluster.Status {
	c := b.cluster
	if c == nil {
		return nil
	}
	status := c.node.Status()
	c.mu.RLock()
	defer c.mu.RUnlock()
	for i, g := range status.Groups {
		status.Groups[i].Queues = len(c.placed[cluster.Home(g.Number)])
	}
	return &status
}

// RemoveNode begins to move a node's replicas to the others, and returns. The node stops
// once they have moved. It is for administrators.
func (o *Operator) RemoveNode(name string) error {
	if err := o.Require(TagAdministrator); err != nil {
		return err
	}
	if o.broker.cluster == nil {
		return refuse(Invalid, "this is a single node, not a cluster")
	}
	switch err := o.broker.cluster.node.Remove(name); {
	case err == nil:
		return nil
	case errors.Is(err, cluster.ErrNoSuchNode):
		return refuse(NotFound, "no node '%s'", name)
	case errors.Is(err, cluster.ErrLastNode):
		return refuse(Invalid, "%v", err)
	default:
		return unreachable(err)
	}
}
