package broker_test

import (
	"slices"
	"testing"
	"time"
)

// declareDelayedLoop makes a queue "work" whose dead letters come back to it through a
// delayed exchange, and a queue "witness" that gets a copy each time.
func declareDelayedLoop(f *fixture, arguments table) {
	arguments["x-dead-letter-exchange"] = "later"
	f.queue("work", arguments)
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.queue("witness", nil)
	f.bind("later", "work", "")
	f.bind("later", "witness", "")
}

// onOneNodeAndInACluster passes the test a way to let a few seconds go by.
func onOneNodeAndInACluster(t *testing.T, test func(f *fixture, wait func())) {
	t.Run("one node", func(t *testing.T) {
		f := start(t)
		test(f, func() {
			for range 30 {
				f.clock.Advance(100 * time.Millisecond)
			}
		})
	})
	t.Run("cluster", func(t *testing.T) {
		inThreeNodes(t, func(c *simCluster) {
			test(c.client("a"), func() { time.Sleep(3 * time.Second) })
		})
	})
}

func TestCycleThroughADelayedExchangeEnds(t *testing.T) {
	for reason, arguments := range map[string]string{"expired": "x-message-ttl", "maxlen": "x-max-length"} {
		t.Run(reason, func(t *testing.T) {
			onOneNodeAndInACluster(t, func(f *fixture, wait func()) {
				declareDelayedLoop(f, table{arguments: 0})
				f.send(to("work", "m").with("x-delay", 200))
				wait()
				m := f.expect("witness", "m")[0]
				if want := []string{"work " + reason + " 1"}; !slices.Equal(history(m), want) {
					f.t.Errorf("history %q, want %q", history(m), want)
				}
			})
		})
	}
}

func TestRetryLoopThroughADelayedExchangeLastsWhileConsumersReject(t *testing.T) {
	onOneNodeAndInACluster(t, func(f *fixture, wait func()) {
		declareDelayedLoop(f, table{"x-message-ttl": 4000})
		f.send(to("work", "m").with("x-delay", 200))
		for range 3 {
			f.want(f.drain("work", reject), "m")
			wait()
		}
		// It expires once, and the earlier rejections do not send it round again.
		for range 4 {
			wait()
		}
		f.expect("work")
		f.expect("witness", "m", "m", "m", "m")
	})
}
