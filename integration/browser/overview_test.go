//go:build browser

package browser

import (
	"math"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

func TestOverviewFollowsTheBroker(t *testing.T) {
	n, p := start(t)
	p.see(card("Messages"), "Ready 0")
	p.see(card("Node"), "carbonmq@test", n.server.AMQPAddr(), "Free disk")

	n.queue("orders", nil)
	n.fill("orders", harness.Numbered("order", 3)...)
	p.see(card("Messages"), "Ready 3")
	p.see(".tile", "Queues 1")
	p.count(card("Messages")+` .line[d*="L"]`, 3)
	p.count(".alarm:empty", 1)
}

func TestAlarmShowsOnEveryPage(t *testing.T) {
	p := openTab(startNode(t, server.Config{MinFreeDiskBytes: math.MaxInt64 / 4}))
	p.expectFailed("503")
	p.logIn("guest", "guest")
	p.see(".alarm", "low on disk")
	p.inspect("alarm")
	p.visit("connections")
	p.see(".alarm", "low on disk")
}
