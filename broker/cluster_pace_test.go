package broker_test

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// pace decides how long the simulated nodes take for their work. Left alone, a sync takes no
// time and no goroutine is ever late, which hides every race that needs either.
type pace struct {
	mu     sync.Mutex
	random *rand.Rand

	uneven    bool                     // Syncs take a moment, and goroutines are sometimes late.
	busy      bool                     // Some steps are later still, every time.
	slowDisks map[string]time.Duration // This is added to each sync of the node.

	// script is called before each step, and may block.
	script func(node string, step cluster.Step)
	// skipsWait chooses the syncs that the node does not wait for.
	skipsWait func(node, path string) bool
}

func newPace(seed uint64) *pace {
	return &pace{random: rand.New(rand.NewPCG(seed, 5)), slowDisks: map[string]time.Duration{}}
}

func (p *pace) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

// lateness is how often, and by how much at most, a goroutine is late for each step. The
// steps at the turn of a term are rare and the most delicate, so they are always late.
var lateness = map[cluster.Step]struct {
	oneIn    int
	longest  time.Duration
	whenBusy time.Duration
}{
	cluster.Serving:        {50, 100 * time.Millisecond, 0},
	cluster.Replying:       {50, 100 * time.Millisecond, 0},
	cluster.Installing:     {10, 300 * time.Millisecond, 0},
	cluster.Forwarding:     {2, 300 * time.Millisecond, time.Second},
	cluster.OpeningHome:    {1, 500 * time.Millisecond, 1500 * time.Millisecond},
	cluster.ClosingHome:    {1, time.Second, time.Second},
	cluster.ClosingReplica: {1, 500 * time.Millisecond, time.Second},
}

func (p *pace) stall(node string, step cluster.Step) {
	var late time.Duration
	odds := lateness[step]
	p.mu.Lock()
	if p.uneven && p.random.IntN(odds.oneIn) == 0 {
		late = upTo(p.random, odds.longest)
	}
	if p.busy {
		late += odds.whenBusy
	}
	script := p.script
	p.mu.Unlock()
	if script != nil {
		script(node, step)
	}
	time.Sleep(late)
}

func (p *pace) syncLatency(node, path string) simdisk.Latency {
	p.mu.Lock()
	takes, skipsWait := p.slowDisks[node], p.skipsWait
	if p.uneven {
		takes += upTo(p.random, 4*time.Millisecond)
	}
	p.mu.Unlock()
	return simdisk.Latency{Takes: takes, ReturnsEarly: skipsWait != nil && skipsWait(node, path)}
}

func upTo(random *rand.Rand, longest time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(longest)))
}
