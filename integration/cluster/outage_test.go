package cluster

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// A load publishes numbered messages to every queue of spread through one node.
type load struct {
	confirmed atomic.Int64
	stop      func()
}

const loadBatch = 5

func startLoad(n *node, prefix string) *load {
	ch, l := n.dial091(), new(load)
	harness.Must(n.t, ch.Confirm(false))
	stopping, stop := context.WithCancel(n.t.Context())
	ctx := harness.Context(n.t)
	var publisher sync.WaitGroup
	l.stop = func() { stop(); publisher.Wait() }
	n.t.Cleanup(l.stop)
	publisher.Go(func() {
		for stopping.Err() == nil {
			if err := l.publishBatch(ctx, ch, prefix); err != nil {
				n.t.Errorf("the publisher on %s: %v", n.name, err)
				return
			}
			time.Sleep(pollPause)
		}
	})
	return l
}

func (l *load) publishBatch(ctx context.Context, ch *harness.Channel, prefix string) (err error) {
	var confirms [loadBatch]*amqp091.DeferredConfirmation
	for i := range confirms {
		body := prefix + strconv.Itoa(int(l.confirmed.Load())+i)
		if confirms[i], err = ch.PublishWithDeferredConfirm("amq.fanout", "", false, false, harness.Persistent(body, nil)); err != nil {
			return err
		}
	}
	for _, confirm := range confirms {
		if acked, err := confirm.WaitContext(ctx); err != nil {
			return err
		} else if !acked {
			return fmt.Errorf("message %d was not confirmed", confirm.DeliveryTag)
		}
	}
	l.confirmed.Add(loadBatch)
	return nil
}

func (l *load) awaitProgress(t *testing.T) {
	t.Helper()
	target := l.confirmed.Load() + 2*loadBatch
	harness.Await(t, "more is confirmed", func() bool { return l.confirmed.Load() >= target || t.Failed() })
}

func TestRollingRestartUnderLoadLosesNothing(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	declareSpread(nodes[0])
	var sent []string
	for i, n := range nodes {
		prefix := "while " + n.name + " restarts: "
		l := startLoad(nodes[(i+1)%3], prefix)
		l.awaitProgress(t)
		n.awaitAnswer(quorumCritical, http.StatusOK)
		n.terminate()
		l.awaitProgress(t)
		n.start()
		awaitSettled(nodes...)
		l.awaitProgress(t)
		l.stop()
		sent = slices.Concat(sent, harness.Numbered(prefix, int(l.confirmed.Load())))
	}
	wantSpread(nodes[2], sent...)
}

func TestMinorityConfirmsNothingAndSaysWhy(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	n1 := nodes[0]
	declareSpread(n1, "before")
	c, publisher, declarer := n1.dial(), n1.dial091(), n1.dial091()
	sender := c.Sender(harness.QueueAddress(spread[0]))
	n1.awaitAnswer(quorumCritical, http.StatusOK)

	nodes[2].kill()
	n1.awaitAnswer(quorumCritical, http.StatusServiceUnavailable, "without node n1")
	n1.awaitAnswer("/api/nodes/n3", http.StatusOK, `"running":false`)
	n1.awaitAnswer("/api/queues/%2F/"+spread[0], http.StatusOK, `"members":["n1","n2","n3"]`, `"online":["n1","n2"]`)
	n1.awaitAnswer("/metrics", http.StatusOK, "_cluster_ready 1\n", "_cluster_nodes_reachable 2\n", "_cluster_replicas_behind 4\n")

	nodes[1].kill()
	wantNoText(t, n1.awaitAnswer("/healthz", http.StatusServiceUnavailable, "majority"), "127.0.0.1", "n1", "n2")
	n1.awaitAnswer("/metrics", http.StatusOK, "_cluster_ready 0\n", "_cluster_groups_without_leader 4\n", "_cluster_groups_led 0\n")
	const why = "no majority"
	declared := make(chan error, 1)
	go func() {
		_, err := declarer.QueueDeclare("new", true, false, false, false, nil)
		declared <- err
	}()
	wantText(t, harness.Describe(c.Transfer(sender, harness.Durable("in the minority"))), "rejected", why)
	_, err := publisher.Send("", spread[1], harness.Persistent("in the minority", nil))
	wantText(t, fmt.Sprint(err), why)
	wantText(t, fmt.Sprint(<-declared), why)
	wantMatch(t, n1.run(0, "cluster", "status"), `^node n1 is not ready: no majority`, `^n2 +\S+ +unreachable `)
	n1.awaitAnswer("/api/queues", http.StatusOK, `"state":"down"`)
	wantMatch(t, n1.run(0, "queue", "list"), `^orders-0 +classic +yes +- +- +\(down\)$`)

	nodes[1].start()
	nodes[2].start()
	awaitSettled(nodes...)
	wantSpread(n1, "before")
}
