package broker_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

var (
	clusterSeeds     = flag.Uint64("cluster.seeds", 4, "how many seeds TestClusterSimulation tries")
	firstClusterSeed = flag.Uint64("cluster.first", 1, "the first of them")
	clusterStride    = flag.Int("cluster.stride", 3, "at every how many disk calls the power fails while a single node becomes a cluster")
)

// TestClusterSimulation runs clients on every node while the network and the power fail.
// The seed fixes the faults; the order of goroutines within an instant is Go's.
func TestClusterSimulation(t *testing.T) {
	for seed := *firstClusterSeed; seed < *firstClusterSeed+*clusterSeeds; seed++ {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			names := []string{"a", "b", "c", "d", "e"}[:[]int{3, 3, 3, 5}[seed%4]]
			inCluster(t, seed, names, func(c *simCluster) {
				s := startClusterRun(c)
				for range 8 {
					s.disturb()
				}
				for _, breach := range s.finish() {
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
		if len(s.finish()) == 0 {
			c.t.Error("the model saw nothing wrong")
		}
	})
}

type clusterRun struct {
	*simCluster
	random  *rand.Rand
	history *ledger
	load    context.Context
	unload  context.CancelFunc
	serial  atomic.Uint64
}

func startClusterRun(c *simCluster) *clusterRun {
	s := &clusterRun{simCluster: c, random: rand.New(rand.NewPCG(c.seed, 4)), history: newLedger()}
	for name := range c.peers {
		c.start(name)
	}
	c.awaitCalm()
	declareModelTopology(c.client("a"))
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

func (s *clusterRun) pause(longest time.Duration) {
	time.Sleep(time.Duration(s.random.Int64N(int64(longest))))
}

// disturb brings on a fault and mends it, often without waiting for the last to be over.
func (s *clusterRun) disturb() {
	names := s.running()
	s.random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	victim, fault := names[0], s.random.IntN(12)
	s.network.locked(func() { s.network.unruly = s.random.IntN(2) == 0 })
	switch s.t.Logf("%s: fault %d on %v", time.Now().Format("04:05.0"), fault, names); fault {
	case 0, 1, 2, 3:
		victims := names[:[]int{1, 1, 2, len(names)}[fault]]
		for _, name := range victims {
			s.cutPower(name)
		}
		s.pause(4 * time.Second)
		s.boot(victims...)
	case 4, 5:
		s.isolate(victim)
		s.pause(7 * time.Second)
	case 6:
		s.network.part(victim, names[1])
		s.pause(4 * time.Second)
	case 7:
		for range 5 {
			s.network.reset(victim)
			s.pause(500 * time.Millisecond)
		}
	case 8:
		must(s.t, s.stop(victim))
		s.boot(victim)
	case 9:
		s.calm()
		s.cutPower(victim)
		s.wipe(victim)
		s.boot(victim)
		s.calm()
	case 10:
		s.boot("n" + strconv.FormatUint(s.serial.Add(1), 10))
		s.calm()
	case 11:
		s.removeNode(victim, names[1])
	}
	s.network.heal()
	s.pause(2 * time.Second)
}

func (s *clusterRun) calm() {
	s.network.locked(func() { s.network.unruly = false })
	s.awaitCalm()
}

func (s *clusterRun) removeNode(name, through string) {
	if s.calm(); len(s.running()) <= 3 {
		return
	}
	operator, err := s.node(through).Operator(s.node(through).LoginAs("guest"))
	must(s.t, err)
	must(s.t, operator.RemoveNode(name))
	s.eventually("the removed node to stop", func() bool { return hasFailed(s.node(name).Broker) })
	s.cutPower(name)
	delete(s.peers, name)
	s.calm()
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
	time.Sleep(5 * time.Second) // for leaders to settle, and for what moves by itself
	s.awaitCalm()
	f := s.client(s.running()[0])
	f.drain(refusedQueue, reject)
	time.Sleep(2 * time.Second)
	for _, queue := range modelQueues {
		for _, m := range f.drain(queue, accept) {
			s.history.delivered(queue, m)
		}
	}
	s.t.Log(s.history.summary())
	return s.history.breaches()
}

// addClients starts a node's clients, which end with it or with the load.
func (s *clusterRun) addClients(name string) {
	n, load := s.node(name), s.load
	for _, work := range []func(*simClient){
		(*simClient).publish, (*simClient).publish, (*simClient).declare,
		func(c *simClient) { c.consume(busyQueues[0], accept) },
		func(c *simClient) { c.consume(busyQueues[1], accept) },
		func(c *simClient) { c.consume(refusedQueue, reject) },
	} {
		id := s.serial.Add(1)
		c := &simClient{clusterRun: s, id: id, random: rand.New(rand.NewPCG(s.seed, id))}
		c.goOn = func(longest time.Duration) bool {
			time.Sleep(time.Duration(c.random.Int64N(int64(longest))))
			return n.ctx.Err() == nil && load.Err() == nil
		}
		n.clients.Go(func() {
			for c.goOn(200 * time.Millisecond) {
				var err error
				if c.client, err = n.connect(s.t); err == nil {
					work(c)
					c.client.Close()
				}
			}
		})
	}
}

type simClient struct {
	*clusterRun
	client *fixture
	id     uint64
	random *rand.Rand
	goOn   func(longestPause time.Duration) bool
	sent   int
}

func (c *simClient) publish() {
	for b := c.client.NewBatch(); c.goOn(150 * time.Millisecond); {
		var batch []*sending
		for range 1 + c.random.IntN(4) {
			c.sent++
			m := newSending(c.id, c.sent, c.random)
			c.history.sending(m)
			if _, err := b.Publish(c.client.scan(m.draft)); err == nil {
				batch = append(batch, m)
			}
		}
		if c.random.IntN(8) == 0 {
			if _, err := b.CommitAll(); err == nil {
				c.history.accepted(batch...)
			}
			continue
		}
		_, verdicts := b.Commit()
		for i, v := range verdicts {
			if v.Kind == broker.Taken {
				c.history.accepted(batch[i])
			} else if v.Kind != broker.Unavailable {
				c.history.breach("%s has the verdict %+v", batch[i].body, v)
			}
		}
	}
}

func (c *simClient) consume(queue string, usual broker.Settlement) {
	woken := make(signal, 1)
	consumer, err := c.client.Consume(broker.ConsumerSpec{Queue: queue, Prefetch: 5, Waker: woken})
	if err != nil {
		return
	}
	defer consumer.Close(release)
	consumer.SetCredit(broker.Unlimited)
	for c.goOn(150*time.Millisecond) && c.random.IntN(200) > 0 {
		if err := consumer.Err(); err != nil {
			c.history.breach("a consumer of %s was ended: %v", queue, err)
			return
		}
		for _, m := range c.client.take(consumer) {
			if c.random.IntN(10) == 0 {
				c.history.seen(queue, m)
				c.client.settle(release, m)
			} else {
				c.history.delivered(queue, m)
				c.client.settle(usual, m)
			}
		}
	}
}

// declare checks that a queue which has been declared on one node is there on any other.
func (c *simClient) declare() {
	for c.goOn(2 * time.Second) {
		name := fmt.Sprint("passing-", c.serial.Add(1))
		if _, _, err := c.client.DeclareQueue(broker.QueueSpec{Name: name, Durable: true}); err != nil {
			continue
		}
		if names := c.running(); len(names) > 0 {
			c.useElsewhere(c.node(names[c.random.IntN(len(names))]), name)
		}
		_, _ = c.client.DeleteQueue(name, broker.DeleteIf{}) // it may stay
	}
}

func (c *simClient) useElsewhere(n *simNode, queue string) {
	if n == nil {
		return
	}
	other, err := n.connect(c.t)
	if err != nil {
		return
	}
	defer other.Close()
	b := other.NewBatch()
	if routed, err := b.Publish(other.scan(to(queue, "first"))); err == nil && !routed {
		c.history.breach("node %s does not route to %s, which has been declared", n.name, queue)
	}
	if _, verdicts := b.Commit(); len(verdicts) > 0 && verdicts[0].Kind == broker.Taken {
		if info, err := c.client.Queue(queue); err == nil && info.Ready != 1 {
			c.history.breach("%s has %d messages after one was accepted", queue, info.Ready)
		}
	}
}
