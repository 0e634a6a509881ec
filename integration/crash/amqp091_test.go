package crash

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestBCCStaysBlindAfterARestart(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		const secret = "ombudsman"
		n, c := startNode(t)
		c.DeclareQueue("blind", nil)
		c.Bind("amq.direct", "blind", secret, nil)
		memo := harness.Persistent("memo", amqp091.Table{"CC": []any{"printer"}, "BCC": []any{secret}})
		ch := harness.Dial091(t, n.url)
		for range 3 {
			ch.WantConfirmed("amq.direct", "editor", memo)
			c.Publish("/exchanges/amq.direct/editor",
				harness.Annotated("memo", amqp.Annotations{"x-cc": []any{"printer"}, "x-bcc": []any{secret}}))
		}

		stop(n)
		c = n.start()
		ch = harness.Dial091(t, n.url)
		for _, m := range c.Consume("blind", 2) {
			if strings.Contains(harness.Visible(m), secret) || m.Annotations["x-cc"] == nil {
				t.Errorf("a transfer shows %q", harness.Visible(m))
			}
		}
		shown := amqp091.Table{"CC": []any{"printer"}}
		got := []amqp091.Delivery{ch.Take("blind"), ch.Take("blind")}
		for _, d := range append(got, ch.Deliveries("blind", 2)...) {
			if d.RoutingKey != "editor" || !reflect.DeepEqual(d.Headers, shown) {
				t.Errorf("a delivery shows key %q and headers %v", d.RoutingKey, d.Headers)
			}
		}
		returned, err := ch.Send("amq.topic", "editor", memo)
		if err != nil || returned == nil || !reflect.DeepEqual(returned.Headers, shown) {
			t.Errorf("returned %+v, error %v", returned, err)
		}
	})
}

func TestOpenTransactionLeavesNoTraceAfterAKill(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	c.DeclareQueue("in", nil)
	c.DeclareQueue("out", nil)
	c.Fill("in", "committed", "open")
	ch := harness.Dial091(t, n.url)
	harness.Must(t, ch.Tx())
	harness.Must(t, move(ch.Channel, "in", "out"))
	harness.Must(t, ch.TxCommit())
	harness.Must(t, move(ch.Channel, "in", "out"))
	// The answer shows that the broker has read the publish and the ack.
	_, err := ch.QueueDeclarePassive("out", true, false, false, false, nil)
	harness.Must(t, err)

	c = n.killAndStart()
	c.WantQueue("in", "open")
	c.WantQueue("out", "committed")
}

// move acknowledges the first message of a queue and publishes it to others.
func move(ch *amqp091.Channel, from string, to ...string) error {
	d, found, err := ch.Get(from, false)
	if err != nil {
		return err
	}
	if !found {
		return fmt.Errorf("%s is empty", from)
	}
	for _, queue := range to {
		if err := ch.Publish("", queue, false, false, harness.Persistent(string(d.Body), nil)); err != nil {
			return err
		}
	}
	return d.Ack(false)
}

// A worker moves jobs from its inbox to two outboxes, a few per transaction.
type worker struct {
	inbox     string
	outboxes  []string
	committed int // jobs; read only once run has returned
}

const jobsPerTransaction = 3

// run calls onCommit after each transaction until the broker goes away.
func (w *worker) run(ch *amqp091.Channel, onCommit func()) error {
	for {
		for range jobsPerTransaction {
			if err := move(ch, w.inbox, w.outboxes...); err != nil {
				return err
			}
		}
		if err := ch.TxCommit(); err != nil {
			return err
		}
		w.committed += jobsPerTransaction
		onCommit()
	}
}

func TestTransactionsAreWholeAfterAKill(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	jobs := harness.Numbered("job ", 100*jobsPerTransaction)
	for round := range 4 {
		// With several workers, the kill finds each at another step.
		workers := make([]*worker, 4)
		channels := make([]*harness.Channel, len(workers))
		for i := range workers {
			name := harness.Unique("worker")
			workers[i] = &worker{inbox: name, outboxes: []string{name + ".left", name + ".right"}}
			for _, queue := range append([]string{name}, workers[i].outboxes...) {
				c.DeclareQueue(queue, nil)
			}
			c.Fill(name, jobs...)
			channels[i] = harness.Dial091(t, n.url)
			harness.Must(t, channels[i].Tx())
		}
		commits, ended := make(chan struct{}, len(workers)*len(jobs)), make(chan error, len(workers))
		for i, w := range workers {
			go func() { ended <- w.run(channels[i].Channel, func() { commits <- struct{}{} }) }()
		}
		timeout := harness.Context(t).Done()
		for range 5 + 7*round {
			select {
			case <-commits:
			case <-timeout:
				t.Fatal("transactions do not commit")
			}
		}
		n.kill()
		for range workers {
			if refusal, ok := errors.AsType[*amqp091.Error](<-ended); ok && refusal.Server {
				t.Errorf("a worker was stopped by the broker, not by the kill: %v", refusal)
			}
		}

		c = n.start()
		for _, w := range workers {
			w.check(t, c, jobs)
		}
	}
}

func (w *worker) check(t *testing.T, c *harness.Client, jobs []string) {
	t.Helper()
	moved := len(jobs) - c.Depth(w.inbox)
	// The last commit may have taken effect without being answered.
	if !slices.Contains([]int{w.committed, w.committed + jobsPerTransaction}, moved) {
		t.Fatalf("%d jobs have left the inbox after commits for %d", moved, w.committed)
	}
	c.WantQueue(w.inbox, jobs[moved:]...)
	for _, outbox := range w.outboxes {
		c.WantQueue(outbox, jobs[:moved]...)
	}
}
