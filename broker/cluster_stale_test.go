package broker_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// staleWait is longer than a test needs to make a node's topology stale and change it.
const staleWait = 10 * time.Second

// makeStale cuts a node off from the metadata's leader only. It goes on leading its group,
// but hears of no change. The informed node reaches both.
func (c *simCluster) makeStale() (stale, informed string) {
	leader, others := c.metadataLeader()
	c.network.part(leader, others[0])
	time.Sleep(2 * time.Second)
	return others[0], others[1]
}

func (c *simCluster) outlastStaleness() {
	time.Sleep(staleWait)
	c.network.heal()
	c.awaitCalm()
	time.Sleep(5 * time.Second)
}

// ledBy returns the one of these queues that a node leads.
func (c *simCluster) ledBy(node string, queues []string) string {
	f := c.client(node)
	for _, q := range f.Queues() {
		if q.Leader == node && slices.Contains(queues, q.Name) {
			return q.Name
		}
	}
	c.t.Fatalf("node %s leads none of %v", node, queues)
	return ""
}

func TestHeldMessagesAndDeadLettersFollowBindingsThatTheirLeaderHasMissed(t *testing.T) {
	t.Parallel()
	for name, hold := range map[string]func(f *fixture, source string){
		"held": func(f *fixture, source string) {
			f.exchange(source, "x-delayed-message", table{"x-delayed-type": "fanout"})
			f.bindExchange(source, "amq.fanout", "")
		},
		"dead letter": func(f *fixture, source string) {
			f.queue(source, table{"x-message-ttl": staleWait.Milliseconds(), "x-dead-letter-exchange": "amq.fanout"})
			f.exchange(source, "fanout", nil)
			f.bind(source, source, "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				f := c.client("a")
				sources := c.inEachGroup("source", func(source string) { hold(f, source) })
				f.queue("old", nil)
				f.queue("new", nil)
				f.bind("amq.fanout", "old", "")
				for _, number := range []string{"/1", "/2", "/3"} {
					for _, source := range sources {
						f.send(via(source, "", source+number).with("x-delay", staleWait.Milliseconds()))
					}
				}
				_, informed := c.makeStale()
				f = c.client(informed)
				f.bind("amq.fanout", "new", "")
				must(c.t, f.Unbind(broker.Binding{Source: "amq.fanout", Destination: "old"}))
				c.outlastStaleness()

				f.expect("old")
				arrived := f.drain("new", accept)
				for _, source := range sources {
					own := slices.DeleteFunc(slices.Clone(arrived), func(m received) bool { return !strings.HasPrefix(m.body, source) })
					f.want(own, source+"/1", source+"/2", source+"/3")
				}
			})
		})
	}
}

func TestNothingIsMovedToAQueueWhoseDeletionItsLeaderHasMissed(t *testing.T) {
	t.Parallel()
	for name, move := range map[string]func(f *fixture, from, to string) (broker.Moved, error){
		"move":   func(f *fixture, from, to string) (broker.Moved, error) { return f.Move(from, to, 1) },
		"revive": func(f *fixture, from, _ string) (broker.Moved, error) { return f.Revive(from, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			inThreeNodes(t, func(c *simCluster) {
				f := c.client("a")
				graves := c.inEachGroup("dead", func(name string) { f.queue(name, nil) })
				_, others := c.metadataLeader()
				dead := c.ledBy(others[0], graves)
				origin := broker.QueueSpec{Name: "origin", Arguments: deadLetterTo(dead)}
				f = c.client(others[1])
				must(c.t, third(f.DeclareQueue(origin)))
				f.fill("origin", "m")
				f.drain("origin", reject)
				time.Sleep(time.Second)

				stale, _ := c.makeStale()
				must(c.t, second(f.DeleteQueue("origin", broker.DeleteIf{})))
				must(c.t, third(f.DeclareQueue(origin)))
				_, err := move(c.client(stale), dead, "origin")
				wantCode(c.t, err, broker.Unreachable)
				c.outlastStaleness()
				must(c.t, second(move(c.client(stale), dead, "origin")))
				time.Sleep(time.Second)
				f.expect("origin", "m")
			})
		})
	}
}

func TestReplacedLeaderDoesNotAnswerForItsOldMessages(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, _ := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		f := c.client(leader)
		c.isolate(leader)
		time.Sleep(400 * time.Millisecond) // It still takes itself for the leader.
		_, err := f.Browse("q", broker.Page{Limit: 1}, func(*broker.Sighting) {})
		wantCode(c.t, err, broker.Unreachable)
	})
}
