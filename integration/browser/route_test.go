//go:build browser

package browser

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// declareShop sets up the topology of the documentation's picture.
func declareShop(n *node) {
	n.t.Helper()
	n.exchange("orders", "topic", nil)
	n.exchange("reminders", "x-delayed-message", amqp091.Table{"x-delayed-type": "topic"})
	n.boundQueue("billing", "orders", "order.*.paid")
	n.boundQueue("shipping", "orders", "order.eu.*", "warehouse.#")
	n.boundQueue("audit", "orders", "audit.#")
	n.boundQueue("refunds", "orders", "order.*.refunded")
	n.boundQueue("review-requests", "reminders", "*.*.paid")
	harness.Must(n.t, n.ExchangeBind("reminders", "order.#", "orders", false, nil))
}

func TestRouteIsDrawn(t *testing.T) {
	n, p := start(t)
	declareShop(n)
	p.visit("exchange", "name", "orders")
	p.press("Explain a route")
	p.fill("Routing key", "order.eu.paid", "CC", "warehouse.lyon\nwharehouse.oslo", "BCC", "audit.payments", "Delay in seconds", "900")
	p.press("Explain")
	p.see(card("Route"), "Reaches 4 queues", "Held for 15 min", "1 key without a match")
	p.see(".diagram .queue", "billing", "audit", "review-requests", "shipping: queue · 2 ways, 1 copy")
	p.see(".diagram .edge", "order.*.paid", "order.eu.*", "warehouse.#", "audit.#", "order.#", "*.*.paid")
	p.see(".diagram .key.unmatched", "wharehouse.oslo")
	p.count(".diagram .unmatched", 1)
	p.see(".diagram .holding", "reminders")
	p.see("tr", "order.*.refunded refunds not taken")
	p.inspect("route")
	n.wantReady("billing", 0)
	first := p.text("location.href")

	p.fill("BCC", "", "Headers", `BCC = ["audit.payments"]`, "Delay in seconds", "60")
	p.press("Explain")
	p.see(card("Route"), "Held for 1 min", "Reaches 4 queues")
	for _, address := range []string{first, p.text("location.href")} {
		if !strings.Contains(address, "warehouse.lyon") || strings.Contains(address, "audit") {
			t.Errorf("the address %s must have the CC keys and lack the BCC key", address)
		}
	}
	p.do(chromedp.Reload())
	p.see(card("Route"), "Reaches 3 queues")
	p.do(chromedp.Click(chromedp.CSS(`.diagram a[href$="billing"] rect`)))
	p.see("h1", "billing")
}

func TestRouteThroughAlternatesCyclesAndDeadEnds(t *testing.T) {
	n, p := start(t)
	p.expectFailed("404")
	n.exchange("front", "direct", amqp091.Table{"alternate-exchange": "unrouted"})
	n.exchange("unrouted", "fanout", nil)
	n.boundQueue("lost", "unrouted", "")
	harness.Must(t, n.ExchangeBind("front", "", "unrouted", false, nil))
	harness.Must(t, n.ExchangeBind("amq.headers", "", "unrouted", false, nil))

	p.visit("route", "exchange", "front", "key", "stray")
	p.see(".diagram .alternate", "alternate exchange")
	p.see(".diagram .key.unmatched", "stray")
	p.see(".diagram .again", "front")
	p.see(".diagram .exchange.unmatched", "amq.headers")
	p.see(".diagram .queue", "lost")
	p.inspect("route-alternate")

	harness.Must(t, n.QueueBind("lost", "", "amq.headers", false, amqp091.Table{"size": 5}))
	p.fill("Exchange", "amq.headers", "Headers", "size = 5")
	p.press("Explain")
	p.see(".diagram .edge", "size = 5")
	p.see(".diagram .key", "not used")

	n.exchange("spread", "x-consistent-hash", nil)
	n.boundQueue("shard", "spread", "3")
	p.fill("Exchange", "spread")
	p.press("Explain")
	p.see(".diagram .edge", "weight 3")

	p.fill("Exchange", "", "CC", strings.Join(harness.Numbered("key", 100), "\n"))
	p.press("Explain")
	p.see(card("Route"), "Reaches no queue", "101 keys without a match", "The diagram stops at")

	p.fill("Exchange", "missing")
	p.press("Explain")
	p.see(".problem", "no exchange 'missing'")
	p.count(".diagram", 0)
}
