package crash

import (
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// declareTimer declares a delayed exchange with a queue of the same name.
func declareTimer(c *harness.Client, name string) (address string) {
	c.DeclareExchange(name, "x-delayed-message", table{"x-delayed-type": "direct"})
	c.DeclareQueue(name, nil)
	c.Bind(name, name, "ring", nil)
	return harness.ExchangeAddress(name, "ring")
}

// awaitTime waits for the one event that only the clock announces.
func awaitTime(moment time.Time) { <-time.After(time.Until(moment)) }

func TestHeldMessageKeepsItsTimeAndKeysAcrossAKill(t *testing.T) {
	t.Parallel()
	harness.WithEnoughDelay(t, func(delay time.Duration) bool {
		n, c := startNode(t)
		address := declareTimer(c, "timer")
		for _, queue := range []string{"copied", "blind"} {
			c.DeclareQueue(queue, nil)
			c.Bind("timer", queue, queue, nil)
		}
		due := time.Now().Add(delay)
		c.Publish(address, harness.Annotated("held", amqp.Annotations{
			"x-delay": delay.Milliseconds(), "x-cc": []string{"copied"}, "x-bcc": []string{"blind"},
		}))
		c = n.killAndStart()
		if time.Now().After(due) {
			return false
		}

		for _, queue := range []string{"timer", "copied", "blind"} {
			m := c.AwaitQueue(queue, "held")[0]
			if early := time.Until(due); early > 0 {
				t.Errorf("%s got the message %v early", queue, early)
			}
			if keys, shown := m.Annotations["x-bcc"]; shown {
				t.Errorf("%s shows the blind keys %v", queue, keys)
			}
		}
		return true
	})
}

func TestMessageThatFellDueWhileTheBrokerWasDownArrives(t *testing.T) {
	t.Parallel()
	harness.WithEnoughDelay(t, func(delay time.Duration) bool {
		n, c := startNode(t)
		address, sent := declareTimer(c, "timer"), time.Now()
		c.Publish(address, harness.Delayed("overdue", delay))
		n.kill()
		if time.Since(sent) >= delay {
			return false
		}
		awaitTime(time.Now().Add(delay))

		// Were its delay to start again, the newcomer would overtake it.
		c = n.start()
		c.Publish(address, harness.Delayed("newcomer", time.Millisecond))
		c.AwaitQueue("timer", "overdue", "newcomer")
		return true
	})
}

func TestKillsAmidReleasesNeitherLoseNorDouble(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	address := declareTimer(c, "timer")
	c.DeclareQueue("copied", nil)
	c.Bind("timer", "copied", "copied", nil)

	// One falls due every millisecond.
	bodies := harness.Numbered("tick ", 800)
	var messages []*amqp.Message
	for i, body := range bodies {
		messages = append(messages, harness.Annotated(body, amqp.Annotations{"x-delay": int64(100 + i), "x-cc": []string{"copied"}}))
	}
	c.Publish(address, messages...)
	// The last kill comes after every release.
	for _, released := range []int{1, 300, 600, len(bodies)} {
		c.AwaitDepth("timer", released)
		c = n.killAndStart()
	}

	// A second release of any of them would come before this one.
	c.Publish(address, harness.Annotated("last", amqp.Annotations{"x-delay": int64(1), "x-cc": []string{"copied"}}))
	c.AwaitQueue("timer", append(bodies, "last")...)
	c.AwaitQueue("copied", append(bodies, "last")...)
}

func TestManyHeldMessagesHoldUpNoNewOneAfterARestart(t *testing.T) {
	t.Parallel()
	n, c := startNode(t)
	address := declareTimer(c, "timer")
	var messages []*amqp.Message
	for _, body := range harness.Numbered("next year ", 10_000) {
		messages = append(messages, harness.Delayed(body, 365*24*time.Hour))
	}
	c.Publish(address, messages...)

	c = n.killAndStart()
	c.Publish(address, harness.Delayed("shortly", 50*time.Millisecond))
	c.AwaitQueue("timer", "shortly")
}

func TestDeletedExchangeDropsWhatItHeld(t *testing.T) {
	t.Parallel()
	harness.WithEnoughDelay(t, func(delay time.Duration) bool {
		n, c := startNode(t)
		doomed, spared := declareTimer(c, "doomed"), declareTimer(c, "spared")
		sent := time.Now()
		c.Publish(doomed, harness.Delayed("dropped", delay))
		c.Publish(spared, harness.Delayed("kept", delay))
		c.DeleteExchange("doomed")
		declareTimer(c, "doomed")
		n.kill()
		if time.Since(sent) >= delay {
			return false
		}

		c = n.start()
		c.AwaitQueue("spared", "kept")
		// The dropped message was due earlier, so it would come first.
		c.Publish(doomed, harness.Delayed("fresh", time.Millisecond))
		c.AwaitQueue("doomed", "fresh")
		return true
	})
}
