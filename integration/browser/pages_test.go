//go:build browser

package browser

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

// A cast names the things that a tour of the pages shows.
type cast struct{ queue, exchange, key, header, body, client, user string }

func (c cast) declare(n *node) {
	n.t.Helper()
	n.exchange(c.exchange, "x-delayed-message", amqp091.Table{"x-delayed-type": "direct"})
	n.queue(c.queue, amqp091.Table{c.header: c.body})
	harness.Must(n.t, n.QueueBind(c.queue, c.key, c.exchange, false, nil))
	for _, delay := range []int{0, 0, 0, 3_600_000} {
		n.WantConfirmed(c.exchange, c.key, harness.Persistent(c.body, amqp091.Table{c.header: c.body, "x-delay": delay}))
	}
	conn, _ := n.connect(c.client)
	channel, err := conn.Channel()
	harness.Must(n.t, err)
	harness.Must(n.t, channel.Qos(1, 0, false))
	_, err = channel.Consume(c.queue, c.client, false, false, false, false, nil)
	harness.Must(n.t, err)
	n.change(http.MethodPut, "users/"+url.PathEscape(c.user), `{"password": "x", "tags": "management"}`)
	n.change(http.MethodPut, "permissions/%2F/"+url.PathEscape(c.user), `{"configure": "", "write": ".*", "read": ".*"}`)
}

// tour visits every page, waits for the cast to show on it, and calls look.
func (c cast) tour(p *tab, look func(page string)) {
	p.t.Helper()
	for _, stop := range []struct {
		page       string
		parameters []string
		texts      []string
	}{
		{"overview", nil, []string{c.queue, "Held 1"}},
		{"queues", nil, []string{c.queue}},
		{"queue", []string{"name", c.queue}, []string{c.exchange, c.key, c.header, c.body, c.client}},
		{"exchanges", nil, []string{c.exchange}},
		{"exchange", []string{"name", c.exchange}, []string{c.queue, c.key, c.header, c.body}},
		{"bindings", nil, []string{c.exchange, c.key, c.queue}},
		{"route", []string{"exchange", c.exchange, "key", c.key}, []string{c.exchange, c.key, c.queue}},
		{"connections", nil, []string{c.client}},
		{"users", nil, []string{c.user}},
		{"user", []string{"name", c.user}, []string{c.user, "nothing"}},
	} {
		p.visit(stop.page, stop.parameters...)
		if stop.page == "queue" || stop.page == "exchange" {
			p.count(".messages", 1)
			p.text(`document.querySelector("details").open = true`)
		}
		p.see("main", stop.texts...)
		look(stop.page)
	}
}

func (p *tab) prefer(scheme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	harness.Must(p.t, err)
}

func TestEveryPageFitsWideAndNarrowInLightAndDark(t *testing.T) {
	n, p := start(t)
	declareShop(n)
	n.fill("shipping", "one parcel")
	c := cast{"invoices", "scheduler", "invoice.due", "tenant", `{"invoice": 1042, "amount": "19.90"}`, "invoice-worker", "accounting"}
	c.declare(n)
	const background = "getComputedStyle(document.body).backgroundColor"
	c.tour(p, func(page string) {
		p.prefer("dark")
		p.do(chromedp.EmulateViewport(390, 800))
		p.inspect("narrow-" + page)
		dark := p.text(background)
		p.prefer("light")
		p.do(chromedp.EmulateViewport(1280, 800))
		p.inspect("wide-" + page)
		if p.text(background) == dark {
			t.Errorf("%s is %s both in light and in dark", page, dark)
		}
	})
}

func TestHostileTextStaysText(t *testing.T) {
	n, p := start(t)
	p.expectFailed("404")
	hostile := func(what string) string {
		return `"'><img class=injected src=x onerror=alert(1)></svg><script class=injected>` + what + `</script>&amp;%2F/../?#` + strings.Repeat("W", 90)
	}
	c := cast{hostile("queue"), hostile("exchange"), hostile("key"), hostile("header"), hostile("body"), hostile("client"), hostile("user")}
	c.declare(n)
	c.tour(p, func(page string) {
		p.count(".injected", 0)
		p.inspect("hostile-" + page)
	})

	p.visit("queue", "name", c.queue+"!")
	p.see(".problem", "<img class=injected")
	p.visit("queues")
	p.press(c.queue)
	p.press("Unbind")
	p.see("dialog", c.exchange, c.key)
	p.submit("Remove binding", "Removed")
	p.press("Delete")
	p.submit("Delete queue", c.queue)
	p.count(".injected", 0)
}

// A browser would resolve the path of a purge of "." into that of deleting "contents".
func TestDotNamesNeverReachAnotherObject(t *testing.T) {
	n, p := start(t)
	n.queue(".", nil)
	n.queue("..", nil)
	for _, name := range []string{".", ".."} {
		p.visit("queues")
		p.press(name)
		p.see(".problem", `cannot put the name "`+name+`" in a request`)
	}
}

func TestPolicyForbidsMarkupFromStrings(t *testing.T) {
	n := startNode(t, server.Config{})
	// Not a tab, which would fail on the violation that this provokes.
	ctx, closeTab := chromedp.NewContext(chromium)
	defer closeTab()
	harness.Must(t, chromedp.Do(ctx, chromedp.Navigate(n.httpURL(""))))
	_, err := chromedp.Run(ctx, chromedp.Evaluate[string](`document.body.innerHTML = "<b>bold</b>"`))
	if err == nil || !strings.Contains(err.Error(), "TrustedHTML") {
		t.Fatalf("assigning markup gave %v", err)
	}
}
