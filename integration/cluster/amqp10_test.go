package cluster

import (
	"net/http"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// amqp10Defaults goes through every node, so that some messages reach their queue from another.
func amqp10Defaults(t *testing.T, first, second, third *node) {
	nodes := []*node{first, second, third}
	admin := nodes[0].dial()
	dead := admin.Queue(nil)
	queue := admin.Queue(harness.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": dead})
	for _, n := range nodes {
		c := n.dial()
		stale := harness.Durable("stale")
		stale.Properties = &amqp.MessageProperties{AbsoluteExpiryTime: new(time.Now().Add(50 * time.Millisecond))}
		c.Publish(harness.QueueAddress(queue), stale)
		admin.AwaitQueue(dead, "stale")

		plain := harness.Unique("plain")
		t.Cleanup(func() { admin.DeleteQueue(plain) })
		c.Publish(plain, harness.Durable("kept"))
		nodes[0].awaitAnswer("/api/queues/%2F/"+plain, http.StatusOK, `"durable":true`)

		subscriber, err := c.Session.NewReceiver(harness.Context(t), "/topic/news", nil)
		harness.Must(t, err)
		admin.Publish("/topic/news", harness.Durable("heard"))
		wantText(t, harness.Body(c.Receive(subscriber)), "heard")
		harness.Must(t, subscriber.Close(harness.Context(t)))
		harness.WantReleased(t, admin.Send("/topic/news", harness.Durable("unheard")))
	}
}
