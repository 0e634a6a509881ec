package integration

import (
	"slices"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestLocalRandomChoosesOneQueueAnewForEachMessage(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("x-local-random", nil)
	address := harness.ExchangeAddress(x, "job")
	harness.WantReleased(t, c.Send(address, harness.Durable("unbound")))

	queues := []string{c.BoundQueue(x, ""), c.BoundQueue(x, "")}
	// One key throughout, as a remembered route would send them all one way.
	wantShares(t, c, x, slices.Repeat([]string{"job"}, 1000), queues, 0.5, 0.5)

	keys := harness.Numbered("copy", 20)
	c.Publish(address, harness.Annotated("once", amqp.Annotations{"x-cc": keys}))
	wantEqual(t, "copies", c.Purge(queues[0])+c.Purge(queues[1]), 1)

	c.Unbind(x, queues[0], "")
	wantShares(t, c, x, keys, queues, 0, 1)
}
