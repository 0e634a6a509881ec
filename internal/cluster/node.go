// Package cluster joins nodes into one broker with etcd's Raft.
//
// Group 0 holds the metadata on every node. The data groups hold queues on some of them.
// The package keeps the groups' replicas in step, has its [Host] serve each group that
// this node leads, and carries requests to whichever node that is. It knows nothing of
// what requests or metadata records mean.
//
// Each replica has one goroutine, which owns its Raft state. All else is guarded by
// Node.mu, which is never held across a wait.
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/storage"
)

const (
	// tick is Raft's unit of time. An election begins after 12 to 24 silent ones.
	tick          = 50 * time.Millisecond
	electionTicks = 12
	// LeaderLease is how long after it has made an entry that gets committed a leader can
	// count on having no successor.
	LeaderLease = electionTicks * tick / 2
	// patience is how long a group may be without a leader before requests fail.
	patience = 5 * time.Second
	// handOverTime is how long a node that stops waits for others to take its groups.
	handOverTime = 2 * time.Second
)

// A Host is the broker on this node.
type Host interface {
	// Recover leaves a single node's store as a clean stop would.
	Recover() error
	// Lead passes serve the service of a home, and returns once ctx has ended and the
	// service has stopped. The replica is nil for the node's own home.
	Lead(ctx context.Context, home Home, replica *storage.Replica, serve func(Service))
	// Notice receives what a service passed to Caller.Notify. It must not block.
	Notice(notice []byte)
	// Alarm is why this node holds back publishers, or empty.
	Alarm() string
}

// A Node is this process's part in a cluster. It is safe for concurrent use.
type Node struct {
	options Options
	storage storage.Options // of the data directory
	local   *storage.Store
	host    Host
	log     zerolog.Logger
	tls     *tls.Config
	started time.Time
	home    Home

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	failed  chan struct{}

	freshUntil atomic.Int64 // since started
	peerAlarm  atomic.Pointer[string]

	mu       sync.Mutex
	changed  chan struct{} // closed and replaced when anything below changes, and every tick
	identity identity
	waiting  error // why it has not joined yet
	failure  error
	layout   layout
	metadata metadata
	groups   map[Home]*group
	peers    map[nodeID]*peer
	heard    map[nodeID]member // as the peers have described themselves
	own      report
	watchers map[chan struct{}]struct{} // of own
	services map[Home]Service
	routes   map[Home]*route
	lost     map[Home]time.Time // when each group last had a route
	lent     map[loan]*lentSnapshot
}

// LocalDir is where a node keeps what is not replicated.
func LocalDir(dataDir string) string { return filepath.Join(dataDir, "cluster") }

func replicaOptions(o storage.Options, number Home) storage.Options {
	o.Dir = filepath.Join(LocalDir(o.Dir), "group-"+strconv.Itoa(int(number)))
	o.DiskAlarm, o.Log = nil, o.Log.With().Uint64("group", uint64(number)).Logger()
	return o
}

// IsMember reports whether a data directory belongs to a node of a cluster.
func IsMember(o storage.Options) bool {
	return storage.HasReplica(replicaOptions(o, metadataGroup)) || storage.HasReplica(replicaOptions(o, firstGroup))
}

// New prepares a node in a data directory. The local store, which is at LocalDir and has
// been recovered, keeps its identity.
func New(o Options, data storage.Options, local *storage.Store, host Host) (n *Node, err error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	n = &Node{
		options: o.withDefaults(), storage: local.Beside(data, o.withDefaults().Replicas), local: local, host: host, log: data.Log, started: time.Now(),
		failed: make(chan struct{}), changed: make(chan struct{}), waiting: errors.New("it is looking for its peers"),
		groups: map[Home]*group{}, peers: map[nodeID]*peer{}, heard: map[nodeID]member{},
		watchers: map[chan struct{}]struct{}{}, services: map[Home]Service{}, routes: map[Home]*route{},
		lost: map[Home]time.Time{}, lent: map[loan]*lentSnapshot{},
	}
	if n.tls, err = secretConfig(o.Secret); err != nil {
		return nil, err
	}
	if err := n.loadIdentity(); err != nil {
		return nil, err
	}
	n.home = n.identity.home()
	n.own = report{Home: n.home, Leads: map[Home]lead{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n, nil
}

// Start returns at once; the node then forms or joins its cluster. The caller must Close it.
func (n *Node) Start() {
	n.running.Go(n.acceptLoop)
	n.running.Go(n.tickLoop)
	n.running.Go(func() {
		n.host.Lead(n.ctx, n.home, nil, func(s Service) { n.update(func() { n.services[n.home] = s }) })
	})
	n.running.Go(func() {
		if err := n.form(); err != nil {
			n.Fail(err)
			return
		}
		n.running.Go(n.renewLoop)
		n.superviseLoop()
	})
}

// Close hands over the groups that the node leads, and stops it.
func (n *Node) Close() {
	n.announce(func() { n.own.Stopping = true })
	ctx, cancel := context.WithTimeout(n.ctx, handOverTime)
	defer cancel()
	n.await(ctx, func() bool {
		for _, l := range n.own.Leads {
			if l.canHandOver {
				return false
			}
		}
		return true
	})
	n.cancel()
	_ = n.options.Listener.Close() // it only ends acceptLoop
	n.running.Wait()
}

// Failed is closed when the node cannot go on; Ready gives the cause.
func (n *Node) Failed() <-chan struct{} { return n.failed }

// Fail stops the node for good.
func (n *Node) Fail(cause error) {
	n.update(func() {
		if n.failure == nil && n.ctx.Err() == nil {
			n.failure = cause
			close(n.failed)
			n.cancel()
		}
	})
}

func (n *Node) tickLoop() {
	for sleep(n.ctx, 2*tick) {
		alarm := n.host.Alarm()
		n.update(func() { n.own.Alarm = alarm })
	}
}

// update changes the node's state, and lets all who wait look again.
func (n *Node) update(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
	n.refreshRoutes()
	close(n.changed)
	n.changed = make(chan struct{})
}

// await returns false if ctx ends first. The condition is checked under n.mu.
func (n *Node) await(ctx context.Context, condition func() bool) bool {
	for {
		n.mu.Lock()
		met, changed := condition(), n.changed
		n.mu.Unlock()
		if met {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

func locked[T any](n *Node, read func() T) T {
	n.mu.Lock()
	defer n.mu.Unlock()
	return read()
}

// sleep returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

func (o Options) withDefaults() Options {
	o.Groups, o.Replicas = cmp.Or(o.Groups, DefaultGroups), cmp.Or(o.Replicas, DefaultReplicas)
	o.LogBytes = cmp.Or(o.LogBytes, 256<<20)
	if o.Dial == nil {
		o.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	return o
}
