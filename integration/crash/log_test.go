package crash

import (
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestNoBCCKeyReachesTheLog(t *testing.T) {
	t.Parallel()
	const secret = "ombudsman"
	n := &node{t: t, dir: t.TempDir(), env: []string{"CARBONMQ_LOG_LEVEL=trace"}}
	c := n.start()
	c.DeclareExchange("later", "x-delayed-message", table{"x-delayed-type": "direct"})
	c.DeclareQueue("expiring", table{"x-message-ttl": 0, "x-dead-letter-exchange": "amq.direct"})
	c.DeclareQueue("dead", nil)
	c.Bind("later", "expiring", secret, nil)
	c.Bind("amq.direct", "dead", secret, nil)
	blind := func(keys any) *amqp.Message {
		return harness.Annotated("memo", amqp.Annotations{"x-bcc": keys, "x-delay": 1})
	}

	// Held, routed and dead-lettered; unroutable; and refused in each protocol.
	c.Publish("/exchanges/later/editor", blind([]any{secret}))
	c.AwaitDepth("dead", 1)
	harness.WantReleased(t, c.Send("/exchanges/amq.topic/editor", blind([]any{secret})))
	for _, keys := range []any{secret, []any{strings.Repeat(secret, 30)}} {
		harness.WantRejected(t, c.Send("/exchanges/later/editor", blind(keys)), amqp.ErrCondInvalidField)
		_, err := harness.Dial091(t, n.url).Send("later", "editor", harness.Persistent("memo", amqp091.Table{"BCC": keys}))
		harness.WantReply(t, err, amqp091.PreconditionFailed)
	}
	first := n.process
	n.killAndStart().WantQueue("dead", "memo")
	n.terminate()

	if log := first.log.String() + n.process.log.String(); strings.Contains(log, secret) {
		t.Error("the log shows a BCC key")
	}
}
