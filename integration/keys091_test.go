package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestRepeatedCCKeysGiveOneCopyAndOneConfirm(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	exchange := c.Exchange("direct", nil)
	queue := c.BoundQueue(exchange, "a")
	c.Bind(exchange, queue, "b", nil)
	confirms := ch.NotifyPublish(make(chan amqp091.Confirmation, 8))
	ch.WantConfirmed(exchange, "a", harness.Persistent("once", amqp091.Table{"CC": []any{"b", "b", "a"}}))
	c.WantQueue(queue, "once")
	harness.Must(t, ch.Close())
	count := 0
	for range confirms {
		count++
	}
	if count != 1 {
		t.Errorf("%d confirms", count)
	}
}

func TestCCAndBCCThatAreNoArrayCloseTheChannel(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue := c.Queue(nil)
	for _, header := range []string{"CC", "BCC"} {
		for _, value := range []any{"ombudsman", amqp091.Table{"ombudsman": true}, nil} {
			_, err := dial091(t).Send("", queue, harness.Persistent("refused", amqp091.Table{header: value}))
			harness.WantReply(t, err, amqp091.PreconditionFailed, "'"+header+"'", "array")
			if strings.Contains(err.Error(), "ombudsman") {
				t.Errorf("the error quotes a key: %v", err)
			}
		}
	}
	c.WantQueue(queue)
}

func TestOnlyEachProtocolsOwnNamesRoute(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	queue, other := c.Queue(nil), c.Queue(nil)
	headers := amqp091.Table{"cc": "a lone string", "bcc": []any{other}, "x-cc": []any{other}, "CC": []any{int32(1), []byte(other)}}
	ch.WantConfirmed("", queue, harness.Persistent("headers", headers))
	wantEqual(t, "headers", ch.Take(queue).Headers, headers)

	m := harness.Durable("property")
	m.ApplicationProperties = table{"CC": other}
	c.Publish(harness.QueueAddress(queue), m)
	c.WantQueue(queue, "property")
	c.WantQueue(other)
}

func TestExtraKeysAsListOrArrayArriveAsCC(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	queue, copied := c.Queue(nil), c.Queue(nil)
	for _, keys := range []any{[]string{copied}, []any{copied}, []amqp.Symbol{amqp.Symbol(copied)}} {
		c.Publish(harness.QueueAddress(queue), harness.Annotated("copy", amqp.Annotations{"x-cc": keys}))
		wantEqual(t, fmt.Sprintf("headers for %T", keys), ch.Take(copied).Headers, amqp091.Table{"CC": []any{copied}})
	}
}

func TestBCCIsInNoDeliveryGetOrReturn(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	exchange := c.Exchange("direct", nil)
	m := harness.Persistent("memo", amqp091.Table{"CC": []any{"printer"}, "BCC": []any{"ombudsman"}})
	shown := amqp091.Table{"CC": []any{"printer"}}

	returned, err := ch.Send(exchange, "editor", m)
	if err != nil || returned == nil || returned.ReplyCode != amqp091.NoRoute {
		t.Fatalf("returned %+v, error %v", returned, err)
	}
	wantEqual(t, "headers of basic.return", returned.Headers, shown)

	queue := c.BoundQueue(exchange, "ombudsman")
	for range 2 {
		ch.WantConfirmed(exchange, "editor", m)
	}
	for method, d := range map[string]amqp091.Delivery{"get-ok": ch.Take(queue), "deliver": ch.Deliveries(queue, 1)[0]} {
		wantEqual(t, "headers of basic."+method, d.Headers, shown)
		wantEqual(t, "routing key of basic."+method, d.RoutingKey, "editor")
	}
}

func TestHeadersExchangeDoesNotSeeBCC(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	exchange, blind, open := c.Exchange("headers", nil), c.Queue(nil), c.Queue(nil)
	c.Bind(exchange, blind, "", table{"BCC": nil})
	c.Bind(exchange, open, "", table{"CC": nil})
	ch.WantConfirmed(exchange, "", harness.Persistent("memo", amqp091.Table{"CC": []any{"a"}, "BCC": []any{"b"}}))
	c.WantQueue(open, "memo")
	c.WantQueue(blind)
}

func TestMandatoryMessageWithADelayIsHeldNotReturned(t *testing.T) {
	t.Parallel()
	c, ch := dial(t), dial091(t)
	spare := c.Exchange("fanout", nil)
	strays := c.BoundQueue(spare, "")
	exchange := c.Exchange("x-delayed-message", table{"x-delayed-type": "direct", "alternate-exchange": spare})
	queue := c.BoundQueue(exchange, "bound")
	delay := amqp091.Table{"x-delay": int32(shortDelay.Milliseconds())}

	ch.WantConfirmed(exchange, "bound", harness.Persistent("matched", delay))
	ch.WantConfirmed(exchange, "unbound", harness.Persistent("stray", delay))
	c.AwaitQueue(strays, "stray")
	wantEqual(t, "headers", ch.Take(queue).Headers, delay)
	c.WantQueue(queue)

	// Without a binding or an alternate, only the delay decides on the return.
	bare := c.Exchange("x-delayed-message", table{"x-delayed-type": "direct"})
	ch.WantConfirmed(bare, "unbound", harness.Persistent("held", delay))
	if returned, err := ch.Send(bare, "unbound", harness.Persistent("at once", nil)); err != nil || returned == nil || string(returned.Body) != "at once" {
		t.Errorf("returned %+v, error %v", returned, err)
	}
}
