package broker_test

import (
	"context"
	"flag"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
	"github.com/carbonmq/carbonmq/storage"
)

var clusterLog = flag.Bool("cluster.log", false, "show the logs of simulated nodes")

// simCluster is real brokers on simulated disks and a simulated network, in simulated time.
type simCluster struct {
	t            *testing.T
	seed         uint64
	groups       int // This counts when the first node starts.
	segmentBytes uint32
	network      *network
	pace         *pace
	peers        map[string]string
	ending       sync.WaitGroup

	mu    sync.Mutex
	disks map[string]*simdisk.Disk
	nodes map[string]*simNode // that run
}

// A simNode is one life of a node.
type simNode struct {
	*broker.Broker
	name string
	host *host

	ctx     context.Context // ends with the life
	end     context.CancelFunc
	clients sync.WaitGroup
}

// inCluster runs a test whose cluster has these nodes, none of them started.
func inCluster(t *testing.T, seed uint64, names []string, test func(*simCluster)) {
	synctest.Test(t, func(t *testing.T) {
		c := &simCluster{
			t: t, seed: seed, groups: 3, segmentBytes: 8 << 10, network: newNetwork(seed), pace: newPace(seed),
			peers: map[string]string{}, disks: map[string]*simdisk.Disk{}, nodes: map[string]*simNode{},
		}
		for _, name := range names {
			c.peers[name] = addressOf(name)
		}
		defer func() {
			for _, name := range c.running() {
				c.cutPower(name)
			}
			c.ending.Wait()
			time.Sleep(2 * time.Second) // for delayed messages
		}()
		test(c)
	})
}

// inThreeNodes runs a test on a cluster that is ready.
func inThreeNodes(t *testing.T, test func(*simCluster)) {
	t.Parallel()
	inCluster(t, 1, []string{"a", "b", "c"}, func(c *simCluster) {
		c.start("c", "a", "b")
		c.awaitCalm()
		test(c)
	})
}

func (c *simCluster) options(name string) broker.Options {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.disks[name] == nil {
		c.disks[name] = simdisk.New(c.seed<<8 + uint64(name[0]))
	}
	c.disks[name].SetLatency(func(path string) simdisk.Latency { return c.pace.syncLatency(name, path) })
	o := broker.Options{Storage: storage.Options{Dir: "/data", FS: c.disks[name], SegmentBytes: c.segmentBytes}, Log: zerolog.Nop()}
	if *clusterLog {
		o.Log = zerolog.New(os.Stdout).With().Timestamp().Str("node", name).Logger()
	}
	return o
}

func (c *simCluster) start(names ...string) {
	c.t.Helper()
	for _, name := range names {
		must(c.t, c.tryToStart(name))
	}
}

func (c *simCluster) tryToStart(name string) (err error) {
	n, o := &simNode{name: name, host: c.network.boot(name)}, c.options(name)
	c.peers[name] = addressOf(name)
	o.Cluster = &cluster.Options{
		Name: name, Peers: maps.Clone(c.peers), Secret: "sixteen or more letters", Groups: c.groups, LogBytes: 16 << 10,
		Listener: n.host, Dial: n.host.dial, Tamper: c.network.tamper,
		Stall: func(step cluster.Step) { c.pace.stall(name, step) },
	}
	if n.Broker, err = broker.Open(o); err != nil {
		return err
	}
	n.ctx, n.end = context.WithCancel(context.Background())
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes[name] = n
	return nil
}

func (c *simCluster) running() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(maps.Keys(c.nodes))
}

func (c *simCluster) node(name string) *simNode {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.nodes[name]
}

func (c *simCluster) forget(name string) *simNode {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := c.nodes[name]
	delete(c.nodes, name)
	n.end()
	return n
}

// stop is a clean one.
func (c *simCluster) stop(name string) error {
	n := c.forget(name)
	n.clients.Wait()
	return n.Close()
}

// cutPower leaves the process to wind down unheard.
func (c *simCluster) cutPower(name string) { c.crash(name, (*simdisk.Disk).CutPower) }

func (c *simCluster) crash(name string, how func(*simdisk.Disk) *simdisk.Disk) {
	n := c.forget(name)
	c.network.locked(func() { n.host.off = true })
	c.mu.Lock()
	c.disks[name] = how(c.disks[name])
	c.mu.Unlock()
	c.ending.Go(func() {
		n.clients.Wait()
		_ = n.Close() // it can only fail
	})
}

func (c *simCluster) wipe(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.disks, name)
}

func (c *simCluster) isolate(name string) {
	for other := range c.peers {
		c.network.part(name, other)
	}
}

// eventually costs no real time.
func (c *simCluster) eventually(what string, met func() bool) {
	c.t.Helper()
	for start := time.Now(); !met(); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			c.t.Fatalf("waited a minute for %s\n%+v", what, c.node(c.running()[0]).ClusterStatus())
		}
	}
}

// isCalm reports whether the nodes are ready, and every replica is where it should be.
func (c *simCluster) isCalm() bool {
	for _, name := range c.running() {
		s := c.node(name).ClusterStatus()
		if s.Problem != "" || len(s.Nodes) != len(c.running()) || slices.ContainsFunc(s.Groups, func(g cluster.GroupStatus) bool {
			return !slices.Equal(g.Voters, g.Wanted) || len(g.Behind) > 0
		}) {
			return false
		}
	}
	return true
}

func (c *simCluster) awaitCalm() {
	c.t.Helper()
	c.eventually("calm", c.isCalm)
}

// connect returns a client of a node, with the helpers of a single node's tests.
func (n *simNode) connect(t testing.TB) (f *fixture, err error) {
	f = &fixture{t: t, broker: n.Broker, woken: make(signal, 1)}
	login, err := n.AuthenticateExternal("guest", &net.TCPAddr{IP: net.IPv6loopback})
	if err == nil {
		f.Client, err = n.Connect(login, broker.Connection{VirtualHost: "/", Waker: f.woken})
	}
	return f, err
}

func (c *simCluster) client(name string) *fixture {
	c.t.Helper()
	f, err := c.node(name).connect(c.t)
	must(c.t, err)
	return f
}

// leaderOf also returns the other nodes that run.
func (c *simCluster) leaderOf(queue string) (leader string, others []string) {
	c.t.Helper()
	f := c.client(c.running()[0])
	leader = c.awaitLeader(func() string {
		info, err := f.Queue(queue)
		must(c.t, err)
		return info.Leader
	})
	return leader, slices.DeleteFunc(c.running(), func(name string) bool { return name == leader })
}

// metadataLeader also returns the other nodes that run.
func (c *simCluster) metadataLeader() (leader string, others []string) {
	c.t.Helper()
	leader = c.awaitLeader(func() string {
		for _, name := range c.running() {
			if groups := c.node(name).ClusterStatus().Groups; groups[0].Leader == name {
				return name
			}
		}
		return ""
	})
	return leader, slices.DeleteFunc(c.running(), func(name string) bool { return name == leader })
}

// inEachGroup passes declare a name for each group, made of the prefix and a number. If all
// that is durable is declared through it, equal numbers are in the same group.
func (c *simCluster) inEachGroup(prefix string, declare func(name string)) (names []string) {
	for i := range c.groups {
		names = append(names, prefix+strconv.Itoa(i))
		declare(names[i])
	}
	return names
}

func (c *simCluster) operator(name string) *broker.Operator {
	c.t.Helper()
	operator, err := c.node(name).Operator(c.node(name).LoginAs("guest"))
	must(c.t, err)
	return operator
}

// awaitLeader asks until it gets a name, since even a calm group has none during a handover.
func (c *simCluster) awaitLeader(ask func() string) (leader string) {
	c.t.Helper()
	c.eventually("a leader", func() bool {
		leader = ask()
		return leader != ""
	})
	return leader
}

// receive waits for that many messages.
func (c *simCluster) receive(f *fixture, from *broker.Consumer, count int) (all []received) {
	c.t.Helper()
	c.eventually("messages", func() bool {
		all = append(all, f.take(from)...)
		return len(all) >= count
	})
	return all
}
