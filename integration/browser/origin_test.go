//go:build browser

package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

// A browser that was once given Basic credentials adds them to the requests of any page.
func TestAnotherOriginCannotUseTheBrowsersLogin(t *testing.T) {
	n := startNode(t, server.Config{})
	n.queue("orders", nil)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "another origin") }))
	defer other.Close()
	// Not openTab, which would fail on the refusal that this provokes.
	ctx, closeTab := chromedp.NewContext(chromium)
	defer closeTab()
	harness.Must(t, chromedp.Do(ctx, chromedp.Navigate(strings.Replace(n.httpURL("api/whoami"), "//", "//guest:guest@", 1))))
	p := &tab{t: t, ctx: ctx, node: n}
	publishFrom := func(page string) {
		p.do(chromedp.Navigate(page))
		p.text(fmt.Sprintf(`fetch(%q, {method: "POST", mode: "no-cors", credentials: "include", body: %q})
			.finally(() => document.body.classList.add("answered"))`,
			n.httpURL("api/exchanges/%2F/amq.default/publish"),
			`{"routing_key": "orders", "properties": {}, "payload": "x", "payload_encoding": "string"}`))
		p.count(".answered", 1)
	}

	publishFrom(n.httpURL(""))
	n.wantReady("orders", 1)
	publishFrom(other.URL)
	n.wantReady("orders", 1)
}
