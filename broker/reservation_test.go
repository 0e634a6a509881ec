package broker_test

import (
	"strings"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func TestLargeDeadLettersAndHeldMessagesWaitForMemory(t *testing.T) {
	f := start(t)
	f.queue("dead", nil)
	f.queue("q", table{"x-message-ttl": 1000, "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"})
	f.queue("due", nil)
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.bind("later", "due", "")
	large := strings.Repeat("x", 300<<10)
	f.send(to("q", large), to("q", "after"), via("later", "", large).with("x-delay", 1000))

	others := &f.broker.Memory().Relocations
	others.Add(1 << 50)
	f.clock.Advance(2 * time.Second)
	f.expect("dead")
	f.expect("due")

	others.Add(-1 << 50)
	f.clock.Advance(time.Second)
	f.expect("dead", large, "after")
	f.expect("due", large)
}

func TestPresettledMessageThatIsBeingWrittenDoesNotComeAgain(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	f.fill("q", strings.Repeat("x", 300<<10))
	c := f.consumer(broker.ConsumerSpec{Queue: "q", Presettled: true}, 1)
	c.Take(1, func(d *broker.Delivery) { t.Cleanup(d.Stream(d.Message.Body).Close) })
	c.Close(release)
	f.expect("q")
}
