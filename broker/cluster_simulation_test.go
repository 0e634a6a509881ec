package broker_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

var (
	clusterSeeds     = flag.Uint64("cluster.seeds", 4, "how many seeds TestClusterSimulation tries")
	firstClusterSeed = flag.Uint64("cluster.first", 1, "the first of them")
	clusterStride    = flag.Int("cluster.stride", 3, "at every how many disk calls the power fails while a single node becomes a cluster")
)

// TestClusterSimulation runs clients on every node while the network and the power fail,
// syncs take time and goroutines are late.
// The seed fixes the faults; the order of goroutines within an instant is Go's.
func TestClusterSimulation(t *testing.T) {
	for seed := *firstClusterSeed; seed < *firstClusterSeed+*clusterSeeds; seed++ {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			names := []string{"a", "b", "c", "d", "e"}[:[]int{3, 3, 3, 5}[seed%4]]
			inCluster(t, seed, names, func(c *simCluster) {
				c.groups = []int{3, 3, 5}[seed%3]
				s := startClusterRun(c)
				for _, f := range s.chooseFaults() {
					s.disturb(f)
				}
				breaches := s.finish()
				for _, breach := range breaches[:min(len(breaches), 10)] {
					c.t.Error(breach)
				}
			})
		})
	}
}

func TestClusterSimulationNoticesLostWrites(t *testing.T) {
	t.Parallel()
	inCluster(t, 1, []string{"a", "b", "c"}, func(c *simCluster) {
		s := startClusterRun(c)
		time.Sleep(time.Second)
		// The disks are put back to an earlier state, as if no sync since had been done.
		earlier := map[string]*simdisk.Disk{}
		s.pauseClients(func() {
			for _, name := range c.running() {
				earlier[name] = c.disks[name].Copy(1)
			}
		})
		time.Sleep(time.Second)
		for name, disk := range earlier {
			c.cutPower(name)
			c.disks[name] = disk
		}
		c.start("a", "b", "c")
		s.wantLoss()
	})
}

// The followers here act as they would if a session did not wait for its replica's sync
// before it sent its acknowledgements.
func TestClusterSimulationNoticesAFollowerThatAcknowledgesBeforeItsSync(t *testing.T) {
	t.Parallel()
	inCluster(t, 1, []string{"a", "b", "c"}, func(c *simCluster) {
		s := startClusterRun(c)
		c.pace.locked(func() { c.pace.skipsWait = c.isFollowersJournal })
		for range 2 {
			s.disturb(fault{"a majority restarts", (*clusterRun).restartMajority})
		}
		s.wantLoss()
	})
}

// wantLoss ends a run that has been sabotaged.
func (s *clusterRun) wantLoss() {
	breaches := s.finish()
	if !slices.ContainsFunc(breaches, func(breach string) bool { return strings.Contains(breach, "has lost") }) {
		s.t.Errorf("the model saw no loss, only %q", breaches)
	}
}

func (c *simCluster) isFollowersJournal(name, path string) bool {
	n := c.node(name)
	return n != nil && slices.ContainsFunc(n.ClusterStatus().Groups[1:], func(g cluster.GroupStatus) bool {
		journal := "/group-" + strconv.Itoa(g.Number) + "/"
		return g.Leader != name && strings.Contains(path, journal) && strings.Contains(path, "/journal/")
	})
}

type clusterRun struct {
	*simCluster
	random  *rand.Rand
	history *ledger
	load    context.Context
	unload  context.CancelFunc
	serial  atomic.Uint64
	solo    atomic.Pointer[tenure] // This is the exclusive consumer's, if there is one.
}

func startClusterRun(c *simCluster) *clusterRun {
	s := &clusterRun{simCluster: c, random: rand.New(rand.NewPCG(c.seed, 4))}
	c.segmentBytes = 32 << 10 // With smaller ones, most of the time goes to rewriting them.
	for name := range c.peers {
		c.start(name)
	}
	c.awaitCalm()
	f := c.client("a")
	s.history = newLedger(declareModelTopology(c, f))
	declareRebindingTopology(c, f)
	declareOperationsTopology(f)
	f.queue(soloQueue, nil)
	c.pace.locked(func() { c.pace.uneven = true })
	s.startClients()
	return s
}

func (s *clusterRun) startClients() {
	s.load, s.unload = context.WithCancel(context.Background())
	for _, name := range s.running() {
		s.addClients(name)
	}
}

func (s *clusterRun) stopClients() {
	s.unload()
	for _, name := range s.running() {
		s.node(name).clients.Wait()
	}
}

func (s *clusterRun) pauseClients(meanwhile func()) {
	s.stopClients()
	time.Sleep(2 * time.Second) // for what moves by itself
	meanwhile()
	s.startClients()
}

func (s *clusterRun) boot(names ...string) {
	for _, name := range names {
		s.start(name)
		s.addClients(name)
	}
}

func (s *clusterRun) pause(longest time.Duration) { time.Sleep(upTo(s.random, longest)) }

func (s *clusterRun) calm() {
	s.network.locked(func() { s.network.unruly = false })
	s.awaitCalm()
}

func hasFailed(b *broker.Broker) bool {
	select {
	case <-b.Failed():
		return true
	default:
		return false
	}
}

// finish drains every queue, and returns how the history breaks the model.
func (s *clusterRun) finish() []string {
	s.calm()
	s.stopClients()
	s.pace.locked(func() { s.pace.uneven = false })
	time.Sleep(6 * time.Second) // for leaders to settle, and for what moves by itself
	s.awaitCalm()
	f := s.client(s.running()[0])
	f.drain(refusedQueue, reject)
	time.Sleep(2 * time.Second)
	for _, q := range f.Queues() {
		if q.Name == soloQueue || q.AutoDelete { // Their clients have made the checks.
			continue
		}
		for _, m := range f.drain(q.Name, accept) {
			s.history.delivered(q.Name, m)
		}
	}
	s.t.Log(s.history.summary())
	return s.history.breaches()
}
