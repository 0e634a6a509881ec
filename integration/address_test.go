package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestAddressesCarryAnyName(t *testing.T) {
	t.Parallel()
	c := dial(t)
	const awkward = "a/b c+d%e#f?ø"
	x, queue := harness.Unique(awkward), harness.Unique(awkward)
	c.NamedExchange(x, "direct", nil)
	c.NamedQueue(queue, nil)
	c.Bind(x, queue, awkward, nil)
	c.Publish(harness.ExchangeAddress(x, awkward), harness.Durable("by exchange"))
	c.Fill(queue, "by queue")
	if d := deliveryOf(c.WantQueue(queue, "by exchange", "by queue")[0]); d.exchange != x || d.key != awkward {
		t.Errorf("delivered with exchange %q and key %q", d.exchange, d.key)
	}
}

func TestPlusInAnAddressIsNotASpace(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("direct", nil)
	plus, space := c.BoundQueue(x, "c+c"), c.BoundQueue(x, "c c")
	c.Publish("/exchanges/"+x+"/c+c", harness.Durable("sum"))
	c.WantQueue(plus, "sum")
	c.WantQueue(space)
}

func TestRefusedAttachLeavesTheSessionUsable(t *testing.T) {
	t.Parallel()
	c := dial(t)
	queue, absent := c.Queue(nil), harness.Unique("absent")
	unsettled := amqp.SenderSettleModeUnsettled.Ptr()

	for target, want := range map[string]amqp.ErrCond{
		"/queues/" + absent:            amqp.ErrCondNotFound,
		"/amq/queue/" + absent:         amqp.ErrCondNotFound,
		"/exchanges/" + absent + "/k":  amqp.ErrCondNotFound,
		"/queues/":                     amqp.ErrCondInvalidField,
		"/queues/%zz":                  amqp.ErrCondInvalidField,
		"/exchanges//k":                amqp.ErrCondInvalidField,
		"/exchanges/amq.default/k":     amqp.ErrCondInvalidField,
		"/exchanges/amq.direct/k/more": amqp.ErrCondInvalidField,
		"/exchanges/amq.direct/k k":    amqp.ErrCondInvalidField,
	} {
		_, err := c.Session.NewSender(harness.Context(t), target, &amqp.SenderOptions{SettlementMode: unsettled})
		if harness.Condition(err) != want {
			t.Errorf("target %s: got %v, want %s", target, err, want)
		}
	}
	for source, want := range map[string]amqp.ErrCond{
		"/queues/" + absent:       amqp.ErrCondNotFound,
		"/exchanges/amq.direct/k": amqp.ErrCondInvalidField,
	} {
		_, err := c.Session.NewReceiver(harness.Context(t), source, &amqp.ReceiverOptions{RequestedSenderSettleMode: unsettled})
		if harness.Condition(err) != want {
			t.Errorf("source %s: got %v, want %s", source, err, want)
		}
	}

	c.Fill(queue, "still here")
	c.WantQueue(queue, "still here")
}

func TestForbiddenAttachEndsOnlyItsLink(t *testing.T) {
	t.Parallel()
	admin := dial(t)
	allowed, forbidden := admin.Queue(nil), admin.Queue(nil)
	user, login := newUser(t)
	callAPI(t, http.MethodPut, "permissions/%2F/"+user, table{"configure": "^$", "write": "^$", "read": "^" + allowed + "$"})
	c := harness.Dial(t, login, nil)
	receiver := c.Receiver(allowed, 1)

	for _, target := range []string{"/exchanges/amq.direct/k", harness.QueueAddress(allowed), harness.Unique("plain")} {
		_, err := c.Session.NewSender(harness.Context(t), target, nil)
		harness.WantCondition(t, err, amqp.ErrCondUnauthorizedAccess)
	}
	for _, source := range []string{harness.QueueAddress(forbidden), "/topic/k", harness.Unique("plain")} {
		_, err := c.Session.NewReceiver(harness.Context(t), source, nil)
		harness.WantCondition(t, err, amqp.ErrCondUnauthorizedAccess)
	}
	_, err := c.Session.NewReceiver(harness.Context(t), "", &amqp.ReceiverOptions{DynamicAddress: true})
	harness.WantCondition(t, err, amqp.ErrCondUnauthorizedAccess)

	admin.Fill(allowed, "same session")
	wantBody(t, c.Receive(receiver), "same session")
}

func TestAnonymousTargetJudgesEachMessageAlone(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("direct", nil)
	bound, copied := c.BoundQueue(x, "bound"), c.BoundQueue(x, "copied")
	sender := c.Sender("")
	send := func(to, body string, cc ...string) amqp.DeliveryState {
		m := envelope{cc: cc}.amqp10(body)
		m.Properties = &amqp.MessageProperties{To: &to}
		return c.Transfer(sender, m)
	}

	harness.WantRejected(t, c.Transfer(sender, harness.Durable("no address")), amqp.ErrCondPreconditionFailed)
	harness.WantRejected(t, send("/amq/queue/"+bound, "v1 address"), amqp.ErrCondPreconditionFailed)
	harness.WantRejected(t, send("/exchanges/"+harness.Unique("absent"), "no exchange"), amqp.ErrCondNotFound)
	harness.WantReleased(t, send("/queues/"+harness.Unique("absent"), "no queue"))
	harness.WantReleased(t, send(harness.ExchangeAddress(x, "unbound"), "no binding"))
	harness.WantAccepted(t, send(harness.ExchangeAddress(x, "bound"), "by exchange", "copied"))
	harness.WantAccepted(t, send(harness.QueueAddress(bound), "by queue"))
	harness.WantAccepted(t, send("/queues/"+harness.Unique("absent"), "by copy", copied))

	c.WantQueue(bound, "by exchange", "by queue")
	c.WantQueue(copied, "by exchange", "by copy")
}

func TestOnlyV1TargetsTakeTheKeyFromTheSubject(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("direct", nil)
	queue := c.Queue(nil)
	c.Bind(x, queue, queue, nil)
	m := harness.Durable("by subject")
	m.Properties = &amqp.MessageProperties{Subject: &queue}

	harness.WantReleased(t, c.Send("/exchanges/"+x, m))
	for _, target := range []string{"/exchange/" + x, "/queue"} {
		c.Publish(target, m)
		c.WantQueue(queue, "by subject")
	}
}

func TestV1TargetsTakeExtraKeys(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x, addressed, copied := c.Exchange("direct", nil), c.Queue(nil), c.Queue(nil)
	for _, queue := range []string{addressed, copied} {
		c.Bind(x, queue, queue, nil)
		c.Bind("amq.topic", queue, queue, nil)
	}
	for _, prefix := range []string{"/exchange/" + x + "/", "/topic/", "/amq/queue/"} {
		c.Publish(prefix+addressed, envelope{cc: []string{copied}}.amqp10(prefix))
		c.WantQueue(addressed, prefix)
		c.WantQueue(copied, prefix)
	}
}

func TestV1TargetsDeclareTheirQueue(t *testing.T) {
	t.Parallel()
	c := dial(t)
	for _, prefix := range []string{"/queue/", ""} {
		queue := harness.Unique("implied")
		t.Cleanup(func() { c.DeleteQueue(queue) })
		c.Publish(prefix+queue, harness.Durable("first use"))
		c.WantQueue(queue, "first use")
	}
}

func TestV1SourcesSubscribeToAnExchange(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x, region := c.Exchange("topic", nil), harness.Unique("region")
	for exchange, prefix := range map[string]string{x: "/exchange/" + x + "/", "amq.topic": "/topic/"} {
		receiver, err := c.Session.NewReceiver(harness.Context(t), prefix+region+".*", nil)
		harness.Must(t, err)
		harness.WantReleased(t, c.Send(harness.ExchangeAddress(exchange, region), harness.Durable("too broad")))
		c.Publish(harness.ExchangeAddress(exchange, region+".storm"), harness.Durable("warning"))
		wantBody(t, c.Receive(receiver), "warning")
		harness.Must(t, receiver.Close(harness.Context(t)))
		harness.WantReleased(t, c.Send(harness.ExchangeAddress(exchange, region+".storm"), harness.Durable("too late")))
	}
}

func TestDeletingAnExchangeDetachesItsPublisher(t *testing.T) {
	t.Parallel()
	c := dial(t)
	x := c.Exchange("fanout", nil)
	queue := c.BoundQueue(x, "")
	sender := c.Sender(harness.ExchangeAddress(x, ""))
	harness.WantAccepted(t, c.Transfer(sender, harness.Durable("before")))

	c.DeleteExchange(x)
	var err error
	harness.Await(t, "the link is detached", func() bool {
		err = sender.Send(harness.Context(t), harness.Durable("after"), nil)
		return err != nil
	})
	harness.WantCondition(t, err, amqp.ErrCondNotFound)
	if !strings.Contains(err.Error(), x) {
		t.Errorf("the detach does not name the exchange: %v", err)
	}
	c.WantQueue(queue, "before")
}
