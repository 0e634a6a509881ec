package crash

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var stops = flag.Int("crash.stops", 5, "how often the broker is stopped under load")

// Every message of the load reaches these queues, by its address key, by
// x-cc and by x-bcc.
var loadQueues = []string{"addressed", "copied", "blind"}

const (
	publishersPerRound = 3
	inFlight           = 64
	// messagesPerPublisher ends a publisher that nothing interrupts.
	messagesPerPublisher = 1_000_000
)

// A stream is the numbered messages of one publisher.
type stream struct {
	name     string
	sent     int   // written by send only
	accepted int   // written by confirm only; a prefix of those sent
	failure  error // written by confirm only
}

func declareLoad(c *harness.Client) {
	c.DeclareExchange("load", "direct", nil)
	for _, queue := range loadQueues {
		c.DeclareQueue(queue, nil)
		c.Bind("load", queue, queue, nil)
	}
}

// loadBody varies in size, so that writes end at varying places in a page.
func loadBody(name string, number int) string {
	return fmt.Sprintf("%s %d %s", name, number, strings.Repeat("~", number*37%1500))
}

func (s *stream) send(ctx context.Context, sender *amqp.Sender, receipts chan<- amqp.SendReceipt) {
	defer close(receipts)
	keys := amqp.Annotations{"x-cc": loadQueues[1:2], "x-bcc": loadQueues[2:]}
	for s.sent < messagesPerPublisher {
		// A send that fails may still have reached the broker.
		s.sent++
		receipt, err := sender.SendWithReceipt(ctx, harness.Annotated(loadBody(s.name, s.sent-1), keys), nil)
		if err != nil {
			return
		}
		receipts <- receipt
	}
}

func (s *stream) confirm(ctx context.Context, receipts <-chan amqp.SendReceipt, onAccepted func()) {
	number := 0
	for receipt := range receipts {
		number++
		switch outcome, err := receipt.Wait(ctx); {
		case err != nil: // the broker has gone, so either fate is right
		case harness.IsAccepted(outcome):
			s.accepted = number
			onAccepted()
		default:
			s.failure = fmt.Errorf("%s: message %d was %s", s.name, number-1, harness.Describe(outcome))
		}
	}
}

// stopUnderLoad stops the broker at a random point in a flood of publishes.
func stopUnderLoad(n *node, round int, stop func(*node)) []*stream {
	n.t.Helper()
	target := 500 + rand.Int64N(1500)
	n.t.Logf("round %d stops after %d accepted messages", round, target)
	var (
		streams  []*stream
		accepted atomic.Int64
		reached  = make(chan struct{})
		workers  sync.WaitGroup
	)
	ctx, cancel := context.WithCancel(harness.Context(n.t))
	defer workers.Wait()
	defer cancel()

	var senders []*amqp.Sender
	for range publishersPerRound {
		senders = append(senders, n.dial().Sender(harness.ExchangeAddress("load", loadQueues[0])))
	}
	for i, sender := range senders {
		s := &stream{name: fmt.Sprintf("round%d-publisher%d", round, i)}
		streams = append(streams, s)
		receipts := make(chan amqp.SendReceipt, inFlight)
		workers.Go(func() { s.send(ctx, sender, receipts) })
		workers.Go(func() {
			s.confirm(ctx, receipts, func() {
				if accepted.Add(1) == target {
					close(reached)
				}
			})
		})
	}

	select {
	case <-reached:
	case <-ctx.Done():
		n.t.Fatalf("only %d of %d messages were accepted", accepted.Load(), target)
	}
	stop(n)
	workers.Wait()
	return streams
}

// numbersByStream checks each body and sorts its number under its publisher.
func numbersByStream(t *testing.T, bodies []string) map[string][]int {
	t.Helper()
	numbers := map[string][]int{}
	for _, body := range bodies {
		name, rest, _ := strings.Cut(body, " ")
		digits, _, _ := strings.Cut(rest, " ")
		number, err := strconv.Atoi(digits)
		if err != nil || body != loadBody(name, number) {
			t.Fatalf("nobody sent the %d bytes %.60q", len(body), body)
		}
		numbers[name] = append(numbers[name], number)
	}
	return numbers
}

// check requires an unbroken run from 0 that covers all that was accepted.
func (s *stream) check(t *testing.T, queue string, numbers []int) {
	t.Helper()
	harness.Must(t, s.failure)
	for want, got := range numbers {
		if got != want {
			t.Fatalf("%s: message %d of %s stands where %d belongs", queue, got, s.name, want)
		}
	}
	if len(numbers) < s.accepted || len(numbers) > s.sent {
		t.Fatalf("%s has %d messages of %s, which sent %d and had %d accepted", queue, len(numbers), s.name, s.sent, s.accepted)
	}
}

func TestStoppingUnderLoadKeepsEveryAcceptedMessageInEveryQueue(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		n, c := startNode(t)
		declareLoad(c)
		var streams []*stream
		for round := range *stops {
			streams = append(streams, stopUnderLoad(n, round, stop)...)
			c = n.start()
		}

		var first map[string][]int
		for _, queue := range loadQueues {
			numbers := numbersByStream(t, harness.Bodies(c.Empty(queue)))
			for _, s := range streams {
				s.check(t, queue, numbers[s.name])
			}
			if first == nil {
				first = numbers
			}
			if !maps.EqualFunc(numbers, first, slices.Equal) {
				t.Errorf("%s and %s hold different messages", queue, loadQueues[0])
			}
		}
	})
}

func TestKillWhileConsumingLosesNothing(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	declareLoad(c)
	var (
		streams  []*stream
		consumed []string
	)
	for round := range 4 {
		ctx := harness.Context(t)
		receiver, err := c.Session.NewReceiver(ctx, harness.QueueAddress("copied"), &amqp.ReceiverOptions{Credit: inFlight})
		harness.Must(t, err)
		var consumer sync.WaitGroup
		consumer.Go(func() {
			for {
				m, err := receiver.Receive(ctx, nil)
				if err != nil {
					return
				}
				consumed = append(consumed, harness.Body(m))
				if receiver.AcceptMessage(ctx, m) != nil {
					return
				}
			}
		})
		streams = append(streams, stopUnderLoad(n, round, (*node).kill)...)
		consumer.Wait()
		c = n.start()
	}

	// An acceptance that the kill overtook brings its message back, so the
	// consumed queue may repeat; its neighbour may not.
	seen := numbersByStream(t, append(consumed, harness.Bodies(c.Empty("copied"))...))
	untouched := numbersByStream(t, harness.Bodies(c.Empty("blind")))
	for _, s := range streams {
		s.check(t, "blind", untouched[s.name])
		distinct := slices.Compact(slices.Sorted(slices.Values(seen[s.name])))
		if !slices.Equal(distinct, untouched[s.name]) {
			t.Errorf("%s: the consumer saw %d distinct messages, but %d were stored", s.name, len(distinct), len(untouched[s.name]))
		}
	}
}
