package broker_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk/simdisk"
)

// floodCluster gives three nodes small disks with the default limits, and a queue in each
// group. The flood must leave every disk its floor, and purging must end the alarm.
func floodCluster(t *testing.T, flood func(c *simCluster, queues []string)) {
	const capacity = 16 << 20
	inCluster(t, 1, []string{"a", "b", "c"}, func(c *simCluster) {
		c.segmentBytes = 0
		for _, name := range []string{"a", "b", "c"} {
			c.disks[name] = simdisk.New(1)
			c.disks[name].SetCapacity(capacity)
		}
		c.start("a", "b", "c")
		c.awaitCalm()
		f := c.client("a")
		queues := c.inEachGroup("q", func(name string) { f.queue(name, nil) })
		time.Sleep(30 * time.Second) // In this simulated time, the leaders spread over the nodes.
		c.awaitCalm()

		flood(c, queues)
		time.Sleep(time.Second)
		for _, name := range c.running() {
			if free := freeBytes(t, c.disks[name]); free < capacity/12 || c.node(name).Health() != nil {
				t.Fatalf("node %s has %d bytes free; health: %v", name, free, c.node(name).Health())
			}
		}

		for _, q := range queues {
			_, err := f.PurgeQueue(q)
			must(t, err)
		}
		c.eventually("the space", func() bool {
			for _, name := range c.running() {
				if c.node(name).Status().Storage.FreeBytes < capacity*3/4 {
					return false
				}
			}
			return f.Alarm() == broker.NoAlarm
		})
	})
}

var floodBody = strings.Repeat(".", 128<<10)

// batchAt returns a batch of a new client of the node.
func (c *simCluster) batchAt(node string, drafts ...*draft) *broker.Batch {
	f := c.client(node)
	b := f.NewBatch()
	for _, d := range drafts {
		_, err := b.Publish(f.scan(d))
		must(c.t, err)
	}
	return b
}

func TestClusterDisksCannotBeFilled(t *testing.T) {
	floodCluster(t, func(c *simCluster, queues []string) {
		f := c.client("a")
		for refused := 0; refused < 2*len(queues); {
			for _, q := range queues {
				refused += countKind(f.send(to(q, floodBody)), broker.Unavailable)
			}
		}
		c.eventually("the alarm", func() bool { return f.Alarm() == broker.LowOnDisk })
	})
}

func TestLeadersOnAllNodesCannotFillEachOthersDisks(t *testing.T) {
	floodCluster(t, func(c *simCluster, queues []string) {
		var batches []*broker.Batch
		for _, q := range queues {
			leader, _ := c.leaderOf(q)
			for range 64 {
				batches = append(batches, c.batchAt(leader, to(q, floodBody)))
			}
		}
		var committing sync.WaitGroup
		for _, b := range batches {
			committing.Go(func() { b.Commit() })
		}
		committing.Wait()
	})
}

func TestTransactionsOverTwoGroupsCannotFillTheDisksAndStayWhole(t *testing.T) {
	floodCluster(t, func(c *simCluster, queues []string) {
		leader, _ := c.leaderOf(queues[0])
		var batches []*broker.Batch
		for range 160 {
			batches = append(batches, c.batchAt(leader, to(queues[0], floodBody), to(queues[1], "small")))
		}
		var committing sync.WaitGroup
		for _, b := range batches {
			committing.Go(func() {
				if _, err := b.CommitAll(); err != nil && broker.CodeOf(err) != broker.LimitReached {
					t.Error(err)
				}
			})
		}
		committing.Wait()

		f := c.client(leader)
		large, _ := f.Queue(queues[0])
		small, _ := f.Queue(queues[1])
		if large.Ready != small.Ready || large.Ready == 0 || large.Ready == len(batches) {
			t.Fatalf("of %d transactions, one group has %d and the other %d", len(batches), large.Ready, small.Ready)
		}
	})
}

func TestDeclaresCannotFillAClustersDisks(t *testing.T) {
	floodCluster(t, func(c *simCluster, _ []string) {
		f := c.client("b")
		arguments := table{"note": strings.Repeat(".", 60_000)}
		var declared []string
		var err error
		for err == nil && len(declared) < 200 {
			name := fmt.Sprint("large", len(declared))
			if _, _, err = f.DeclareQueue(broker.QueueSpec{Name: name, Durable: true, Arguments: arguments}); err == nil {
				declared = append(declared, name)
			}
		}
		wantCode(t, err, broker.LimitReached)
		time.Sleep(10 * time.Second)
		for _, name := range declared {
			_, err := f.DeleteQueue(name, broker.DeleteIf{})
			must(t, err)
		}
		time.Sleep(10 * time.Second)
	})
}
