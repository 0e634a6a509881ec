package integration

import (
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestModulusHashGivesEachBindingAnEqualShareOfTheKeys(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("x-modulus-hash", nil)
	address := harness.ExchangeAddress(x, "account")
	harness.WantReleased(t, c.Send(address, harness.Durable("unbound")))

	queues := []string{c.BoundQueue(x, ""), c.BoundQueue(x, "20")}
	keys := harness.Numbered("account", 1000)
	wantShares(t, c, x, keys, queues, 0.5, 0.5)

	c.Publish(address, harness.Annotated("to all", amqp.Annotations{"x-cc": keys}))
	wantEqual(t, "copies in the first queue", c.Purge(queues[0]), 1)
	wantEqual(t, "copies in the second queue", c.Purge(queues[1]), 1)

	c.Bind(x, queues[1], "second", nil)
	c.Bind(x, queues[1], "third", nil)
	wantShares(t, c, x, keys, queues, 0.25, 0.75)

	c.Unbind(x, queues[0], "")
	wantShares(t, c, x, keys, queues, 0, 1)
}
