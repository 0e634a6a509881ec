package cluster

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// largeBytes is more than the system's socket buffers take of a stalled delivery.
const largeBytes = 5 << 20

// onOneNodeAndThree runs a test with a memory limit of 72 MiB on each node.
func onOneNodeAndThree(t *testing.T, test func(t *testing.T, nodes []*node)) {
	limited := func(nodes ...*node) []*node {
		for _, n := range nodes {
			n.flags = []string{"--memory-limit", "72MiB"}
		}
		return nodes
	}
	t.Run("single", func(t *testing.T) {
		t.Parallel()
		nodes := limited(newNode(t, "single"))
		nodes[0].start()
		test(t, nodes)
	})
	t.Run("cluster", func(t *testing.T) {
		t.Parallel()
		nodes := limited(planCluster(t)...)
		startAll(nodes...)
		test(t, nodes)
	})
}

func randomBody(seed byte) []byte {
	body := make([]byte, largeBytes)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(body) // It never fails.
	return body
}

func (n *node) awaitMemoryBelowLimit() {
	n.t.Helper()
	harness.Await(n.t, n.name+" is below its memory limit", func() bool {
		figures := decode[[]struct {
			Used  int64 `json:"mem_used"`
			Limit int64 `json:"mem_limit"`
			Alarm bool  `json:"mem_alarm"`
		}](n.t, n.awaitAnswer("/api/nodes", http.StatusOK))[0]
		return figures.Used < figures.Limit && !figures.Alarm
	})
}

// The bodies are more than a quarter of the limit, so the first are evicted. A copy for
// each consumer would be far above the limit.
func TestStalledConsumersOfLargeMessagesHoldUpNobodyAndLoseNothing(t *testing.T) {
	onOneNodeAndThree(t, func(t *testing.T, nodes []*node) {
		const messages = 4
		queueOf := func(message, kind int) string { return fmt.Sprint("q", message, "-", kind) }
		c := nodes[0].dial()
		c.DeclareQueue("lively", nil)
		for i := range messages {
			key := fmt.Sprint(i)
			for kind := range harness.Stalls {
				c.DeclareQueue(queueOf(i, kind), nil)
				c.Bind("amq.direct", queueOf(i, kind), key, nil)
			}
			if i%2 == 0 {
				nodes[0].dial091().WantConfirmed("amq.direct", key, harness.Persistent(string(randomBody(byte(i))), nil))
			} else {
				sections := slices.Collect(slices.Chunk(randomBody(byte(i)), largeBytes/i))
				c.Publish(harness.ExchangeAddress("amq.direct", key), &amqp.Message{Header: &amqp.MessageHeader{Durable: true}, Data: sections})
			}
		}
		if len(nodes) == 1 {
			nodes[0].kill()
			nodes[0].start()
		}

		var stalls [messages][]harness.Stall
		for i := range messages {
			for kind, stall := range harness.Stalls {
				stream, err := net.Dial("tcp", nodes[(i+kind)%len(nodes)].amqp)
				harness.Must(t, err)
				stalls[i] = append(stalls[i], stall(t, stream, queueOf(i, kind)))
			}
		}
		for _, n := range nodes {
			n.awaitMemoryBelowLimit()
		}
		lively := nodes[0].dial091()
		for _, body := range [][]byte{randomBody(messages), []byte("small")} {
			lively.WantConfirmed("", "lively", harness.Persistent(string(body), nil))
			if !bytes.Equal(lively.Deliveries("lively", 1)[0].Body, body) {
				t.Fatal("a consumer that reads got another body")
			}
		}

		for i := range messages {
			body := randomBody(byte(i))
			for _, stall := range stalls[i] {
				stall.Finish(body)
			}
		}
		harness.Await(t, "all messages are settled", func() bool {
			overview := decode[struct {
				Totals struct{ Messages int } `json:"queue_totals"`
			}](t, nodes[0].awaitAnswer("/api/overview", http.StatusOK))
			return overview.Totals.Messages == 0
		})
	})
}

func TestTransactionsThatTogetherExceedTheLimitEachCommitOrFail(t *testing.T) {
	onOneNodeAndThree(t, func(t *testing.T, nodes []*node) {
		const publishers, each = 10, 7
		c := nodes[0].dial()
		c.DeclareQueue("q", nil)
		message := amqp091.Publishing{DeliveryMode: amqp091.Persistent, Body: make([]byte, 1<<20)}
		results := make(chan error, publishers)
		var begun sync.WaitGroup
		begun.Add(publishers)
		for range publishers {
			channel := nodes[0].dial091()
			harness.Must(t, channel.Tx())
			closed := channel.NotifyClose(make(chan *amqp091.Error, 1))
			go func() {
				for i := range each {
					_ = channel.Publish("", "q", false, false, message) // The commit fails too.
					if i == 0 {
						begun.Done()
						begun.Wait()
					}
				}
				if channel.TxCommit() != nil {
					results <- <-closed
				} else {
					results <- nil
				}
			}()
		}
		committed := 0
		for range publishers {
			select {
			case err := <-results:
				if err != nil {
					harness.WantReply(t, err, amqp091.PreconditionFailed, "memory-limit")
				} else {
					committed++
				}
			case <-harness.Context(t).Done():
				t.Fatal("a transaction has no answer")
			}
		}
		if depth := c.Depth("q"); committed == 0 || depth != committed*each {
			t.Fatalf("%d transactions committed, and %d messages are queued", committed, depth)
		}
		for _, n := range nodes {
			n.awaitMemoryBelowLimit()
		}
	})
}
