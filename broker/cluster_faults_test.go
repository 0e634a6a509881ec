package broker_test

import (
	"slices"
	"strconv"
	"time"

	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// A fault gets the running nodes in a random order, and leaves the network to be healed.
type fault struct {
	name  string
	cause func(s *clusterRun, nodes []string)
}

// Every run has these, since each opens a window that the others seldom hit.
var aimedFaults = []fault{
	{"a majority restarts", (*clusterRun).restartMajority},
	{"a topology goes stale", (*clusterRun).cutOffFromMetadata},
	{"a term ends", (*clusterRun).endTerm},
}

var otherFaults = []fault{
	{"one node loses power", func(s *clusterRun, nodes []string) { s.powerCycle(nodes[:1]) }},
	{"two nodes lose power", func(s *clusterRun, nodes []string) { s.powerCycle(nodes[:2]) }},
	{"all nodes lose power", (*clusterRun).powerCycle},
	{"a node is isolated", func(s *clusterRun, nodes []string) {
		s.isolate(nodes[0])
		s.pause(7 * time.Second)
	}},
	{"a link is cut", func(s *clusterRun, nodes []string) {
		s.network.part(nodes[0], nodes[1])
		s.pause(4 * time.Second)
	}},
	{"connections are reset", func(s *clusterRun, nodes []string) {
		for range 5 {
			s.network.reset(nodes[0])
			s.pause(500 * time.Millisecond)
		}
	}},
	{"a node restarts", func(s *clusterRun, nodes []string) {
		must(s.t, s.stop(nodes[0]))
		s.boot(nodes[0])
	}},
	{"a node is replaced", func(s *clusterRun, nodes []string) {
		s.calm()
		s.cutPower(nodes[0])
		s.wipe(nodes[0])
		s.boot(nodes[0])
		s.calm()
	}},
	{"a node is added", func(s *clusterRun, _ []string) {
		s.boot("n" + strconv.FormatUint(s.serial.Add(1), 10))
		s.calm()
	}},
	{"a node is removed", (*clusterRun).removeNode},
}

func (s *clusterRun) chooseFaults() []fault {
	faults := slices.Clone(aimedFaults)
	for range 5 {
		faults = append(faults, otherFaults[s.random.IntN(len(otherFaults))])
	}
	s.random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	return faults
}

// disturb brings on a fault and mends it, often without waiting for the last to be over.
func (s *clusterRun) disturb(f fault) {
	nodes := s.running()
	s.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	s.network.locked(func() { s.network.unruly = s.random.IntN(2) == 0 })
	s.t.Logf("%s: %s, %v", time.Now().Format("04:05.0"), f.name, nodes)
	f.cause(s, nodes)
	s.network.heal()
	s.pause(2 * time.Second)
}

func (s *clusterRun) powerCycle(nodes []string) {
	for _, name := range nodes {
		s.cutPower(name)
	}
	s.pause(4 * time.Second)
	s.boot(nodes...)
}

// restartMajority cuts all power just as a message is accepted, while its leader's followers
// have slow disks. They come back without the leader, so only what they had synced survives.
func (s *clusterRun) restartMajority(nodes []string) {
	s.calm()
	leader, followers := s.leaderOf("moved")
	s.pace.locked(func() {
		for _, name := range followers {
			s.pace.slowDisks[name] = 60 * time.Millisecond
		}
	})
	time.Sleep(300 * time.Millisecond)
	last := "last" + strconv.FormatUint(s.serial.Add(1), 10)
	s.history.expect(atMostOnce("a publish", "moved"), last)
	if s.client(leader).isTaken(to("moved", last)) {
		s.history.expect(exactlyOnce("a publish", "moved"), last)
	}
	for _, name := range nodes {
		s.crash(name, (*simdisk.Disk).LoseUnsynced)
	}
	s.pace.locked(func() { clear(s.pace.slowDisks) })
	s.boot(followers...)
	time.Sleep(2 * time.Second)
	s.boot(leader)
}

// cutOffFromMetadata leaves a node to lead its groups without hearing of changes, while
// messages fall due whose binding changes.
func (s *clusterRun) cutOffFromMetadata([]string) {
	s.calm()
	leader, others := s.metadataLeader()
	stale := 0
	for _, g := range s.node(leader).ClusterStatus().Groups {
		stale = max(stale, slices.Index(others, g.Leader))
	}
	informed := others[(stale+1)%len(others)]
	c := s.newClient(s.node(informed))
	c.client = s.client(informed)
	due := time.Now().Add(rebindingWait)
	c.rebindAfter(func() { s.network.part(leader, others[stale]) })
	time.Sleep(time.Until(due) + 500*time.Millisecond)
}

// endTerm ends a leader's term while its outboxes are stuck, and lets it reach the other
// nodes again while it winds down. All nodes are busy meanwhile.
func (s *clusterRun) endTerm([]string) {
	s.calm()
	leader, others := s.leaderOf("moved")
	// The leader must keep its lease, or nothing would enter its outboxes.
	metadata, _ := s.metadataLeader()
	others = slices.DeleteFunc(others, func(name string) bool { return name == metadata })
	receiver := slices.MaxFunc(others, func(a, b string) int { return s.groupsLedBy(a) - s.groupsLedBy(b) })
	s.pace.locked(func() { s.pace.busy = true })
	s.network.part(leader, receiver)
	s.network.reset(leader)
	time.Sleep(2 * time.Second)
	led := s.groupsLedBy(leader)
	s.isolate(leader)
	s.eventually("a term to end", func() bool { return s.groupsLedBy(leader) < max(led, 1) })
	s.network.heal()
	time.Sleep(3 * time.Second)
	s.pace.locked(func() { s.pace.busy = false })
}

func (c *simCluster) groupsLedBy(name string) (count int) {
	for _, g := range c.node(name).ClusterStatus().Groups[1:] {
		if g.Leader == name {
			count++
		}
	}
	return count
}

func (s *clusterRun) removeNode(nodes []string) {
	s.calm()
	if len(nodes) <= 3 {
		return
	}
	name := nodes[0]
	must(s.t, s.operator(nodes[1]).RemoveNode(name))
	s.eventually("the removed node to stop", func() bool { return hasFailed(s.node(name).Broker) })
	s.cutPower(name)
	delete(s.peers, name)
	s.calm()
}
